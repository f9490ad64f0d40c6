# After Rousselet, Pernet and Wilcox (2021), Advances in Methods and Practices in Psychological
# Science 4: how do percentile and t intervals cover three centres of lognormal data?
population: {distribution: lognorm, s: 1}
statistic: [mean, trimmed_mean, median]
n: [10, 30, 100]
methods: [percentile, t, tukey_mclaughlin]   # the last is the t interval of a trimmed mean
bootstrap: {resamples: 1000}
replications: 1e5
seed: 1
