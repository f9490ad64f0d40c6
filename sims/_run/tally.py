"""Tallies: what is kept of a block's intervals, how they merge, and the columns they give.

A tally is a row of floats. Spreads are kept as pools (weight, mean, sum of squares about the
mean), which merge without cancelling.
"""

import math

import numpy as np
from scipy.special import chdtri

from intervals._calls.interval import EPSILON, Array
from intervals._kernels.jit import kernel

# Sums
COUNT, FAILED, COVERED, MISS_LOW, MISS_HIGH, INFINITE, SCORE, ESTIMATES, ERROR, BLOCKS = range(10)
# Pools: lengths; the blocks' mean lengths and coverages; absolute errors, and their lengths
LENGTH, BLOCK_LENGTH, BLOCK_COVERAGE, PAIRED_ERROR, PAIRED_LENGTH = range(10, 25, 3)
PRODUCT = 25  # of those last two, about their means
FIELDS = 26


@kernel
def _pool(values: Array, size: int, tally: Array, at: int) -> None:
    mean = squares = 0.0
    for i in range(size):
        mean += values[i] / size
    for i in range(size):
        squares += (values[i] - mean) ** 2
    tally[at], tally[at + 1], tally[at + 2] = size, mean, squares


@kernel
def tally_blocks(
    low: Array, high: Array, estimate: Array, truth: float, level: float, block_size: int
) -> Array:
    """One tally for each `block_size` replications."""
    tallies = np.zeros(((low.size + block_size - 1) // block_size, FIELDS))
    lengths, errors, partners = np.empty(block_size), np.empty(block_size), np.empty(block_size)
    for block in range(len(tallies)):
        tally = tallies[block]
        finite = paired = np.int64(0)
        for i in range(block * block_size, min((block + 1) * block_size, low.size)):
            error = estimate[i] - truth
            tally[COUNT] += 1
            if not math.isnan(error):
                tally[ESTIMATES] += 1
                tally[ERROR] += error
            if not low[i] <= high[i]:
                tally[FAILED] += 1
                continue
            # With counts for data a limit often equals the truth, and rounding must not decide.
            slack = 4 * EPSILON * (abs(truth) + (abs(error) if math.isfinite(error) else 0.0))
            missed_by = max(truth - high[i], low[i] - truth)
            if missed_by <= slack:
                tally[COVERED] += 1
            else:
                tally[MISS_LOW if high[i] < truth else MISS_HIGH] += 1
                tally[SCORE] += 2 / (1 - level) * missed_by
            length = high[i] - low[i]
            if not math.isfinite(length):
                tally[INFINITE] += 1
                continue
            tally[SCORE] += length
            lengths[finite] = length
            finite += 1
            if math.isfinite(error):
                errors[paired], partners[paired] = abs(error), length
                paired += 1
        _pool(lengths, finite, tally, np.int64(LENGTH))
        _pool(errors, paired, tally, np.int64(PAIRED_ERROR))
        _pool(partners, paired, tally, np.int64(PAIRED_LENGTH))
        for i in range(paired):
            tally[PRODUCT] += (errors[i] - tally[PAIRED_ERROR + 1]) * (
                partners[i] - tally[PAIRED_LENGTH + 1]
            )
        tally[BLOCKS] = 1
        # A block weighs with its size in a mean, so with its size squared in that mean's variance.
        tally[BLOCK_LENGTH], tally[BLOCK_LENGTH + 1] = finite**2, tally[LENGTH + 1]
        tally[BLOCK_COVERAGE] = tally[COUNT] ** 2
        tally[BLOCK_COVERAGE + 1] = tally[COVERED] / tally[COUNT]
    return tallies


@kernel
def merge(total: Array, tallies: Array) -> None:
    """Add the tallies to `total` one by one, so the bits do not depend on how they were grouped."""
    for tally in tallies:
        for field in range(LENGTH):
            total[field] += tally[field]
        if tally[PAIRED_ERROR] > 0:
            weight = (
                total[PAIRED_ERROR]
                * tally[PAIRED_ERROR]
                / (total[PAIRED_ERROR] + tally[PAIRED_ERROR])
            )
            total[PRODUCT] += tally[PRODUCT] + weight * (
                tally[PAIRED_ERROR + 1] - total[PAIRED_ERROR + 1]
            ) * (tally[PAIRED_LENGTH + 1] - total[PAIRED_LENGTH + 1])
        for at in range(LENGTH, PRODUCT, 3):
            if tally[at] > 0:
                share, gap = tally[at] / (total[at] + tally[at]), tally[at + 1] - total[at + 1]
                total[at + 2] += tally[at + 2] + gap * gap * total[at] * share
                total[at + 1] += gap * share
                total[at] += tally[at]


def measures(totals: Array, shares_plans: Array) -> dict[str, Array]:
    """The result columns of many merged tallies, (rows, FIELDS)."""
    t = totals.T
    count, blocks, finite = t[COUNT], t[BLOCKS], t[LENGTH]
    with np.errstate(all="ignore"):
        coverage, length = t[COVERED] / count, np.where(finite > 0, t[LENGTH + 1], np.nan)

        def between_blocks(at: int, mean: Array, size: Array) -> Array:
            squares = t[at + 2] + t[at] * (t[at + 1] - mean) ** 2
            return np.where(
                shares_plans & (blocks > 1), squares / size**2 * blocks / (blocks - 1), 0
            )

        # A shared plan adds to a mean length's variance, and never takes from it. To a coverage's
        # it adds under 1% as a rule, so there the noisier spread counts only where it is evident.
        length_variance = np.maximum(
            t[LENGTH + 2] / (finite * (finite - 1)), between_blocks(BLOCK_LENGTH, length, finite)
        )
        binomial, spread = (
            coverage * (1 - coverage) / count,
            between_blocks(BLOCK_COVERAGE, coverage, count),
        )
        evident = spread * (blocks - 1) > binomial * chdtri(blocks - 1, 0.01)
        varies = t[PAIRED_LENGTH + 2] > t[PAIRED_LENGTH] * (1e-12 * length) ** 2
        correlation = t[PRODUCT] / np.sqrt(t[PAIRED_ERROR + 2]) / np.sqrt(t[PAIRED_LENGTH + 2])
        infinite = t[INFINITE] > 0
        return {
            "replications": count.astype(np.int64),
            "failed": t[FAILED].astype(np.int64),
            "failed_share": t[FAILED] / count,
            "coverage": coverage,
            "coverage_se": np.sqrt(np.where(evident, spread, binomial)),
            "miss_low": t[MISS_LOW] / count,
            "miss_high": t[MISS_HIGH] / count,
            "length": np.where(infinite, np.inf, length),
            "length_se": np.where(infinite, np.nan, np.sqrt(length_variance)),
            "score": np.where(infinite, np.inf, t[SCORE] / finite),
            "bias": t[ERROR] / t[ESTIMATES],
            "error_length_corr": np.where(varies & ~infinite, correlation, np.nan),
        }
