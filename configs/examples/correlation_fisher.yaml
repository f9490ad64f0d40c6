# How does my own method, here Fisher's z, do against the bootstrap for a correlation?
population: {distribution: multivariate_normal, mean: [0, 0], cov: [[1, 0.6], [0.6, 1]]}
statistic: correlation
n: [10, 20, 50]
methods:
  - {method: "fisher.py:fisher_z", vectorized: true}
  - percentile
  - bca
replications: 5e4
seed: 1
