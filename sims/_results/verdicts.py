"""Whether a row holds its level. Too few replications leave that undecided, and flatter nobody."""

import numpy as np
import pandas as pd
from scipy.special import betainc, ndtri

from _covlab.arrays import Array

TOLERANCE = 1.1  # times the nominal miss rate: the strict bound of Bradley (1978)
_RISK = 0.01


def _bound(table: pd.DataFrame) -> Array:
    return np.minimum(TOLERANCE * (1 - table["level"].to_numpy(float)), 1)


def verdicts(table: pd.DataFrame) -> Array:
    """By exact one-sided binomial tests of the misses, failures included."""
    count, coverage = (table[name].to_numpy(float) for name in ("replications", "coverage"))
    misses, bound = np.round(count * (1 - coverage)), _bound(table)
    with np.errstate(all="ignore"):
        holds = (misses < count) & (betainc(count - misses, misses + 1, 1 - bound) <= _RISK)
        short = (misses > 0) & (betainc(misses, count - misses + 1, bound) <= _RISK / len(table))
    reached = coverage >= table["level"].to_numpy(float) - 1e-12
    holds, short = np.where(count == 0, [reached, ~reached], [holds, short])
    return np.select([holds, short], ["holds", "short"], "undecided")


def replications_to_decide(undecided: pd.DataFrame, rows: int) -> float:
    """For the typical one of these rows, four times in five; at least what a sound method needs."""
    bound, misses = _bound(undecided), 1 - undecided["coverage"].to_numpy(float)
    z = -ndtri(np.where(misses > bound, _RISK / rows, _RISK)) + ndtri(0.8)
    gap = np.clip(np.abs(misses - bound), 1e-3 * bound, bound * (1 - 1 / TOLERANCE))
    return float(f"{np.median(bound * (1 - bound) * (z / gap) ** 2):.1g}")
