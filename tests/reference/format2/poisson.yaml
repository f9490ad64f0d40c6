population: {distribution: poisson, mu: [0.5, 2]}
statistic: poisson_rate
n: [0.5, 3]
methods: [garwood, score]
