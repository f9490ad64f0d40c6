# Heavy tails.
population: {distribution: t, df: 3}
statistic: mean
n: 20
methods: [t, z, lr_t, lr_z, hpd_t, hpd_z, jackknife,
          percentile, basic, bca, bc, normal, studentized]
replications: 4e4
seed: 1
