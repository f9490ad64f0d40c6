"""The tallies of an exact study, in which each outcome weighs its probability."""

import math

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel, reordering_kernel
from sims._measures.tally import Replications, Rule, tally_one


@kernel
def _median(lengths: Array, weights: Array, spans: Array, shift: float, half: float) -> float:
    """The least of the sorted `spans`, plus `shift`, with `half` of the weight at or below it."""
    first, last = 0, spans.size - 1
    while first < last:
        middle = (first + last) // 2
        if _weight_below(lengths, weights, spans[middle] + shift) >= half:
            last = middle
        else:
            first = middle + 1
    return spans[first] + shift if half > 0 else math.nan


@reordering_kernel
def _weight_below(lengths: Array, weights: Array, bound: float) -> float:
    total = 0.0
    for i in range(lengths.size):
        total += weights[i] if lengths[i] <= bound else 0.0
    return total


@kernel
def tally_outcomes(
    groups: tuple[tuple[Array, Array, Array], ...],
    least: float,
    table: tuple[Array, Array, Array, Array, Array],
    truth: float,
    rules: Array,
    rows: Array,
    tallies: Array,
) -> None:
    """For an exact study: a tally for each of `rows`, over the outcomes of two independent counts.

    A group has its counts' shares of the index into the table, their probabilities, and which of
    them stand for the edges. Other outcomes that are no more probable than `least` are left out.
    The table has, for each row and outcome, the estimate, `se` and limits; and the sorted lengths.
    """
    (index1, mass1, edge1), (index2, mass2, edge2) = groups
    estimate, se, low, high, spans = table
    chosen, work = (
        np.empty(mass1.size * mass2.size, np.uint64),
        np.empty((11, mass1.size * mass2.size)),
    )
    weights, n = work[0], np.uint64(0)
    for i in range(mass1.size):
        for j in range(mass2.size):
            chosen[n], weights[n] = index1[i] + index2[j], mass1[i] * mass2[j]
            n += np.uint64((weights[n] > least) | (edge1[i] & edge2[j]))
    found = Replications(
        work[1, :n], work[2, :n], work[10, : min(n, np.uint64(se.size))], work[3, :n], work[4, :n]
    )
    found.truth[:] = truth
    for row in rows:
        own, t, lows, highs, estimates = (
            rules[row],
            tallies[row],
            low[row],
            high[row],
            estimate[row],
        )
        for i in range(n):
            found.low[i], found.high[i] = lows[chosen[i]], highs[chosen[i]]
            found.estimate[i] = estimates[chosen[i]]
        for i in range(found.se.size):
            found.se[i] = se[row, chosen[i]]
        rule, lengths = Rule(own[0], own[1], own[2], own[3], own[4]), work[5, :n]
        tally_one(found, weights, rule, lengths, work[6:], t)
        half = (t["covered"] + t["miss_low"] + t["miss_high"]) * (0.5 - 1e-12)
        t["median"] = _median(lengths, weights, spans[row], -rule.side * truth, half)
