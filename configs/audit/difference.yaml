# statsmodels' intervals for the difference of two proportions beside ours. Needs statsmodels.
name: audit_difference
population:
  groups:
    - {distribution: bernoulli, p: {from: 0.1, to: 0.9, points: 9}}
    - {distribution: bernoulli, p: {from: 0.1, to: 0.9, points: 9}}
statistic: proportion
contrast: difference
n: 10
methods:
  - newcombe
  - {method: "peers.py:statsmodels_two", kind: newcomb, compare: diff, label: statsmodels newcomb}
  - agresti_caffo
  - {method: "peers.py:statsmodels_two", kind: agresti-caffo, compare: diff, label: statsmodels agresti-caffo}
  - miettinen_nurminen
  - {method: "peers.py:statsmodels_two", kind: score, compare: diff, label: statsmodels score}
