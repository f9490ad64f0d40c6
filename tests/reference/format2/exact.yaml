population: {groups: [{distribution: bernoulli, p: [0.1, 0.5]}, {distribution: bernoulli, p: 0.3}]}
statistic: proportion
contrast: [difference, ratio]
n: [4, [6, 3]]
alternative: [two-sided, greater]
methods: [newcombe, miettinen_nurminen]
