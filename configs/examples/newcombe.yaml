# After Newcombe (1998), Statistics in Medicine 17: intervals for the difference of two
# proportions, exactly. For the heat map over (p1, p2): covlab plot RESULT --kind heatmap
population:
  groups:
    - {distribution: bernoulli, p: {from: 0.02, to: 0.98, points: 49}}
    - {distribution: bernoulli, p: {from: 0.02, to: 0.98, points: 49}}
statistic: proportion
n: [[20, 10]]
methods: [wald, agresti_caffo, newcombe, mee, miettinen_nurminen]
