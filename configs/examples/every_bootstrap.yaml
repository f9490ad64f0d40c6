# The continuous part of Zrimšek and Štrumbelj (2024), arXiv:2403.20182: which bootstrap to use?
# Nearly all of the time goes to `double`; `covlab check` estimates it.
population:
  - {distribution: norm}
  - {distribution: expon}
  - {distribution: uniform}
  - {distribution: beta, a: 10, b: 2}
  - {distribution: laplace}
  - {distribution: lognorm, s: 1}
  - {distribution: multivariate_normal, mean: [1, 1], cov: [[2, 0.5], [0.5, 1]]}
statistic:
  - mean
  - median
  - {name: std, ddof: 0}
  - {name: quantile, q: [0.05, 0.95], definition: median_unbiased}
  - correlation
n: [4, 8, 16, 32, 64, 128, 256]
level: [0.9, 0.95]
alternative: [two-sided, less, greater]
methods: [percentile, basic, normal, bc, bca, studentized, expanded, double]
bootstrap: {resamples: 1000}
replications: 1e4
seed: 1
