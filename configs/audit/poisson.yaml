# statsmodels' intervals for a Poisson rate beside ours. Needs statsmodels.
name: audit_poisson
population: {distribution: poisson, mu: {from: 0.1, to: 10, points: 100}}
statistic: poisson_rate
n: 1
methods:
  - garwood
  - {method: "peers.py:statsmodels_poisson", kind: exact-c, label: statsmodels exact-c}
  - score
  - {method: "peers.py:statsmodels_poisson", kind: score, label: statsmodels score}
  - mid_p
  - {method: "peers.py:statsmodels_poisson", kind: midp-c, label: statsmodels midp-c}
  - jeffreys
  - {method: "peers.py:statsmodels_poisson", kind: jeff, label: statsmodels jeff}
