population: {distribution: poisson, mu: 0.3}
statistic: {mle: nbinom, parameter: n}
truth: 5
n: 10
methods: [hessian]
replications: 40
