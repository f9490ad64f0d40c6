# Dalitz (2017), figures 1, 4 and 6: exact coverage of the five binomial intervals.
name: binomial
population: {distribution: bernoulli, p: {from: 0, to: 1, points: 1001}}
statistic: proportion
n: 100
methods: [wald, wilson, clopper_pearson, lr, hpd]
