# Dalitz (2017), figure 7: the mean of the density 3x^2. The report does not give its n.
name: mean_3x2
population: {distribution: powerlaw, a: 3}
statistic: mean
n: [5, 10, 15, 20, 30, 40, 50, 75, 100]
methods: [t, z, lr_t, lr_z, percentile, basic, bca]
bootstrap: {resamples: 1000, convention: boot}
replications: 1e6
seed: 2017
