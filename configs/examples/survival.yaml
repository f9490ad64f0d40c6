# Section 7 of Morris, White and Crowther (2019), Statistics in Medicine 38: three models for a log
# hazard ratio, when the hazard is 0.1 shape t^(shape - 1) exp(-0.5 treated). From 1,600 replications
# they report a coverage of 0.9544 at shape 1, and 0.9600, 0.9556 and 0.9575 at shape 1.5.
population:
  variables:
    treated: bernoulli(0.5)
    _survival: weibull_min(shape, scale=(0.1 * exp(effect * treated)) ** (-1 / shape))
    time: minimum(_survival, 5)
    event: _survival < 5
  shape: [1, 1.5]
  effect: -0.5
estimator:
  - {exponential: "Surv(time, event) ~ treated"}
  - {weibull: "Surv(time, event) ~ treated"}
  - {cox: "Surv(time, event) ~ treated"}
truth: {treated: effect}
null_value: 0
n: 300
methods: [wald]
replications: 1e5
seed: 1
