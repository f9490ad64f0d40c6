# Every method for a proportion, exactly.
population: {distribution: bernoulli, p: [0.003, 0.07, 0.31, 0.5, 0.96]}
statistic: proportion
n: [5, 40, 1000]
methods: [wald, wilson, clopper_pearson, lr, hpd, agresti_coull, jeffreys, mid_p, blaker, wilson_cc,
          wald_cc, logit, cloglog, probit, arcsine, profile, wilson_modified, jeffreys_modified, pratt]
