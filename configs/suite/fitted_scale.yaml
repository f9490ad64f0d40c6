# A numerical fit.
population: {distribution: norm}
statistic: {mle: norm, parameter: scale}
n: 20
methods: [hessian]
replications: 4e4
seed: 1
