# statsmodels' intervals for the ratio of two proportions beside ours. Needs statsmodels.
name: audit_ratio
population:
  groups:
    - {distribution: bernoulli, p: {from: 0.1, to: 0.9, points: 9}}
    - {distribution: bernoulli, p: {from: 0.1, to: 0.9, points: 9}}
statistic: proportion
contrast: ratio
n: 10
methods:
  - log
  - {method: "peers.py:statsmodels_two", kind: log, compare: ratio, label: statsmodels log}
  - miettinen_nurminen
  - {method: "peers.py:statsmodels_two", kind: score, compare: ratio, label: statsmodels score}
