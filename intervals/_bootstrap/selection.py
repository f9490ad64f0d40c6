"""The kernel that finds the order statistics behind bootstrap limits, exactly and without a sort.

Limits lie in the tails. So for each sample: guess two cuts that leave just enough replicates
outside them, gather those, and select among these few. A bad guess costs time, never accuracy.
"""

import math

import numpy as np

from intervals._interval import Array
from intervals._jit import kernel, reordering_kernel

PLAIN, CORRECTED, ACCELERATED = 0, 1, 2
_GLANCE = 128  # replicates that the guess of spread looks at
_SLACK = 40  # values beyond those needed that cost less to keep than another counting pass


@kernel
def _normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@kernel
def _rough_normal_quantile(p: float) -> float:
    # Abramowitz and Stegun (1964), formula 26.2.23: right to 4.5e-4.
    t = math.sqrt(-2 * math.log(min(p, 1 - p)))
    z = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    )
    return z if p > 0.5 else -z


@kernel
def _normal_quantile(p: float) -> float:
    """For 0 < p < 1. scipy's version, called from a kernel, would switch off the disk cache."""
    z = _rough_normal_quantile(p)
    u = (p - _normal_cdf(z)) * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    return z + u * (1 + u * (z / 2 + u * ((2 * z * z + 1) / 6 + u * z * (6 * z * z + 7) / 24)))


@kernel
def _count(values: Array, low: float, high: float) -> tuple[int, int]:
    """How many values lie below `low`, and how many above `high`."""
    below = above = 0
    for i in range(values.size):
        below += values[i] < low
        above += values[i] > high
    return below, above


@reordering_kernel
def _glance(values: Array, near: float) -> tuple[float, float]:
    size = min(values.size, _GLANCE)
    total = squares = 0.0
    for i in range(size):
        total += values[i] - near
        squares += (values[i] - near) ** 2
    return near + total / size, math.sqrt(max(squares / size - (total / size) ** 2, 0.0))


@reordering_kernel
def _all_finite(values: Array) -> bool:
    total = 0.0
    for i in range(values.size):
        total += values[i] * 0.0
    return total == 0.0


@kernel
def _cuts(values: Array, near: float, need_low: int, need_high: int) -> tuple[float, float, bool]:
    """Cuts with at least the needed counts outside them, if a few tries find such."""
    centre, spread = _glance(values, near)
    aim_low, aim_high = need_low + _SLACK // 3, need_high + _SLACK // 3
    if aim_low + aim_high > values.size // 2 or not 0 < spread < math.inf:
        return 0.0, 0.0, False
    goal_low = _rough_normal_quantile(aim_low / values.size)
    goal_high = _rough_normal_quantile(aim_high / values.size)
    low, high = centre + goal_low * spread, centre - goal_high * spread
    good_low, good_high = math.inf, -math.inf
    for attempt in range(8):
        below, above = _count(values, low, high)
        if below >= need_low:
            good_low = min(good_low, low)
        if above >= need_high:
            good_high = max(good_high, high)
        fine_low = need_low <= below <= need_low + _SLACK + need_low // 4
        fine_high = need_high <= above <= need_high + _SLACK + need_high // 4
        if (fine_low and fine_high) or (attempt >= 1 and good_low <= good_high):
            break
        if not fine_low:
            seen = _rough_normal_quantile((below + 0.5) / (values.size + 1))
            low += 0.8 * spread * min(goal_low - seen, 0.5)
        if not fine_high:
            seen = _rough_normal_quantile((above + 0.5) / (values.size + 1))
            high -= 0.8 * spread * min(goal_high - seen, 0.5)
    return good_low, good_high, good_low <= good_high


@kernel
def _gather(values: Array, low: float, high: float, lows: Array, highs: Array) -> tuple[int, int]:
    # Always write, and advance only on a hit: a branch here would be mispredicted.
    below = above = np.uint64(0)
    for i in range(values.size):
        value = values[i]
        lows[below] = value
        highs[above] = value
        below += np.uint64(value < low)
        above += np.uint64(value > high)
    return np.int64(below), np.int64(above)  # type: ignore[return-value]


