"""Confidence intervals for proportions, means, fitted models and any statistic.

`__all__` is the public interface; every module is private.
"""

from intervals._functions import bootstrap, jackknife, mean, mle, proportion
from intervals._interval import Interval, IntervalWarning

__all__ = ["Interval", "IntervalWarning", "bootstrap", "jackknife", "mean", "mle", "proportion"]
