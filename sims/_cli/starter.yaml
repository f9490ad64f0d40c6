# A coverage study. Try `covlab check` on it, then `covlab run`.

# Any scipy.stats distribution, with scipy's names for its parameters.
# A list, or {from: 0.5, to: 2, points: 4}, makes an axis; so it does for n and level.
population: {distribution: lognorm, s: 1}

# Or mean, variance, std, {name: quantile, q: 0.9}, "mine.py:function", and more.
statistic: median

n: [10, 30, 100]
level: 0.95

# `covlab methods` lists them. Your own: "mine.py:function", called as function(x, level).
methods: [percentile, basic, bca, normal]
bootstrap: {resamples: 1000, convention: scipy}

# Or `precision: 0.001`, the margin that you want on a coverage.
replications: 20000
seed: 1
