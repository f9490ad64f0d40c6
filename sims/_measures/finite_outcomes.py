"""`tally_outcomes` in one pass, for two proportions whose intervals and estimates are all finite.

Sums are taken about the most probable outcome's values, so that they do not cancel.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel, simd, step

LANES = 4


class Masses(NamedTuple):
    """The distributions of one group's count, end to end, each followed by LANES zeros."""

    first: Array  # each one's least count
    starts: Array  # where it lies in `mass`
    peaks: Array  # where within that it is greatest
    mass: Array


class Outcomes(NamedTuple):
    """One row's, by first count and then second count, and followed by LANES zeros."""

    estimate: Array
    low: Array
    high: Array
    span: Array  # the length, or for a bound what the truth is added to or taken from
    rank: Array  # of the span


@step
def _find_runs(mass1: Array, mass2: Array, peak: int, least: float, runs: Array) -> None:
    """For each first count, from where to where the second's masses matter."""
    left = right = peak
    for i in range(mass1.size):
        weight = mass1[i]
        runs[i, 0] = runs[i, 1] = 0
        if weight * mass2[peak] > least:
            while left > 0 and weight * mass2[left - 1] > least:
                left -= 1
            while weight * mass2[left] <= least:
                left += 1
            while weight * mass2[right + 1] > least:
                right += 1
            while weight * mass2[right] <= least:
                right -= 1
            runs[i, 0], runs[i, 1] = left, right + 1


@step
def _moments(table: Outcomes, cell: Any, truth: float, mode: int) -> tuple[float, ...]:
    mass1, mass2, runs, corner, width = cell
    usual_estimate, usual_span, beyond = (
        table.estimate[mode],
        table.span[mode],
        table.rank[mode] + 1,
    )
    usual_size = abs(usual_estimate - truth)
    x = xx = y = yy = z = zz = yz = shorter = simd.zeros(np.float64, LANES)
    for i in range(mass1.size):
        for j in range(runs[i, 0], runs[i, 1], LANES):
            at, mass = corner + i * width + j, simd.multiply(simd.load(mass2, j, LANES), mass1[i])
            estimate = simd.load(table.estimate, at, LANES)
            error, size = simd.subtract(estimate, usual_estimate), simd.subtract(estimate, truth)
            size = simd.subtract(simd.maximum(size, simd.multiply(size, -1)), usual_size)
            length = simd.subtract(simd.load(table.span, at, LANES), usual_span)
            one = simd.multiply(mass, error)
            x, xx = simd.add(x, one), simd.add_product(xx, one, error)
            one = simd.multiply(mass, size)
            y, yy = simd.add(y, one), simd.add_product(yy, one, size)
            yz = simd.add_product(yz, one, length)
            one = simd.multiply(mass, length)
            z, zz = simd.add(z, one), simd.add_product(zz, one, length)
            within = simd.less(simd.load(table.rank, at, LANES), beyond)
            shorter = simd.add(shorter, simd.choose(within, mass, 0))
    of_errors = simd.total(x), simd.total(xx), simd.total(y), simd.total(yy)
    return (*of_errors, simd.total(z), simd.total(zz), simd.total(yz), simd.total(shorter))


@step
def _misses(table: Outcomes, cell: Any, value: float, slack: float) -> tuple[float, ...]:
    mass1, mass2, runs, corner, width = cell
    below = above = covered = distance = none = simd.zeros(np.float64, LANES)
    values = simd.add(none, value)
    for i in range(mass1.size):
        for j in range(runs[i, 0], runs[i, 1], LANES):
            at, mass = corner + i * width + j, simd.multiply(simd.load(mass2, j, LANES), mass1[i])
            short = simd.subtract(values, simd.load(table.high, at, LANES))
            over = simd.subtract(simd.load(table.low, at, LANES), values)
            one = simd.choose(simd.greater(short, slack), mass, 0)
            other = simd.choose(simd.greater(over, slack), mass, 0)
            below, above, missed = (
                simd.add(below, one),
                simd.add(above, other),
                simd.add(one, other),
            )
            covered = simd.add(covered, simd.subtract(mass, missed))
            distance = simd.add_product(distance, missed, simd.maximum(short, over))
    return simd.total(below), simd.total(above), simd.total(covered), simd.total(distance)


@step
def _fill(pool: Array, weight: float, origin: float, total: float, squares: float) -> None:
    pool["weight"], pool["mean"] = weight, origin + total / weight
    pool["spread"] = math.sqrt(max(squares - total * total / weight, 0.0))


@step
def _mass_of(count: int, first: int, mass: Array) -> float:
    return mass[count - first] if 0 <= count - first < mass.size else 0.0


@kernel
def tally_finite(
    cells: Array,
    groups: tuple[Masses, Masses],
    least: float,
    table: Outcomes,
    width: int,
    ordered: Array,
    truths: Array,
    slacks: Array,
    rule: Array,
    tallies: Array,
) -> None:
    """A cell names a distribution of each group. `ordered` has the two counts of each rank."""
    (one, two), level, side, null_value = groups, rule[0], rule[1], rule[2]
    runs = np.empty((one.mass.size, 2), np.int64)
    for cell in range(len(cells)):
        a, b, truth, slack = cells[cell, 0], cells[cell, 1], truths[cell], slacks[cell]
        first1, mass1 = one.first[a], one.mass[one.starts[a] : one.starts[a + 1]]
        first2, mass2 = two.first[b], two.mass[two.starts[b] : two.starts[b + 1]]
        _find_runs(mass1, mass2, two.peaks[b], least, runs)
        corner = first1 * width + first2
        own = mass1, mass2, runs, corner, width
        mode = corner + one.peaks[a] * width + two.peaks[b]
        moments, misses = _moments(table, own, truth, mode), _misses(table, own, truth, slack)

        t, length = tallies[cell], table.span[mode] - side * truth
        t["miss_low"], t["miss_high"], t["covered"] = misses[0], misses[1], misses[2]
        t["count"] = count = misses[0] + misses[1] + misses[2]
        t["rejected"], error = math.nan, table.estimate[mode] - truth
        if not math.isnan(null_value):
            rejections = _misses(table, own, null_value, slack)
            t["rejected"] = rejections[0] + rejections[1]
        _fill(t["error"], count, error, moments[0], moments[1])
        _fill(t["size"], count, abs(error), moments[2], moments[3])
        _fill(t["length"], count, length, moments[4], moments[5])
        _fill(t["partner"], count, length, moments[4], moments[5])
        _fill(
            t["score"], count, length, moments[4] + misses[3] * (2 - abs(side)) / (1 - level), 0.0
        )
        spreads = t["size"]["spread"] * t["partner"]["spread"]
        t["correlation"] = (moments[6] - moments[2] * moments[4] / count) / spreads

        # The median length is a short walk from the most probable outcome's.
        at, reached, half = int(table.rank[mode]), moments[7], count * (0.5 - 1e-12)
        way = 1 if reached < half else -1
        while (reached < half) == (way > 0) and 0 <= at + (way > 0) < len(ordered):
            k, k2 = ordered[at + (way > 0), 0], ordered[at + (way > 0), 1]
            reached += way * _mass_of(k, first1, mass1) * _mass_of(k2, first2, mass2)
            at += way
        at += way < 0
        t["median"] = table.span[ordered[at, 0] * width + ordered[at, 1]] - side * truth
