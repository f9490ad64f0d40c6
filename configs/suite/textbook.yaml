# The closed forms for one sample.
population:
  - {distribution: gamma, a: 4}
  - {distribution: multivariate_normal, cov: [[1, 0.6], [0.6, 1]]}
statistic: [trimmed_mean, median, std, correlation]
n: 20
alternative: [two-sided, less]
methods: [tukey_mclaughlin, order_statistic, bonett, chi_square, fisher_z]
replications: 4e4
seed: 1
