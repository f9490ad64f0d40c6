population: {dataset: "../release2/own.py:make_frame", shift: [0, 2]}
statistic: the centre
truth: ../release2/own.py:centre
n: 8
methods: [../release2/own.py:frame_z, ../release2/own.py:frame_t]
replications: 130
