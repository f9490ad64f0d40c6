"""The double bootstrap. One inner plan serves every outer resample of a block."""

import numpy as np

from _covlab.arrays import Array
from intervals._plans.plan import Plan
from intervals._statistics.batch import Batch

_GATHER_SIZE = 2**20


def shares_below(batch: Batch, sample: int, outer: Plan, inner: Plan, rounding: float) -> Array:
    """For each outer resample, the share of its own replicates strictly below the estimate."""
    below, used = np.zeros((2, outer.resamples))
    step = max(1, _GATHER_SIZE // batch.x[0].size)
    for part in outer:
        for first in range(0, part.size, step):
            indices = part.indices[first : first + step]
            derived = batch.on(batch.x[sample][indices], np.full(len(indices), sample))
            limit = (batch.offset[sample] - derived.offset) + (batch.value[sample] - rounding)
            rows = slice(part.span.start + first, part.span.start + first + len(indices))
            for inner_part in inner:
                derived.count_below(inner_part, limit, below[rows], used[rows])
    return below / used


def calibrated_limits(replicates: Array, shares: Array, level: float) -> Array:
    """For the interval, then the bounds: two limits, each with whether it is extreme."""
    known = ~np.isnan(replicates) & ~np.isnan(shares)
    if known.sum() < 2:
        return np.tile([np.nan, 0], (2, 2, 1))
    replicates, shares = np.sort(replicates[known]), shares[known]
    reach = np.quantile(np.abs(shares - 0.5), level)
    p = np.array([0.5 - reach, 0.5 + reach, *_quantiles(np.sort(shares), [1 - level, level])])
    extreme = np.minimum(p, 1 - p) * (len(replicates) + 1) <= 1
    return np.stack([_quantiles(replicates, p), extreme], axis=1).reshape(2, 2, 2)


def _quantiles(ordered: Array, p: Array | list[float]) -> Array:
    """numpy's `median_unbiased`, which itself gives NaN next to an infinite value."""
    position = np.clip((len(ordered) + 1 / 3) * np.array(p) - 2 / 3, 0, len(ordered) - 1)
    below, above = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
    between = below + position % 1 * (above - below)
    return np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))
