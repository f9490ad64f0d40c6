# Every method for two proportions, exactly.
population:
  groups: [{distribution: bernoulli, p: [0.02, 0.45]}, {distribution: bernoulli, p: [0.2, 0.97]}]
statistic: proportion
contrast: [difference, ratio, odds_ratio]
n: [5, [40, 25]]
alternative: [two-sided, less]
methods: [newcombe, wald, agresti_caffo, mee, miettinen_nurminen, koopman, log, adjusted_log,
          mover_wilson, mid_p, woolf, gart, cornfield]
