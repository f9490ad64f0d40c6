# Is n = 30 enough for the t interval, and what helps when the data are skewed?
population: {distribution: lognorm, s: [0.25, 0.5, 1, 1.5]}
statistic: mean
n: [10, 30, 100, 300]
methods: [t, percentile, bca, studentized]
precision: 0.003
seed: 1
