"""`tally_outcomes` in one pass, for two proportions whose intervals and estimates are all finite.

Sums are taken about the most probable outcome's values, so that they do not cancel.
"""

import math
from typing import Any, NamedTuple

from intervals._door import Array, bare_kernel, reordering_step, step


class Masses(NamedTuple):
    """The distributions of one group's count, end to end."""

    first: Array  # each one's least count
    starts: Array  # where it lies in `mass`
    peaks: Array  # where within that it is greatest
    mass: Array


class Outcomes(NamedTuple):
    """One row's. Each has the shape (first count, second count)."""

    estimate: Array
    low: Array
    high: Array
    span: Array  # the length, or for a bound what the truth is added to or taken from
    rank: Array  # of the span


@reordering_step
def _add_moments(
    table: Outcomes, k: int, own: slice, mass: Array, weight: float, about: Any, sums: Array
) -> None:
    estimate, span, rank = table.estimate[k][own], table.span[k][own], table.rank[k][own]
    truth, usual_estimate, usual_span, usual_rank = about
    usual_size = abs(usual_estimate - truth)
    x = xx = y = yy = z = zz = yz = shorter = 0.0
    for j in range(mass.size):
        error, length = estimate[j] - usual_estimate, span[j] - usual_span
        size = abs(estimate[j] - truth) - usual_size
        one, two, three = mass[j] * error, mass[j] * size, mass[j] * length
        x, y, z = x + one, y + two, z + three
        xx, yy, zz, yz = xx + one * error, yy + two * size, zz + three * length, yz + two * length
        shorter += mass[j] if rank[j] <= usual_rank else 0.0
    for at, each in enumerate((x, xx, y, yy, z, zz, yz, shorter)):
        sums[at] += weight * each


@reordering_step
def _add_misses(
    table: Outcomes, k: int, own: slice, mass: Array, weight: float, about: Any, sums: Array
) -> None:
    low, high, (value, slack) = table.low[k][own], table.high[k][own], about
    below = above = covered = distance = 0.0
    for j in range(mass.size):
        short, over = value - high[j], low[j] - value
        one, other = mass[j] if short > slack else 0.0, mass[j] if over > slack else 0.0
        below, above, distance = below + one, above + other, distance + one * short + other * over
        covered += 0.0 if (short > slack) | (over > slack) else mass[j]
    for at, each in enumerate((below, above, covered, distance)):
        sums[at] += weight * each


@step
def _fill(pool: Array, weight: float, origin: float, total: float, squares: float) -> None:
    pool["weight"], pool["mean"] = weight, origin + total / weight
    pool["spread"] = math.sqrt(max(squares - total * total / weight, 0.0))


@step
def _mass_of(count: int, first: int, mass: Array) -> float:
    return mass[count - first] if 0 <= count - first < mass.size else 0.0


@bare_kernel
def tally_finite(
    cells: Array,
    groups: tuple[Masses, Masses],
    least: float,
    table: Outcomes,
    ordered: Array,
    truths: Array,
    slacks: Array,
    rule: Array,
    sums: Array,
    tallies: Array,
) -> None:
    """A cell names a distribution of each group. `ordered` has the two counts of each rank.

    `sums` is room for 16 numbers.
    """
    (one, two), level, side, null_value = groups, rule[0], rule[1], rule[2]
    moments, misses, rejections = sums[:8], sums[8:12], sums[12:]
    for cell in range(len(cells)):
        a, b, truth, slack = cells[cell, 0], cells[cell, 1], truths[cell], slacks[cell]
        first1, mass1 = one.first[a], one.mass[one.starts[a] : one.starts[a + 1]]
        first2, mass2 = two.first[b], two.mass[two.starts[b] : two.starts[b + 1]]
        left: int = two.peaks[b]
        mode = first1 + one.peaks[a], first2 + left
        about = truth, table.estimate[mode], table.span[mode], table.rank[mode]
        sums[:], peak, right = 0.0, left, left
        for i in range(mass1.size):
            weight = mass1[i]
            if weight * mass2[peak] <= least:
                continue
            while left > 0 and weight * mass2[left - 1] > least:
                left -= 1
            while weight * mass2[left] <= least:
                left += 1
            while right + 1 < mass2.size and weight * mass2[right + 1] > least:
                right += 1
            while weight * mass2[right] <= least:
                right -= 1
            width = min((right - left + 8) // 8 * 8, mass2.size)  # whole vectors, if it can
            start = min(left, mass2.size - width)
            own, mass = slice(first2 + start, first2 + start + width), mass2[start : start + width]
            _add_moments(table, first1 + i, own, mass, weight, about, moments)
            _add_misses(table, first1 + i, own, mass, weight, (truth, slack), misses)
            if not math.isnan(null_value):
                _add_misses(table, first1 + i, own, mass, weight, (null_value, slack), rejections)

        t, length = tallies[cell], about[2] - side * truth
        t["miss_low"], t["miss_high"], t["covered"] = misses[0], misses[1], misses[2]
        t["count"] = count = misses[0] + misses[1] + misses[2]
        t["rejected"] = math.nan if math.isnan(null_value) else rejections[0] + rejections[1]
        _fill(t["error"], count, about[1] - truth, moments[0], moments[1])
        _fill(t["size"], count, abs(about[1] - truth), moments[2], moments[3])
        _fill(t["length"], count, length, moments[4], moments[5])
        _fill(t["partner"], count, length, moments[4], moments[5])
        _fill(
            t["score"], count, length, moments[4] + misses[3] * (2 - abs(side)) / (1 - level), 0.0
        )
        spreads = t["size"]["spread"] * t["partner"]["spread"]
        t["correlation"] = (moments[6] - moments[2] * moments[4] / count) / spreads

        # The median length is a short walk from the most probable outcome's.
        at, reached, half = int(about[3]), moments[7], count * (0.5 - 1e-12)
        way = 1 if reached < half else -1
        while (reached < half) == (way > 0) and 0 <= at + (way > 0) < len(ordered):
            k, k2 = ordered[at + (way > 0), 0], ordered[at + (way > 0), 1]
            reached += way * _mass_of(k, first1, mass1) * _mass_of(k2, first2, mass2)
            at += way
        at += way < 0
        t["median"] = table.span[ordered[at, 0], ordered[at, 1]] - side * truth
