# Every method for a Poisson rate, exactly.
population: {distribution: poisson, mu: [0.1, 1.8, 40]}
statistic: poisson_rate
n: [2.5, 100]
alternative: [two-sided, greater]
methods: [garwood, wald, score, mid_p, jeffreys, profile, byar]
