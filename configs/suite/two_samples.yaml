# Two groups that differ in shape, spread and size.
population: {groups: [{distribution: gamma, a: 4}, {distribution: norm, loc: 3}]}
statistic: [mean, trimmed_mean, variance]
contrast: [difference, ratio]
n: [[20, 12]]
methods: [welch, pooled, yuen, f, jackknife, bca]
replications: 2e4
seed: 1
