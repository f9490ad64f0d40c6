# An interrupted time series, analysed as in Turner and others (2021), BMC Medical Research
# Methodology 21: do Newey-West errors make up for autocorrelation in a short series?
population:
  variables:
    time: row
    after: row >= n / 2
    since: after * (row - n / 2)
    # Shocks that last three periods, staggered, correlate 2/3 at lag 1 and 1/3 at lag 2.
    _lasting: per(row // 3, norm()) + per((row + 1) // 3, norm()) + per((row + 2) // 3, norm())
    _error: sqrt(lasting_share / 3) * _lasting + sqrt(1 - lasting_share) * norm()
    y: 1.0 * after + 0.1 * since + _error
  lasting_share: [0, 0.6]
estimator: ["interrupted_series.py:ordinary", "interrupted_series.py:newey_west"]
truth: {after: 1.0, since: 0.1}
n: [24, 96]
methods: [wald]
replications: 2000
seed: 1
