# The indirect effect a·b of x on y through m, at the path sizes of MacKinnon, Lockwood and
# Williams (2004), Multivariate Behavioral Research 39. `wald` has Sobel's standard error.
population:
  variables:
    x: norm()
    m: a * x + norm()
    y: b * m + norm()
scenarios: [{a: 0, b: 0.59}, {a: 0.14, b: 0.14}, {a: 0.39, b: 0.39}]
estimator: {function: "mediation.py:indirect", vectorized: true}
truth: {indirect: a * b}
null_value: 0
n: [25, 100]
methods: [wald, percentile, bc, bca]
replications: 1e4
seed: 1
