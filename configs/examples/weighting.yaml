# Inverse probability weighting under confounding. As in Austin (2016), Statistics in Medicine 35,
# a standard error that takes the weights for known (`wald`) stands against a bootstrap that fits
# them anew.
population:
  variables:
    x: norm()
    treated: bernoulli(expit(confounding * x))
    y: effect * treated + x + norm()
  confounding: [0.5, 1.5]
  effect: 1
estimator: {function: "weighting.py:weighted_difference", vectorized: true, label: ipw}
truth: {average_effect: effect}
n: 200
methods: [wald, normal, percentile]
bootstrap: {resamples: 200}
replications: 5000
seed: 1
