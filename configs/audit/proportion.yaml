# The binomial intervals of scipy and statsmodels beside ours. Needs statsmodels.
name: audit_proportion
population: {distribution: bernoulli, p: {from: 0, to: 1, points: 201}}
statistic: proportion
n: 40
methods:
  - clopper_pearson
  - {method: "peers.py:scipy_binomtest", kind: exact, label: scipy exact}
  - wilson
  - {method: "peers.py:scipy_binomtest", kind: wilson, label: scipy wilson}
  - {method: "peers.py:statsmodels_confint", kind: wilson, vectorized: true, label: statsmodels wilson}
  - jeffreys
  - {method: "peers.py:statsmodels_confint", kind: jeffreys, vectorized: true, label: statsmodels jeffreys}
