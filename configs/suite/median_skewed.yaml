# A statistic of ranks.
population: {distribution: lognorm, s: 1}
statistic: median
n: 20
methods: [jackknife, percentile, basic, bca, bc, normal]
replications: 4e4
seed: 1
