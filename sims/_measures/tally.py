"""Tallies: what is kept of many intervals, and how it merges.

A simulated interval weighs 1. In an exact study each possible outcome weighs its probability.
"""

import math

import numpy as np

from intervals._door import Array, kernel, reordering_kernel

# `spread` is the root of the sum of squares about the mean, which neither cancels nor overflows.
_POOL = np.dtype([("weight", float), ("mean", float), ("spread", float)])
_SUMS = (
    "count",
    "failed",
    "covered",
    "miss_low",
    "miss_high",
    "infinite",
    "unbounded_error",
    "blocks",
)
# The last two are the absolute error and the length, where both are finite.
_POOLS = ("length", "score", "error", "block_length", "block_coverage", "size", "partner")
TALLY = np.dtype(
    [
        *((name, float) for name in _SUMS),
        *((name, _POOL) for name in _POOLS),
        ("correlation", float),
    ]
)
_FIRST_POOL = len(_SUMS)


@reordering_kernel
def _pool(values: Array, weights: Array, pool: Array) -> None:
    """A value that is not finite has no weight. `values` becomes the standardised deviations."""
    weight = mean = reach = squares = 0.0
    for i in range(values.size):
        weight += weights[i] if math.isfinite(values[i]) else 0.0
    inverse = 1 / weight
    for i in range(values.size):
        mean += values[i] * (weights[i] * inverse) if math.isfinite(values[i]) else 0.0
    for i in range(values.size):
        values[i] = values[i] - mean if math.isfinite(values[i]) else 0.0
        reach += abs(values[i])
    inverse = 1 / reach if reach > 1e-300 else 0.0
    for i in range(values.size):
        values[i] *= inverse
    for i in range(values.size):
        squares += weights[i] * values[i] * values[i]
    inverse = 1 / math.sqrt(squares) if squares > 0 else 0.0
    for i in range(values.size):
        values[i] *= inverse
    pool["weight"], pool["mean"], pool["spread"] = weight, mean, reach * math.sqrt(squares)


@kernel
def tally_blocks(
    low: Array,
    high: Array,
    estimate: Array,
    truth: float,
    level: float,
    weights: Array,
    slack: tuple[float, float],
) -> Array:
    """One tally for each len(weights) intervals.

    With counts for data a limit often equals the truth, and rounding must not decide. `slack` is
    the miss that still covers: absolute, and relative to the truth and the error.
    """
    tallies = np.zeros((low.size + weights.size - 1) // weights.size, TALLY)
    scratch = np.empty((5, weights.size))
    for block in range(len(tallies)):
        tally, first = tallies[block], block * weights.size
        count = min(weights.size, low.size - first)
        lengths, scores, errors = scratch[0, :count], scratch[1, :count], scratch[2, :count]
        sizes, partners = scratch[3, :count], scratch[4, :count]
        for j in range(count):
            i, weight = first + j, weights[j]
            errors[j] = error = estimate[i] - truth
            tally["count"] += weight
            tally["unbounded_error"] += error if math.isinf(error) else 0.0
            lengths[j] = scores[j] = sizes[j] = partners[j] = math.nan
            if not low[i] <= high[i]:
                tally["failed"] += weight
                continue
            missed_by = max(truth - high[i], low[i] - truth)
            size = abs(error) if math.isfinite(error) else 0.0
            if missed_by <= slack[0] + slack[1] * (abs(truth) + size):
                tally["covered"] += weight
                missed_by = 0.0
            elif high[i] < truth:
                tally["miss_low"] += weight
            else:
                tally["miss_high"] += weight
            lengths[j] = high[i] - low[i]
            scores[j] = lengths[j] + 2 / (1 - level) * missed_by
            if not math.isfinite(scores[j]):
                tally["infinite"] += weight
            elif math.isfinite(error):
                sizes[j], partners[j] = size, lengths[j]
        _pool(lengths, weights, tally["length"])
        _pool(scores, weights, tally["score"])
        _pool(errors, weights, tally["error"])
        _pool(sizes, weights, tally["size"])
        _pool(partners, weights, tally["partner"])
        for j in range(count):
            tally["correlation"] += weights[j] * sizes[j] * partners[j]
        # A block weighs with its size in a mean, so with its size squared in that mean's variance.
        tally["blocks"], length, coverage = 1, tally["block_length"], tally["block_coverage"]
        length["weight"], length["mean"] = tally["length"]["weight"] ** 2, tally["length"]["mean"]
        coverage["weight"], coverage["mean"] = (
            tally["count"] ** 2,
            tally["covered"] / tally["count"],
        )
    return tallies


def merge(total: Array, tallies: Array) -> None:
    """Add the tallies to total[0] one by one, so the bits do not depend on their grouping."""
    _merge(total.view(float), tallies.view(float).reshape(len(tallies), -1))


@kernel
def _merge(total: Array, tallies: Array) -> None:
    for tally in tallies:
        for field in range(_FIRST_POOL):
            total[field] += tally[field]
        # The correlation is that of the last two pools: within each tally, and between the two.
        ours, theirs, between = total[-1], tally[-1], 1.0
        for weight in range(_FIRST_POOL, total.size - 1, 3):
            mean, spread = weight + 1, weight + 2
            share = tally[weight] / (total[weight] + tally[weight]) if tally[weight] > 0 else 0.0
            gap = (tally[mean] - total[mean]) * math.sqrt(total[weight] * share)
            pooled = math.hypot(total[spread], math.hypot(tally[spread], gap))
            if weight >= total.size - 7:
                inverse = 1 / pooled if pooled > 1e-300 else 0.0
                ours, theirs = ours * (total[spread] * inverse), theirs * (tally[spread] * inverse)
                between *= gap * inverse
            total[mean] += (tally[mean] - total[mean]) * share
            total[weight], total[spread] = total[weight] + tally[weight], pooled
        total[-1] = ours + theirs + between
