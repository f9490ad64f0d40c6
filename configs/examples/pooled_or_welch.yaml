# After Welch (1947), Biometrika 34: what does pooling cost when variances and sizes differ?
population:
  groups: [{distribution: norm}, {distribution: norm, scale: [0.5, 1, 2]}]
statistic: mean
n: [45, [60, 30]]
methods: [pooled, welch]
replications: 1e6
seed: 1
