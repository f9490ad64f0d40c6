# statsmodels' intervals for the odds ratio of two proportions beside ours. Needs statsmodels.
name: audit_odds_ratio
population:
  groups:
    - {distribution: bernoulli, p: {from: 0.1, to: 0.9, points: 9}}
    - {distribution: bernoulli, p: {from: 0.1, to: 0.9, points: 9}}
statistic: proportion
contrast: odds_ratio
n: 10
methods:
  - woolf
  - {method: "peers.py:statsmodels_two", kind: logit, compare: odds-ratio, label: statsmodels logit}
  - miettinen_nurminen
  - {method: "peers.py:statsmodels_two", kind: score, compare: odds-ratio, label: statsmodels score}
