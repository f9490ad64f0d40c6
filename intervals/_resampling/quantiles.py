"""The kernel that turns replicates into limits, under either convention."""

import math

import numpy as np

from intervals._calls.interval import Array
from intervals._kernels.jit import kernel, step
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
def _row_limits(
    values: Array,
    facts: Array,
    wanted: Array,
    boot: bool,
    tables: tuple[Array, Array],
    out: Array,
    scratch: tuple[Array, ...],
) -> None:
    usable, work, keys, masks = scratch
    estimate, rounding, acceleration = facts["estimate"], facts["rounding"], facts["acceleration"]
    count = len(values)
    for again in range(2):
        if encode(values, count, estimate if math.isfinite(estimate) else 0.0, keys) or again:
            break
        count = 0
        for r in range(len(values)):
            if math.isfinite(values[r]) or not (boot or math.isnan(values[r])):
                usable[count] = values[r]
                count += 1
        values = usable
    shared, bias = shared_counts(keys, count), math.nan
    adjusts = False
    for j in range(len(wanted)):
        adjusts |= wanted[j]["adjustment"] != PLAIN
    if adjusts:
        below, above = count_outside(values, count, estimate - rounding, estimate + rounding)
        halves = 2 * below if boot else count + below - above
        if 0 < halves < 2 * count:
            bias = _quantile_of(halves, 2 * count, tables[0])
    for j in range(len(wanted)):
        p, z, adjustment, found = wanted[j]["p"], wanted[j]["z"], wanted[j]["adjustment"], out[j]
        if adjustment != PLAIN:
            stretch = 1 - acceleration * (bias + z) if adjustment == ACCELERATED else 1.0
            # Past the pole the formula would wrap round to the other tail.
            z = bias + (bias + z) / (0.0 if stretch < 0 else stretch)
            p = _normal_cdf(z)
        found["limit"], found["extreme"], found["used"] = math.nan, 0, count
        if count < 2 or math.isnan(p):
            continue
        position = (count + 1) * p - 1 if boot else (count - 1) * p
        rank = min(max(int(position), 0), count - 2)
        weight = position - rank
        if boot:
            left = _quantile_of(rank + 1, count + 1, tables[1])
            weight = (z - left) / (_quantile_of(rank + 2, count + 1, tables[1]) - left)
        lower, upper = neighbours(values, keys, count, shared, rank, work, masks)
        found["limit"] = _between(lower, upper, weight)
        found["extreme"] = not 1 < (count + 1) * p < count


@kernel
def find_limits(
    replicates: Array,
    facts: Array,
    wanted: Array,
    boot: bool,
    tables: tuple[Array, Array],
    out: Array,
) -> None:
    """For each row of replicates with its FACTS, what is FOUND for each limit that is WANTED.

    `tables` holds the normal quantiles of i / 2R and of i / (R + 1).
    """
    size = replicates.shape[1] + KEY_LANES
    scratch = np.empty(size), np.empty(size), np.empty(size, np.int8), np.empty(64, np.int64)
    for b in range(len(replicates)):
        _row_limits(replicates[b], facts[b], wanted, boot, tables, out[b], scratch)
