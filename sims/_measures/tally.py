"""Tallies: what is kept of many intervals, and how it merges.

A simulated interval weighs 1. In an exact study each possible outcome weighs its probability.
"""

import math
from typing import NamedTuple

import numpy as np

from _covlab.arrays import EPSILON, Array
from _covlab.jit import kernel, reordering_kernel

# `spread` is the root of the sum of squares about the mean, which neither cancels nor overflows.
_POOL = np.dtype([("weight", float), ("mean", float), ("spread", float)])
_SUMS = (
    *("count", "failed", "covered", "miss_low", "miss_high", "rejected", "infinite"),
    *("unbounded_error", "blocks"),
    "median",  # of the lengths; set once, when the row is whole
)
_BLOCKS = ("block_length", "block_score", "block_coverage", "block_rejection")
# The last two are the absolute error and the length, where both are finite.
_POOLS = ("length", "score", "error", "se", "truth", *_BLOCKS, "size", "partner")
TALLY = np.dtype(
    [
        *((name, float) for name in _SUMS),
        *((name, _POOL) for name in _POOLS),
        ("correlation", float),
    ]
)
TALLY_BYTES = f"V{TALLY.itemsize}"  # a view for copying, which numpy would do field by field
SCRATCH_ROWS = 4
_FIRST_POOL = len(_SUMS)
_SHRINK = 2.0**-8  # so that a block's sum cannot overflow


class Replications(NamedTuple):
    """One method's results, with an entry for each sample. NaN is what it does not give."""

    truth: Array
    estimate: Array
    se: Array
    low: Array
    high: Array


class Rule(NamedTuple):
    """How an interval is judged. With counts for data a limit often equals the truth, and rounding
    must not decide: a miss within the slack, absolute and relative, still covers."""

    level: float
    side: float  # -1 for a lower bound, 1 for an upper one, 0 for an interval
    null_value: float
    slack: float = 0.0
    relative_slack: float = 4 * EPSILON


def rule_for(level: float, alternative: str, null_value: float | None, *slack: float) -> Rule:
    side = {"less": 1.0, "greater": -1.0}.get(alternative, 0.0)
    return Rule(float(level), side, math.nan if null_value is None else float(null_value), *slack)


@reordering_kernel
def _pool(values: Array, weights: Array, origin: float, pool: Array) -> float:
    """A value that is not finite has no weight. Returns the scale of the deviations."""
    weight = total = reach = squares = 0.0
    for i in range(values.size):
        known = abs(values[i]) < math.inf
        value = (values[i] - origin) * _SHRINK if known else 0.0
        weight += weights[i] if known else 0.0
        total += value * weights[i]
        reach += abs(value)
    mean = origin + total / weight / _SHRINK if weight > 0 else 0.0
    inverse = 1 / reach if reach > 1e-300 else 0.0
    for i in range(values.size if inverse else 0):
        deviation = (values[i] - mean) * inverse if abs(values[i]) < math.inf else 0.0
        squares += weights[i] * deviation * deviation
    pool["weight"], pool["mean"], pool["spread"] = weight, mean, reach * math.sqrt(squares)
    return 1 / pool["spread"] if pool["spread"] > 1e-300 else 0.0


