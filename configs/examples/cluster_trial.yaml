# A cluster-randomised trial with few clusters, as discussed by Cameron and Miller (2015), Journal
# of Human Resources 50: ordinary against cluster-robust standard errors, with power.
population: {dataset: "trial.py:make", clusters: [6, 10, 20], icc: 0.1, effect: 0.3}
statistic: treatment effect
truth: 0.3
null_value: 0
n: 240
methods: ["trial.py:ordinary", "trial.py:cluster_robust"]
replications: 2e4
seed: 1
