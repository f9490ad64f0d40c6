"""The screened pass: every replicate roughly, from a product in 16-bit integers."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel, routine, simd, step
from intervals._plans.product import PRODUCT_ROWS
from intervals._resampling.fast.candidates import (
    PANEL,
    Room,
    Source,
    limits_from_scores,
    room_for,
)
from intervals._resampling.fast.scores import HUGE, to_scores
from intervals._resampling.fast.task import Task
from intervals._resampling.selection import padded

_PATIENCE = 6  # samples in a row that the screen may fail for, as it does for counts
_GREATEST_INT16 = 32767

# Each rounded deviation is within half a unit, and a resample's counts sum to n: so its sum is
# within n/2 units. Single precision adds under 2 · 2⁻²⁴ · 32767 n < 0.01 n units to that.
_UNITS_PER_ROW = 0.51
# Data up to so many scales from 0 tie with the estimate only within _OF_TIES of the scale.
_FARTHEST_ORIGIN = 1e5
_OF_TIES = 1e-8


class _Rough(NamedTuple):
    """The rough product for the features of PRODUCT_ROWS samples, a row for each feature."""

    integers: Array  # (rows, n filled up to pairs): each feature less its mean, in its unit
    units: Array
    means: Array  # of each feature, in the sample itself
    moves: Array  # (rows, resamples filled up to vectors): each resample's mean, less that
    errors: Array  # (features,): room for the bounds on one sample's moves


@kernel
def limits_by_screen(task: Task, samples: Array, done: Array) -> None:
    """Fill the limits of the listed samples that suit the screen, and mark them as `done`."""
    recipe = task.recipe
    n, resamples = task.counts.shape
    feature_count = recipe.features.shape[1]
    pairs = _paired_counts(task.counts)
    rows = PRODUCT_ROWS * feature_count
    rough = _Rough(
        np.zeros((rows, 2 * pairs.shape[1]), np.int16),
        np.zeros(rows),
        np.empty(rows),
        np.zeros((rows, padded(resamples)), np.float32),
        np.empty(feature_count),
    )
    room = room_for(n, feature_count, resamples, task.limits.shape[1])
    _screen(task, samples, pairs, np.empty(0), rough, room, done)


@step
def _screen(
    task: Task, samples: Array, pairs: Array, unknown: Array, rough: _Rough, room: Room, done: Array
) -> None:
    """The loop of `limits_by_screen`. `unknown` is empty: no replicate is known in full."""
    recipe = task.recipe
    _, feature_count, n = recipe.features.shape
    failures = 0
    for start in range(0, len(samples), PRODUCT_ROWS):
        if failures >= _PATIENCE:
            return
        tile = samples[start : start + PRODUCT_ROWS]
        for place in range(len(tile)):
            for j in range(feature_count):
                row = place * feature_count + j
                feature = recipe.features[tile[place], j]
                mean, unit = _quantise(feature, recipe.first_group, rough.integers[row])
                rough.means[row] = mean
                rough.units[row] = unit
        _integer_product(rough.integers, rough.units, pairs, rough.moves)

        for place in range(len(tile)):
            b = tile[place]
            origin = recipe.origin[b]
            if not max(abs(origin[0]), abs(origin[-1])) < _FARTHEST_ORIGIN:
                continue
            first = place * feature_count
            for j in range(feature_count):
                rough.errors[j] = _UNITS_PER_ROW * n * rough.units[first + j] + _OF_TIES
            moves = rough.moves[first : first + feature_count]
            error = to_scores(recipe.kind, moves, rough.means[first:], rough.errors, origin)
            if error < math.inf and 1 / HUGE < recipe.unit[b] < HUGE:
                source = Source(b, pairs, unknown)
                done[start + place] = limits_from_scores(task, source, moves[0], error, room)
            failures = 0 if done[start + place] else failures + 1


@kernel
def _paired_counts(counts: Array) -> Array:
    """From (n, resamples) to (panels, pairs of rows, PANEL), with two rows' counts in a word."""
    n, resamples = counts.shape
    panels = (resamples + PANEL - 1) // PANEL
    pair_count = (n + 1) // 2
    pairs = np.empty((panels, pair_count, PANEL), np.uint32)
    words = np.zeros(panels * PANEL, np.uint32)
    for pair in range(pair_count):
        has_second = 2 * pair + 1 < n
        first = counts[2 * pair]
        second = counts[2 * pair + has_second]
        upper_half = np.uint32(2**16 if has_second else 0)
        for r in range(resamples):
            words[r] = first[r] + second[r] * upper_half
        for panel in range(panels):
            vector = simd.load(words, panel * PANEL, PANEL)
            simd.store(pairs, (panel * pair_count + pair) * PANEL, vector)
    return pairs


@partial(routine, fastmath={"reassoc"})
def _quantise(feature: Array, first_group: int, integers: Array) -> tuple[float, float]:
    """Round the deviations of `feature`, (n,), from its group's average into `integers`.

    Returns the feature's sum, which is its mean in the sample, and the size of one unit.
    """
    n = feature.size
    first_sum = 0.0
    second_sum = 0.0
    for i in range(n):
        first_sum += feature[i] if i < first_group else 0.0
        second_sum += 0.0 if i < first_group else feature[i]
    first_average = first_sum / first_group
    second_average = second_sum / max(n - first_group, 1)

    reach_bits = np.int64(0)  # Bits order positive floats, and a maximum of those vectorises.
    for i in range(n):
        average = first_average if i < first_group else second_average
        reach_bits = max(reach_bits, np.float64(abs(feature[i] - average)).view(np.int64))
    reach = np.int64(reach_bits).view(np.float64)

    unit = max(reach, 1e-20) / _GREATEST_INT16
    inverse = 1 / unit
    for i in range(n):
        average = first_average if i < first_group else second_average
        integers[i] = np.int32(np.rint((feature[i] - average) * inverse))
    return first_sum + second_sum, unit


@routine
def _integer_product(integers: Array, units: Array, pairs: Array, out: Array) -> None:
    """out = units[:, None] * (integers @ counts), for a multiple of PRODUCT_ROWS rows."""
    panels, pair_count, _ = pairs.shape
    width = out.shape[1]
    for row in range(0, len(integers), PRODUCT_ROWS):
        for panel in range(panels):
            a = b = c = d = simd.zeros(np.int32, PANEL)
            for i in range(pair_count):
                taken = simd.load(pairs, (panel * pair_count + i) * PANEL, PANEL)
                a = simd.add_pair_products(a, taken, integers, row * pair_count + i)
                b = simd.add_pair_products(b, taken, integers, (row + 1) * pair_count + i)
                c = simd.add_pair_products(c, taken, integers, (row + 2) * pair_count + i)
                d = simd.add_pair_products(d, taken, integers, (row + 3) * pair_count + i)
            at = row * width + panel * PANEL
            _store_scaled(out, at, a, units[row])
            _store_scaled(out, at + width, b, units[row + 1])
            _store_scaled(out, at + 2 * width, c, units[row + 2])
            _store_scaled(out, at + 3 * width, d, units[row + 3])


@step
def _store_scaled(out: Array, at: int, sums: Array, unit: float) -> None:
    simd.store(out, at, simd.multiply(simd.convert(sums, np.float32), unit))
