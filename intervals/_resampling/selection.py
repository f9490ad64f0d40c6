"""Exact order statistics without a sort.

Each value gets a key of one byte that never falls as the value rises. Counting keys is cheap, so
bisection finds the few keys around a rank, and only the values with those keys are compared.
Keys that are spread badly cost time, never accuracy.
"""

import math

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import routine, simd, step, uncompiled

KEY_LANES = 64
FEW = 16
_VALUE_LANES = 8
_ENCODE_LANES = 32
PADDING = 127  # above every key
_GLANCE = 64  # values that the spread is guessed from
KEYS_PER_SPREAD = 28  # so the keys reach about 3.6 standard deviations to each side


@uncompiled(lambda *_: False)
@step
def encode(values: Array, size: int, centre: float, keys: Array) -> bool:
    """Write the keys of values[:size], and say whether all values are sure to be finite.

    `keys` needs room up to a multiple of KEY_LANES.
    """
    glance = min(size, _GLANCE) // _VALUE_LANES * _VALUE_LANES
    spreads = simd.zeros(np.float64, _VALUE_LANES)
    for i in range(0, glance, _VALUE_LANES):
        move = simd.subtract(simd.load(values, i, _VALUE_LANES), centre)
        spreads = simd.add(spreads, simd.maximum(move, simd.multiply(move, -1)))
    scale = KEYS_PER_SPREAD * glance / simd.total(spreads)
    for i in range(size, (size + KEY_LANES - 1) // KEY_LANES * KEY_LANES):
        keys[i] = PADDING
    if size < _ENCODE_LANES or not 0 < scale < math.inf:
        for i in range(size):
            keys[i] = (values[i] > centre) - (values[i] < centre)
        return False
    check = simd.zeros(np.float32, _ENCODE_LANES)
    for start in range(0, size, _ENCODE_LANES):
        i = min(start, size - _ENCODE_LANES)  # The last vector overlaps the one before.
        move = simd.subtract(simd.load(values, i, _ENCODE_LANES), centre)
        scaled = simd.convert(simd.multiply(move, scale), np.float32)
        check = simd.add(check, scaled)
        clipped = simd.minimum(simd.maximum(scaled, -128), PADDING - 1)
        simd.store(keys, i, simd.pack_bytes(simd.convert(clipped, np.int32)))
    return simd.bits(simd.equal(simd.multiply(check, 0), 0)) == 2**_ENCODE_LANES - 1


@uncompiled(lambda v, size, low, high: ((v[:size] < low).sum(), (v[:size] > high).sum()))
@step
def count_outside(values: Array, size: int, low: float, high: float) -> tuple[int, int]:
    """How many values lie below `low`, and how many above `high`."""
    lows = highs = simd.zeros(np.uint64, _VALUE_LANES)
    whole = size - size % _VALUE_LANES
    for i in range(0, whole, _VALUE_LANES):
        some = simd.load(values, i, _VALUE_LANES)
        lows = simd.add_ones(lows, simd.less(some, low))
        highs = simd.add_ones(highs, simd.greater(some, high))
    below, above = simd.total(lows), simd.total(highs)
    for i in range(whole, size):
        below += values[i] < low
        above += values[i] > high
    return below, above


@step
def _count_keys(keys: Array, size: int, bound: int) -> int:
    count = 0
    for start in range(0, size, 255 * KEY_LANES):  # A lane counts to 255.
        lanes = simd.zeros(np.uint8, KEY_LANES)
        for i in range(start, min(start + 255 * KEY_LANES, size), KEY_LANES):
            lanes = simd.add_ones(lanes, simd.less(simd.load(keys, i, KEY_LANES), bound))
        count += simd.total(lanes)
    return count


@uncompiled(lambda *_: None)
@step
def shared_counts(keys: Array, size: int) -> tuple[int, int, int]:
    """The first two steps of every bisection, which all ranks share."""
    return _count_keys(keys, size, -64), _count_keys(keys, size, 0), _count_keys(keys, size, 64)


@step
def _bracket(
    keys: Array, size: int, shared: tuple[int, int, int], rank: int
) -> tuple[int, int, int, int]:
    """Keys from `low` to below `high` that hold both ranks; how many lie before and among them.

    Branches here would be mispredicted, so it computes with masks.
    """
    low, before, high, through = -128, 0, PADDING, size
    for power in range(7, 0, -1):
        bound = low + (1 << power)
        count = shared[bound // 64 + 1] if power > 5 else _count_keys(keys, size, bound)
        fits, beyond = 0 - (count <= rank), 0 - (count > rank + 1)
        low, before = low + (fits & (bound - low)), before + (fits & (count - before))
        high, through = high + (beyond & (bound - high)), through + (beyond & (count - through))
    # If the second rank lies beyond the last step's keys, `high` may be far out.
    width = 4
    while low + width < high:
        count = _count_keys(keys, size, low + width)
        if count > rank + 1:
            high, through = low + width, count
        width *= 2
    return low, high, before, through - before


@step
def gather(
    keys: Array, size: int, low: int, high: int, most: int, places: Array, masks: Array
) -> int:
    """Note the places of the first `most` keys from `low` to below `high`, and count those."""
    filled = 0
    for first in range(0, size, 64 * KEY_LANES):
        occupied = 0
        for w in range(min(64, (size - first + KEY_LANES - 1) // KEY_LANES)):
            # One signed comparison tests both bounds, since bytes wrap round.
            some = simd.wrapping_subtract(
                simd.load(keys, first + w * KEY_LANES, KEY_LANES), low + 128
            )
            masks[w] = simd.bits(simd.less(some, high - low - 128))
            occupied |= (masks[w] != 0) << w
        while occupied and filled < most:
            word = simd.lowest_bit(occupied)
            hits = masks[np.uint64(word)]
            places[np.uint64(filled)] = first + word * KEY_LANES + simd.lowest_bit(hits)
            filled += 1
            masks[np.uint64(word)] = hits = hits & (hits - 1)
            occupied &= occupied - (hits == 0)
    return filled


@uncompiled(lambda v, keys, size, shared, rank, *_: np.sort(v[:size])[rank : rank + 2])
@step
def neighbours(
    values: Array,
    keys: Array,
    size: int,
    shared: tuple[int, int, int],
    rank: int,
    work: Array,
    masks: Array,
) -> tuple[float, float]:
    """The order statistics `rank` and `rank + 1`, from 0.

    `work` needs room for size + 16 values, and `masks` for 64 integers.
    """
    low, high, before, found = _bracket(keys, size, shared, rank)
    most = 1 if found > size // 12 + FEW else found  # So many are most likely one tied value.
    while True:
        for i in range(gather(keys, size, low, high, most, work, masks)):
            work[i] = values[np.uint64(work[i])]
        if most == found:
            break
        smaller, larger = count_outside(values, size, work[0], work[0])
        if smaller <= rank < size - larger - 1:
            return work[0], work[0]
        most = found
    return among_few(work, found, rank - before)


@step
def among_few(work: Array, found: int, rank: int) -> tuple[float, float]:
    """`neighbours` for work[:found], which it may overwrite."""
    if found > FEW:
        return _quickselect(work, found, rank)
    for i in range(FEW):
        work[i] = work[i] if i < found else math.inf
    few, below = simd.load(work, 0, FEW), simd.zeros(np.int64, FEW)
    for i in range(found):
        below = simd.add_ones(below, simd.greater(few, work[i]))
    return _largest(few, below, rank), _largest(few, below, rank + 1)


@step
def _largest(few: Array, smaller: Array, rank: int) -> float:
    """An order statistic is the largest value with no more than its rank of values below it."""
    return simd.largest(simd.choose(simd.less(smaller, rank + 1), few, -math.inf))


@routine
def _quickselect(work: Array, size: int, rank: int) -> tuple[float, float]:
    """`neighbours` for work[:size], which it overwrites. Ties make it quicker."""
    successor = math.inf
    while True:
        first, middle = work[0], work[size // 2]
        pivot = max(min(first, middle), min(max(first, middle), work[size - 1]))
        smaller, larger = count_outside(work, size, pivot, pivot)
        if smaller <= rank < size - larger - 1:
            return pivot, pivot
        if smaller <= rank < size - larger:
            for i in range(size):
                successor = min(successor, work[i] if work[i] > pivot else math.inf)
            return pivot, successor
        kept, downwards = 0, rank < smaller
        for i in range(size):
            value = work[i]
            work[np.uint64(kept)] = value
            kept += value < pivot if downwards else value > pivot
        if downwards:
            successor = pivot
        else:
            rank -= size - larger
        size = kept


@step
def four_buckets(keys: Array, size: int, ranks: Array, lows: Array, befores: Array) -> None:
    """For four ranks at once: each one's key, and the count of smaller keys."""
    a = b = c = d = -128
    for i in range(4):
        befores[i] = 0
    for power in range(7, -1, -1):
        half, counts = 1 << power, (0, 0, 0, 0)
        for start in range(0, size, 255 * 32):  # A lane counts to 255.
            p = q = r = s = simd.zeros(np.uint8, 32)
            for i in range(start, min(start + 255 * 32, size), 32):
                some = simd.load(keys, i, 32)
                p, q = (
                    simd.add_ones(p, simd.less(some, a + half)),
                    simd.add_ones(q, simd.less(some, b + half)),
                )
                r, s = (
                    simd.add_ones(r, simd.less(some, c + half)),
                    simd.add_ones(s, simd.less(some, d + half)),
                )
            counts = (
                counts[0] + simd.total(p),
                counts[1] + simd.total(q),
                counts[2] + simd.total(r),
                counts[3] + simd.total(s),
            )
        a, b = a + half * (counts[0] <= ranks[0]), b + half * (counts[1] <= ranks[1])
        c, d = c + half * (counts[2] <= ranks[2]), d + half * (counts[3] <= ranks[3])
        for i in range(4):
            befores[i] += (counts[i] - befores[i]) & -np.int64(counts[i] <= ranks[i])
    lows[0], lows[1], lows[2], lows[3] = a, b, c, d


@step
def split_at(values: Array, weights: Array, size: int, pivot: float) -> tuple[float, float, float]:
    """The weight at or below the pivot, the greatest value there, and the least above it."""
    weight = simd.zeros(np.float64, _VALUE_LANES)
    below, above = simd.add(weight, -math.inf), simd.add(weight, math.inf)
    for i in range(0, size, _VALUE_LANES):
        some = simd.load(values, i, _VALUE_LANES)
        higher = simd.greater(some, pivot)
        weight = simd.add(
            weight,
            simd.choose(
                higher, simd.zeros(np.float64, _VALUE_LANES), simd.load(weights, i, _VALUE_LANES)
            ),
        )
        below = simd.maximum(below, simd.choose(higher, below, some))
        above = simd.minimum(above, simd.choose(higher, some, above))
    return simd.total(weight), simd.largest(below), -simd.largest(simd.multiply(above, -1))


@step
def weighted_neighbours(
    values: Array, weights: Array, low: float, high: float, rank: int
) -> tuple[float, float]:
    """`neighbours` for a few finite values from `low` to `high`, each as often as its weight."""
    while low < high:
        pivot = low / 2 + high / 2
        weight, below, above = split_at(
            values, weights, len(values), pivot if low <= pivot < high else low
        )
        if weight == rank + 1:
            return below, above
        low, high = (above, high) if weight <= rank else (low, below)
    return low, low
