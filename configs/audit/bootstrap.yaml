# scipy's bootstrap beside ours, on counts: some samples have no spread, and replicates tie.
name: audit_bootstrap
population: {distribution: poisson, mu: [0.2, 5]}
statistic: mean
n: 10
methods:
  - percentile
  - {method: "peers.py:scipy_bootstrap", kind: percentile, vectorized: true, label: scipy percentile}
  - bca
  - {method: "peers.py:scipy_bootstrap", kind: bca, vectorized: true, label: scipy bca}
replications: 2e4
seed: 1
