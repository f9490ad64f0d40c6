# Every method of the regression models.
population:
  variables:
    cluster: row // 4
    x: per(cluster, norm(0, 0.5)) + norm()
    y: 0.5 * x + norm(0, exp(x / 2))
    success: bernoulli(expit(0.5 * x))
    count: poisson(exp(0.5 * x))
    _survival: expon(scale=exp(-0.5 * x))
    time: minimum(_survival, 2)
    event: _survival < 2
estimator:
  - {linear: y ~ x, cluster: cluster}
  - {logistic: success ~ x, cluster: cluster}
  - {logistic: success ~ x, firth: true, label: firth}
  - {poisson: count ~ x, cluster: cluster}
  - {cox: "Surv(time, event) ~ x", cluster: cluster}
  - {weibull: "Surv(time, event) ~ x"}
truth: {x: 0.5}
n: 32
methods: [t, wald, profile, quasi, hc0, hc1, hc2, hc3, hc4, cr0, cr1, cr2, cr3, wild]
bootstrap: {resamples: 200}
replications: 2e4
seed: 1
