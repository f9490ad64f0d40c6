"""Limits from an estimate and its standard error."""

from _covlab.arrays import Array
from intervals._door import t_quantile


def wald_limits(estimate: Array, se: Array, df: Array, level: float | Array) -> tuple[Array, Array]:
    """Those of t, which are the normal ones where `df` is infinite, and NaN where it is NaN."""
    critical = t_quantile(level, df)
    return estimate - critical * se, estimate + critical * se
