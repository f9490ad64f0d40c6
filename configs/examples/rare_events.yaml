# Which interval for the rate of a rare side effect? Exact, so it needs no replications.
population: {distribution: bernoulli, p: {from: 0.0005, to: 0.05, points: 199}}
statistic: proportion
n: 200
methods: [wald, wilson, jeffreys, mid_p, blaker, clopper_pearson]
