# The bootstraps that widen the percentile interval.
population: {distribution: expon}
statistic: mean
n: 16
methods: [expanded, {method: double, resamples: 100}]
replications: 2e4
seed: 1
