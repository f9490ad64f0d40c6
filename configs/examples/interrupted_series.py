"""The estimators of `interrupted_series.yaml`. They need statsmodels."""

from statsmodels.formula.api import ols

MODEL = "y ~ time + after + since"


def ordinary(data):
    return ols(MODEL, data).fit()


def newey_west(data):
    return ols(MODEL, data).fit(cov_type="HAC", cov_kwds={"maxlags": 2}, use_t=True)
