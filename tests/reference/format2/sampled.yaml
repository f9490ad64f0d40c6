population:
  - {label: audit, mixture: [{distribution: uniform, weight: 0.3}, {constant: 0, weight: 0.7}]}
  - groups: [{distribution: norm}, {distribution: expon, scale: [1, 2]}]
statistic: [mean, {name: trimmed_mean, cut: 0.1}]
n: 12
alternative: [two-sided, less]
null_value: 0
methods: [t, welch, {method: bca, resamples: [50, 100]}]
replications: 130
seed: 2
