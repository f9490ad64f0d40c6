# An audit, as in Neter and Loebbecke (1975): 99% of the accounts are right, and the rest are
# overstated. Does an upper bound for the mean error hold? A sample of zeros, whose probability is
# 0.99^n, gives a bound of 0, so no method here can cover more often than 1 - 0.99^n.
population:
  label: accounts
  mixture: [{distribution: uniform, weight: 0.01}, {constant: 0, weight: 0.99}]
statistic: mean
n: [50, 100, 300, 1000]
alternative: [less, greater]
methods: [t, percentile, bca]
replications: 1e5
seed: 1
