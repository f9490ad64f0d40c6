"""The kernel that turns replicates into limits, under either convention."""

import math

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel, routine, step
from intervals._resampling.selection import (
    KEY_LANES,
    count_outside,
    encode,
    neighbours,
    shared_counts,
)

PLAIN, CORRECTED, ACCELERATED = 0, 1, 2
# Of a sample: its estimate, how near to it a replicate ties, and BCa's acceleration.
FACTS = np.dtype([("estimate", float), ("rounding", float), ("acceleration", float)])
# Of a limit: its tail probability, that one's normal quantile, and one of the adjustments above.
WANTED = np.dtype([("p", float), ("z", float), ("adjustment", int)])
# The limit or NaN, whether it rests on the most extreme replicate, and how many were usable.
FOUND = np.dtype([("limit", float), ("extreme", np.int32), ("used", np.int32)])
# What is WANTED; whether by the convention of boot; the normal quantiles of i / 2R and i / (R + 1).
Query = tuple[Array, bool, Array, Array]


@step
def _normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@step
def _normal_quantile(p: float) -> float:
    """For 0 < p < 1. scipy's version, called from a kernel, would switch off the disk cache."""
    # Abramowitz and Stegun (1964), formula 26.2.23, and then one step of fourth order.
    tail = min(p, 1 - p)
    t = math.sqrt(-2 * math.log(tail))
    z = (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    ) - t
    u = (tail - _normal_cdf(z)) * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    z += u * (1 + u * (z / 2 + u * ((2 * z * z + 1) / 6 + u * z * (6 * z * z + 7) / 24)))
    return -z if p > 0.5 else z


@step
def _quantile_of(numerator: int, denominator: int, table: Array) -> float:
    """table[i] is the normal quantile of i / (len(table) - 1), which is the usual denominator."""
    if denominator == len(table) - 1:
        return table[numerator]
    return _normal_quantile(numerator / denominator)


@step
def _between(below: float, above: float, weight: float) -> float:
    if weight <= 0 or (weight < 1 and math.isinf(below)):
        return below
    return above if weight >= 1 or math.isinf(above) else below + weight * (above - below)


@step
def adjusts(wanted: Array) -> bool:
    """Whether the replicates below and above the estimate must be counted."""
    found = False
    for j in range(len(wanted)):
        found |= wanted[j]["adjustment"] != PLAIN
    return found


@routine
def locate(
    count: int, below: int, above: int, acceleration: float, query: Query, out: Array, ranks: Array
) -> None:
    """Each limit's lower rank among `count` replicates, or -1; its weight stands in `out`."""
    wanted, boot, of_halves, of_ranks = query
    halves = 2 * below if boot else count + below - above
    bias = _quantile_of(halves, 2 * count, of_halves) if 0 < halves < 2 * count else math.nan
    for j in range(len(wanted)):
        p, z, adjustment, found = wanted[j]["p"], wanted[j]["z"], wanted[j]["adjustment"], out[j]
        if adjustment != PLAIN:
            stretch = 1 - acceleration * (bias + z) if adjustment == ACCELERATED else 1.0
            # Past the pole the formula would wrap round to the other tail.
            z = bias + (bias + z) / (0.0 if stretch < 0 else stretch)
            p = _normal_cdf(z)
        found["limit"], found["extreme"], found["used"], ranks[j] = math.nan, 0, count, -1
        if count < 2 or math.isnan(p):
            continue
        position = (count + 1) * p - 1 if boot else (count - 1) * p
        ranks[j] = rank = min(max(int(position), 0), count - 2)
        found["limit"], found["extreme"] = position - rank, not 1 < (count + 1) * p < count
        if boot:
            left = _quantile_of(rank + 1, count + 1, of_ranks)
            found["limit"] = (z - left) / (_quantile_of(rank + 2, count + 1, of_ranks) - left)


@step
def settle(found: Array, below: float, above: float) -> None:
    found["limit"] = _between(below, above, found["limit"])


@kernel
def scratch_for(size: int, wanted: int) -> tuple[Array, ...]:
    size += 2 * KEY_LANES
    return (
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int8),
        np.empty(64, np.int64),
        np.zeros(wanted + 4, np.int64),
    )


@routine
def row_limits(
    values: Array, facts: Array, query: Query, out: Array, scratch: tuple[Array, ...]
) -> None:
    usable, work, keys, masks, ranks = scratch
    estimate, rounding, count = facts["estimate"], facts["rounding"], len(values)
    for again in range(2):
        if encode(values, count, estimate if math.isfinite(estimate) else 0.0, keys) or again:
            break
        count = 0
        for r in range(len(values)):
            if math.isfinite(values[r]) or not (query[1] or math.isnan(values[r])):
                usable[count] = values[r]
                count += 1
        values = usable
    shared, below, above = shared_counts(keys, count), 0, 0
    if adjusts(query[0]):
        below, above = count_outside(values, count, estimate - rounding, estimate + rounding)
    locate(count, below, above, facts["acceleration"], query, out, ranks)
    for j in range(len(out)):
        if ranks[j] >= 0:
            lower, upper = neighbours(values, keys, count, shared, ranks[j], work, masks)
            settle(out[j], lower, upper)


@kernel
def find_limits(replicates: Array, facts: Array, query: Query, out: Array) -> None:
    """For each row of replicates with its FACTS, what is FOUND for each limit."""
    scratch = scratch_for(replicates.shape[1], out.shape[1])
    for b in range(len(replicates)):
        row_limits(replicates[b], facts[b], query, out[b], scratch)
