name: sampled
population: {distribution: gamma, a: [1, 4]}
statistic: mean
n: [5, 20]
level: [0.9, 0.95]
methods: [t, {method: lr_t, K: 7, label: lr7}, bca]
bootstrap: {resamples: 200, convention: boot}
replications: 2000
seed: 18446744073709551617
