"""Screen in 16-bit integers, and finish exactly.

A feature, less its mean, is rounded to integers. A resample's counts sum to n, so its integer sum
is within n/2 of the true one. From such sums comes a score for each replicate, with a bound on its
error. Only the replicates within that bound of a wanted rank, or of the estimate, are computed in
double precision, by the very operations of the plain path.
"""

import math
from typing import Any

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel, routine, simd, step
from intervals._resampling.quantiles import Query, adjusts, locate, settle
from intervals._resampling.selection import (
    FEW,
    KEY_LANES,
    KEYS_PER_SPREAD,
    PADDING,
    among_few,
    four_buckets,
    gather,
)
from intervals._statistics.batch import Recipe
from intervals._statistics.formulas import formula

PANEL = 16  # resamples whose counts lie together
MOST = 64  # candidates for a rank, or for the estimate
_LANES = 8


@kernel
def paired_counts(counts: Array) -> Array:
    """From (n, resamples) to (panels, pairs of rows, resamples), with two counts in a word."""
    n, size = counts.shape
    wide = np.zeros(-(-size // PANEL) * PANEL, np.uint32)
    out = np.empty((len(wide) // PANEL, (n + 1) // 2, PANEL), np.uint32)
    for pair in range(out.shape[1]):
        first, second, shift = (
            counts[2 * pair],
            counts[min(2 * pair + 1, n - 1)],
            np.uint32(65536 * (2 * pair + 1 < n)),
        )
        for r in range(size):
            wide[r] = first[r] + second[r] * shift
        for panel in range(len(out)):
            simd.store(
                out, (panel * out.shape[1] + pair) * PANEL, simd.load(wide, panel * PANEL, PANEL)
            )
    return out


def _quantise(feature: Array, n1: int, whole: Array) -> tuple[float, float]:
    """Round each group's deviations. Returns the feature's sum, and the size of one unit."""
    n, first, second, reach = feature.size, 0.0, 0.0, np.int64(0)
    for i in range(n):
        first, second = (
            first + (feature[i] if i < n1 else 0.0),
            second + (0.0 if i < n1 else feature[i]),
        )
    total, first, second = first + second, first / n1, second / max(n - n1, 1)
    for i in range(n):  # Bits order positive floats, and a maximum of those vectorises.
        reach = max(
            reach, np.float64(abs(feature[i] - (first if i < n1 else second))).view(np.int64)
        )
    unit = max(np.int64(reach).view(np.float64), 1e-20) / 32767
    inverse = 1 / unit
    for i in range(n):
        whole[i] = np.int32(np.rint((feature[i] - (first if i < n1 else second)) * inverse))
    return total, unit


quantise = routine(_quantise, fastmath={"reassoc"})


@routine
def integer_sums(whole: Array, units: Array, pairs: Array, out: Array) -> None:
    """out = units * (whole @ counts), for a multiple of four rows."""
    panels, depth, size = pairs.shape[0], pairs.shape[1], out.shape[1]
    for row in range(0, len(whole), 4):
        for panel in range(panels):
            a = b = c = d = simd.zeros(np.int32, PANEL)
            for i in range(depth):
                taken = simd.load(pairs, (panel * depth + i) * PANEL, PANEL)
                a = simd.add_pair_products(a, taken, whole, row * depth + i)
                b = simd.add_pair_products(b, taken, whole, (row + 1) * depth + i)
                c = simd.add_pair_products(c, taken, whole, (row + 2) * depth + i)
                d = simd.add_pair_products(d, taken, whole, (row + 3) * depth + i)
            at = row * size + panel * PANEL
            simd.store(out, at, simd.multiply(simd.convert(a, np.float32), units[row]))
            simd.store(out, at + size, simd.multiply(simd.convert(b, np.float32), units[row + 1]))
            simd.store(
                out, at + 2 * size, simd.multiply(simd.convert(c, np.float32), units[row + 2])
            )
            simd.store(
                out, at + 3 * size, simd.multiply(simd.convert(d, np.float32), units[row + 3])
            )


@kernel
def bench_for(n: int, features: int) -> tuple[Array, ...]:
    """Room for the candidates: their places, values, counts and means; and for the four buckets."""
    room = 4 * MOST + _LANES
    return (
        np.zeros(room, np.uint64),
        np.empty(room),
        np.zeros((n + 1) // 2 * _LANES, np.uint32),
        np.empty((features, _LANES)),
        np.empty((5, 4), np.int64),
        np.empty(FEW, np.float32),
    )


@step
def _exactly(
    recipe: Recipe, b: int, pairs: Array, known: Array, many: int, bench: tuple[Array, ...]
) -> None:
    """The replicates at the first `many` places. They are `known` if that is not empty."""
    (places, values, staged, means, _, _), features = bench, recipe.features[b]
    n, depth = features.shape[1], pairs.shape[1]
    for i in range(many if known.size else 0):
        values[i] = known[places[i]]
    for first in range(0, 0 if known.size else many, _LANES):
        for lane in range(min(_LANES, many - first)):
            panel, place = (
                places[first + lane] // np.uint64(PANEL),
                places[first + lane] % np.uint64(PANEL),
            )
            for i in range(depth):
                staged[np.uint64(i * _LANES + lane)] = pairs[panel, i, place]
        for j in range(len(features)):
            total = simd.zeros(np.float64, _LANES)
            for i in range(depth):
                both = simd.load(staged, i * _LANES, _LANES)
                total = simd.add_product(
                    total, simd.half_words(both, 0), features[j, np.uint64(2 * i)]
                )
                if 2 * i + 1 < n:
                    total = simd.add_product(
                        total, simd.half_words(both, 16), features[j, np.uint64(2 * i + 1)]
                    )
            simd.store(means, j * _LANES, total)
        formula(
            recipe.kind,
            means,
            recipe.origin[b],
            recipe.unit[b],
            n,
            recipe.ddof,
            values[first : first + _LANES],
        )


@step
def _encode(scores: Array, size: int, bound: float, keys: Array) -> tuple[Any, int, int]:
    """Write the keys. Returns their scale, and how many scores are surely below and above 0."""
    spreads = simd.zeros(np.float32, 32)
    for i in range(0, 64, 32):
        some = simd.load(scores, i, 32)
        spreads = simd.add(spreads, simd.maximum(some, simd.multiply(some, -1)))
    scale = np.float32(KEYS_PER_SPREAD * 64 / simd.total(spreads))
    if not 0 < bound * scale < 2:  # No score exceeds 10⁸ bounds, so the keys cannot overflow.
        return np.float32(0), 0, 0
    padded = (size + KEY_LANES - 1) // KEY_LANES * KEY_LANES
    for i in range(size, padded):
        scores[i] = 0
    lows = highs = simd.zeros(np.uint32, 8)
    for i in range(0, padded, 32):
        for j in range(i, i + 32, 8):
            few = simd.load(scores, j, 8)
            lows, highs = (
                simd.add_ones(lows, simd.less(few, -bound)),
                simd.add_ones(highs, simd.greater(few, bound)),
            )
        whole = simd.convert(simd.multiply(simd.load(scores, i, 32), scale), np.int32)
        simd.store(keys, i, simd.minimum(simd.pack_bytes(whole), PADDING - 1))
    for i in range(size, padded):
        keys[i] = PADDING
    return scale, simd.total(lows), simd.total(highs)


@step
def _key_of(scaled: float) -> int:
    return int(min(max(scaled, -128.0), PADDING - 1.0))


@step
def _few_candidates(
    scores: Array,
    size: int,
    bound: float,
    scale: float,
    bucket: tuple[int, int, int],
    places: Array,
    keys: Array,
    near: Array,
) -> tuple[int, int]:
    """`_candidates` without a branch to mispredict; 0 unless all lie among a few keys."""
    (key, before, rank), found = bucket, np.uint64(0)
    low, high = max(key - (bound * scale > 0.03), -128), min(key + 3, PADDING)
    for first in range(0, size, KEY_LANES):
        some = simd.wrapping_subtract(simd.load(keys, first, KEY_LANES), low + 128)
        hits = simd.bits(simd.less(some, high - low - 128))
        for _ in range(2):
            places[found] = first + simd.lowest_bit(hits | 1 << 63)
            found, hits = found + np.uint64(hits != 0), hits & (hits - 1)
        while hits and found <= FEW:
            places[found] = first + simd.lowest_bit(hits)
            found, hits = found + np.uint64(1), hits & (hits - 1)
        if found > FEW:
            return 0, 0
    simd.store(near, 0, simd.add(simd.zeros(np.float32, FEW), math.inf))
    skipped = before
    for i in range(found):
        near[i], skipped = scores[places[i]], skipped - (keys[places[i]] < key)
    few, smaller = simd.load(near, 0, FEW), simd.zeros(np.int32, FEW)
    for i in range(FEW):
        smaller = simd.add_ones(smaller, simd.greater(few, near[i]))
    least = (
        simd.largest(simd.choose(simd.less(smaller, rank + 1 - skipped), few, -math.inf))
        - 2 * bound
    )
    most = (
        simd.largest(simd.choose(simd.less(smaller, rank + 2 - skipped), few, -math.inf))
        + 2 * bound
    )
    if (
        _key_of(least * scale - 1e-3) < low
        or _key_of(most * scale + 1e-3) >= high
        or skipped + np.int64(found) < rank + 2
    ):
        return 0, 0
    under = simd.bits(simd.less(few, least))
    hits, kept = ~(under | simd.bits(simd.greater(few, most))) & (2**FEW - 1), 0
    while hits:
        places[kept], hits, kept = places[simd.lowest_bit(hits)], hits & (hits - 1), kept + 1
    return kept, rank - skipped - simd.total(
        simd.add_ones(simd.zeros(np.uint8, FEW), simd.less(few, least))
    )


@routine
def _candidates(
    scores: Array,
    size: int,
    bound: float,
    scale: float,
    bucket: tuple[int, int, int],
    places: Array,
    scratch: tuple[Array, ...],
) -> tuple[int, int]:
    """Note the places of all that may be the order statistics `rank` and `rank + 1`.

    Returns how many those are, or 0 if too many; and the first one's rank among them.
    """
    (key, before, rank), (near, work, keys, masks, _) = bucket, scratch
    down, up = 1 if bound * scale > 0.03 else 0, 3
    while True:
        low, high = max(key - down, -128), min(key + up, PADDING)
        found, skipped = gather(keys, size, low, high, MOST, places, masks), before
        if found == MOST:
            return 0, 0
        for i in range(found):
            near[i] = work[i] = scores[places[i]]
            skipped -= keys[places[i]] < key
        if skipped + found < rank + 2:
            up *= 2
            continue
        least, most = among_few(work, found, rank - skipped)
        least, most = least - 2 * bound, most + 2 * bound
        if _key_of(least * scale - 1e-3) < low:
            down += 1
        elif _key_of(most * scale + 1e-3) >= high:
            up += 1
        else:
            break
    kept = 0
    for i in range(found):
        places[np.uint64(kept)] = places[i]
        skipped += near[i] < least
        kept += (least <= near[i]) & (near[i] <= most)
    return kept, rank - skipped


@step
def screened_limits(
    scores: Array,
    error: float,
    recipe: Recipe,
    b: int,
    pairs: Array,
    size: int,
    known: Array,
    facts: Array,
    query: Query,
    out: Array,
    scratch: tuple[Array, ...],
    bench: tuple[Array, ...],
) -> bool:
    """`row_limits` for the sample b, unless there are too many candidates."""
    (_, work, keys, _, ranks), (places, values, _, _, table, near) = scratch, bench
    bound = 1.001 * error
    scale, below, above = _encode(scores, size, bound, keys)
    if scale == 0:
        return False
    unsure = size - below - above
    if adjusts(query[0]) and unsure:
        if unsure > MOST:
            return False
        found = 0
        for i in range(0, size, 32):
            some = simd.load(scores, i, 32)
            hits = (
                ~(simd.bits(simd.less(some, -bound)) | simd.bits(simd.greater(some, bound)))
                & 2**32 - 1
            )
            while hits and found < unsure:
                places[found], hits, found = i + simd.lowest_bit(hits), hits & (hits - 1), found + 1
        _exactly(recipe, b, pairs, known, unsure, bench)
        for i in range(unsure):
            below += values[i] < facts["estimate"] - facts["rounding"]
            above += values[i] > facts["estimate"] + facts["rounding"]
    locate(size, below, above, facts["acceleration"], query, out, ranks)

    lows, befores, starts, kept, own = table[0], table[1], table[2], table[3], table[4]
    for first in range(0, len(out), 4):
        four_buckets(keys, size, ranks[first:], lows, befores)
        many = 0
        for j in range(min(4, len(out) - first)):
            starts[j], kept[j] = many, 0
            if ranks[first + j] >= 0:
                bucket = lows[j], befores[j], ranks[first + j]
                kept[j], own[j] = _few_candidates(
                    scores, size, bound, scale, bucket, places[many:], keys, near
                )
                if not kept[j]:
                    kept[j], own[j] = _candidates(
                        scores, size, bound, scale, bucket, places[many:], scratch
                    )
                if not kept[j]:
                    return False
                many += kept[j]
        _exactly(recipe, b, pairs, known, many, bench)
        for j in range(min(4, len(out) - first)):
            one, other = values[starts[j]], values[starts[j] + 1]
            lower, upper = min(one, other), max(one, other)
            if kept[j] > 2:
                for i in range(kept[j]):
                    work[i] = values[starts[j] + i]
                lower, upper = among_few(work, kept[j], own[j])
            if kept[j]:
                settle(out[first + j], lower, upper)
    return True