@kernel
def _neighbours(values: Array, size: int, rank: int, work: Array) -> tuple[float, float]:
    """The order statistics `rank` and `rank + 1` (from 0) of values[:size], by quickselect."""
    for i in range(size):
        work[i] = values[i]
    here, there = np.uint64(0), np.uint64(work.size // 2)
    successor = math.inf
    while True:
        a, b = work[here], work[here + np.uint64(size // 2)]
        pivot = max(min(a, b), min(max(a, b), work[here + np.uint64(size - 1)]))
        less, more = here, there
        for i in range(size):
            value = work[here + np.uint64(i)]
            work[less] = value
            work[more] = value
            less += np.uint64(value < pivot)
            more += np.uint64(value > pivot)
        smaller, larger = int(np.int64(less - here)), int(np.int64(more - there))
        if rank < smaller:
            size, successor = smaller, pivot
        elif rank >= size - larger:
            rank, size = rank - (size - larger), larger
            here, there = there, here
        elif rank + 1 < size - larger:
            return pivot, pivot
        else:
            for i in range(larger):
                successor = min(successor, work[there + np.uint64(i)])
            return pivot, successor


@kernel
def _select(values: Array, near: float, ranks: Array, out: Array, work: Array) -> None:
    """out[j, 0] and out[j, 1] become the order statistics ranks[j] and ranks[j] + 1."""
    size = values.size
    need_low = need_high = 0
    for rank in ranks:
        if rank < size // 2:
            need_low = max(need_low, rank + 2)
        else:
            need_high = max(need_high, size - rank)
    lows, highs, spare = work[:size], work[size : 2 * size], work[2 * size :]
    low, high, found = _cuts(values, near, need_low, need_high)
    below, above = _gather(values, low, high, lows, highs) if found else (0, 0)
    for j in range(ranks.size):
        if not found:
            out[j, 0], out[j, 1] = _neighbours(values, size, ranks[j], spare)
        elif ranks[j] < size // 2:
            out[j, 0], out[j, 1] = _neighbours(lows, below, ranks[j], spare)
        else:
            out[j, 0], out[j, 1] = _neighbours(highs, above, ranks[j] - (size - above), spare)


@kernel
def order_statistics(
    replicates: Array, about: Array, wanted: Array, boot: bool, out: Array, used: Array
) -> None:
    """For each row of replicates, find the two order statistics around each wanted limit.

    about[b] holds the estimate, how near to it a replicate ties, and the acceleration.
    wanted[j] holds a tail probability, its normal quantile, and the adjustment to make.
    out[b, j] receives the two order statistics, the adjusted probability and the lower one's
    rank; the probability is NaN where it is undefined. used[b] counts the usable replicates.
    """
    size = replicates.shape[1]
    usable, work = np.empty(size), np.empty(4 * size)
    ranks = np.empty(len(wanted), np.int64)
    adjusts = False
    for j in range(len(wanted)):
        adjusts |= wanted[j, 2] != PLAIN
    for b in range(len(replicates)):
        values = replicates[b]
        estimate, rounding, acceleration = about[b, 0], about[b, 1], about[b, 2]
        if not _all_finite(values):
            kept = 0
            for value in values:
                usable[kept] = value
                kept += math.isfinite(value) if boot else not math.isnan(value)
            values = usable[:kept]
        count = used[b] = values.size
        if count < 2:
            out[b] = math.nan
            continue
        bias = math.nan
        if adjusts:
            below, above = _count(values, estimate - rounding, estimate + rounding)
            share = below / count if boot else (count + below - above) / (2 * count)
            if 0 < share < 1:
                bias = _normal_quantile(share)
        for j in range(len(wanted)):
            p = wanted[j, 0]
            if wanted[j, 2] != PLAIN:
                z = bias + wanted[j, 1]
                stretch = 1 - acceleration * z if wanted[j, 2] == ACCELERATED else 1.0
                # Past the pole the formula would wrap round to the other tail.
                p = (1.0 if z > 0 else 0.0) if stretch <= 0 else _normal_cdf(bias + z / stretch)
            position = (count + 1) * p - 1 if boot else (count - 1) * p
            ranks[j] = 0 if math.isnan(p) else min(max(int(math.floor(position)), 0), count - 2)
            out[b, j, 2], out[b, j, 3] = p, ranks[j]
        _select(values, estimate, ranks, out[b], work)
