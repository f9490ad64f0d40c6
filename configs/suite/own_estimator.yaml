# An estimator of the user's, on variables.
population:
  variables:
    x: norm()
    m: 0.39 * x + norm()
    y: 0.39 * m + norm()
estimator: {function: "../examples/mediation.py:indirect", vectorized: true}
truth: {indirect: 0.39 * 0.39}
n: 25
methods: [wald, jackknife]
replications: 4e4
seed: 1
