# Dalitz (2017), figure 5. It needs only the limits file, which does not depend on p.
name: binomial_lengths
population: {distribution: bernoulli, p: 0.5}
statistic: proportion
n: {from: 1, to: 100, points: 100}
methods: [wald, wilson, clopper_pearson, lr, hpd]
