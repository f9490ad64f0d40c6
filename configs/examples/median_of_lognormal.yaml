# Does BCa hold for the median of skewed data?
population: {distribution: lognorm, s: 1}
statistic: median
n: [10, 30, 100]
methods: [percentile, basic, bca, normal]
replications: 1e5
seed: 1
