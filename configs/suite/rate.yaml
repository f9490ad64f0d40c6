# The likelihood methods, and R's convention.
population: {distribution: expon, scale: 0.5}
statistic: rate
n: 20
methods: [hessian, profile, lr, jackknife, percentile, basic, bca, bc, normal, studentized]
bootstrap: {convention: boot}
replications: 4e4
seed: 1
