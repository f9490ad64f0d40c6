name: exact
population: {distribution: bernoulli, p: {from: 0, to: 1, points: 41}}
statistic: proportion
n: 12
methods: [wilson, {method: hpd, prior: [0.5, 0.5]}]
