# The four g-and-h populations of Wilcox (2012), Introduction to Robust Estimation and Hypothesis
# Testing: g adds skewness, and h heavy tails. At h = 0.5 the variance is infinite.
population:
  variables:
    _z: norm()
    x: where(g == 0, _z, (exp(g * _z) - 1) / g) * exp(h * _z**2 / 2)
  column: x
  g: [0, 0.5]
  h: [0, 0.5]
statistic: [mean, median, trimmed_mean]
truth:
  mean: where(g == 0, 0, (exp(g**2 / (2 * (1 - h))) - 1) / (g * sqrt(1 - h)))
  median: 0
  trimmed_mean: large_sample
n: 20
methods: [t, order_statistic, tukey_mclaughlin, percentile]
replications: 1e5
seed: 1
