"""Limits from an estimate and its standard error."""

import numpy as np

from _covlab.arrays import Array
from intervals._door import t_quantile


def wald_limits(estimate: Array, se: Array, df: Array, level: float | Array) -> tuple[Array, Array]:
    """The normal ones, or those of t where `df` is not NaN."""
    critical = t_quantile(level, np.where(np.isnan(df), np.inf, df))
    return estimate - critical * se, estimate + critical * se
