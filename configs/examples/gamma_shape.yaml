# For a fitted parameter, is the profile likelihood worth its trouble over the Hessian?
population: {distribution: gamma, a: 2}
statistic: {mle: gamma, parameter: a, fixed: {loc: 0}}
n: [10, 20, 50]
methods: [hessian, profile, jackknife]
replications: 5000
seed: 1
