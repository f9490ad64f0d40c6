# Firth's correction against maximum likelihood when events are rare, the question of Heinze and
# Schemper (2002), Statistics in Medicine 21. Where an arm has no event, the ordinary estimate is
# infinite: its Wald interval fails, and its profile interval has one infinite limit.
population:
  variables:
    exposed: bernoulli(0.3)
    x: norm()
    y: bernoulli(expit(logit(risk) + effect * exposed + 0.5 * x))
  risk: [0.03, 0.1]
  effect: 1
estimator:
  - {logistic: y ~ exposed + x, label: ml}
  - {logistic: y ~ exposed + x, firth: true, label: firth}
truth: {exposed: effect}
null_value: 0
n: [50, 150]
methods: [wald, profile]
replications: 1e5
seed: 1
