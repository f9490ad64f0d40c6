# Table 8.1.1 of Angrist and Pischke (2009), Mostly Harmless Econometrics: 3 treated units among 30,
# whose errors are twice the controls'. The slope is 0, so `rejection` is the size of each test.
population:
  variables:
    treated: row < 3
    y: norm(0, where(treated, 1, 0.5))
estimator: {linear: y ~ treated}
truth: {treated: 0}
null_value: 0
n: 30
methods:
  - {method: t, df: [28, inf]}
  - {method: hc0, df: [28, inf]}
  - {method: hc1, df: [28, inf]}
  - {method: hc2, df: [28, inf]}
  - {method: hc3, df: [28, inf]}
replications: 1e5
seed: 1