@reordering_kernel
def tally_one(
    found: Replications, weights: Array, rule: Rule, lengths: Array, scratch: Array, tally: Array
) -> None:
    """Also writes each interval's length, or NaN. `scratch` has four rows; `se` may be empty."""
    truth, estimate, se, low, high = found
    n, penalty = low.size, (1 if rule.side else 2) / (1 - rule.level)
    scores, errors, sizes, partners = scratch[0, :n], scratch[1, :n], scratch[2, :n], scratch[3, :n]
    count = failed = covered = below = above = infinite = unbounded = rejected = 0.0
    for i in range(n):
        errors[i] = estimate[i] - truth[i]
        sizes[i] = abs(errors[i]) if abs(errors[i]) < math.inf else 0.0
        unbounded += errors[i] if abs(errors[i]) == math.inf else 0.0
    start, end = truth if rule.side > 0 else low, truth if rule.side < 0 else high
    for i in range(n):
        lengths[i] = end[i] - start[i] if start[i] < math.inf and end[i] > -math.inf else math.inf
        lengths[i] = lengths[i] if low[i] <= high[i] else math.nan
    for i in range(n):
        valid, weight = low[i] <= high[i], weights[i]
        slack = rule.slack + rule.relative_slack * (abs(truth[i]) + sizes[i])
        short, over = truth[i] - high[i], low[i] - truth[i]
        count += weight
        failed += 0.0 if valid else weight
        below += weight if valid & (short > slack) else 0.0
        above += weight if valid & (over > slack) else 0.0
        covered += weight if valid & (short <= slack) & (over <= slack) else 0.0
        scores[i] = lengths[i] + penalty * (
            short if short > slack else over if over > slack else 0.0
        )
        infinite += weight if valid & (not abs(scores[i]) < math.inf) else 0.0
    for i in range(n):
        both = (abs(scores[i]) < math.inf) & (abs(errors[i]) < math.inf)
        sizes[i], partners[i] = sizes[i] if both else math.nan, lengths[i] if both else math.nan
    for i in range(0 if math.isnan(rule.null_value) else n):
        distance = abs(estimate[i] - rule.null_value)
        size = abs(rule.null_value) + (distance if distance < math.inf else 0.0)
        outside = max(rule.null_value - high[i], low[i] - rule.null_value)
        excludes = outside > rule.slack + rule.relative_slack * size
        rejected += weights[i] if (low[i] <= high[i]) & excludes else 0.0

    tally["count"], tally["failed"], tally["covered"] = count, failed, covered
    tally["miss_low"], tally["miss_high"], tally["infinite"] = below, above, infinite
    tally["unbounded_error"] = unbounded
    tally["rejected"] = math.nan if math.isnan(rule.null_value) else rejected
    _pool(lengths, weights, 0.0, tally["length"])
    _pool(scores, weights, 0.0, tally["score"])
    _pool(errors, weights, 0.0, tally["error"])
    if se.size:
        _pool(se, weights, 0.0, tally["se"])
        _pool(truth, weights, truth[0], tally["truth"])  # A constant truth keeps its bits.
    one, other = (
        _pool(sizes, weights, 0.0, tally["size"]),
        _pool(partners, weights, 0.0, tally["partner"]),
    )
    mean_size, partner, correlation = tally["size"]["mean"], tally["partner"]["mean"], 0.0
    for i in range(n):
        first = (sizes[i] - mean_size) * one if sizes[i] == sizes[i] else 0.0
        second = (partners[i] - partner) * other if sizes[i] == sizes[i] else 0.0
        correlation += weights[i] * first * second
    tally["correlation"] = correlation


@kernel
def _as_block(pool: Array, weight: float, mean: float) -> None:
    # A block weighs with its size in a mean, so with its size squared in that mean's variance.
    pool["weight"], pool["mean"] = weight * weight, mean


@kernel
def _tally_blocks(
    found: Replications, rule: Rule, size: int, lengths: Array, tallies: Array
) -> None:
    weights, scratch = np.ones(size), np.empty((4, size))
    truth, estimate, se, low, high = found
    for block in range(len(tallies)):
        t, a, b = tallies[block], block * size, (block + 1) * size
        some = Replications(truth[a:b], estimate[a:b], se[a:b], low[a:b], high[a:b])
        tally_one(some, weights, rule, lengths[a:b], scratch, t)
        t["blocks"] = 1
        _as_block(t["block_length"], t["length"]["weight"], t["length"]["mean"])
        _as_block(t["block_score"], t["score"]["weight"], t["score"]["mean"])
        _as_block(t["block_coverage"], t["count"], t["covered"] / t["count"])
        if not math.isnan(rule.null_value):
            _as_block(t["block_rejection"], t["count"], t["rejected"] / t["count"])


def tally_blocks(found: Replications, rule: Rule, size: int) -> tuple[Array, Array]:
    """A tally for each `size` intervals, and the length of every interval."""
    found = Replications(*(np.require(each, float, ["C", "W", "A"]) for each in found))
    tallies, lengths = np.zeros(-(-found.low.size // size), TALLY), np.empty(found.low.size)
    _tally_blocks(found, rule, size, lengths, tallies)
    return tallies, lengths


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
