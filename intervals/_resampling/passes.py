"""One compiled pass for a block of samples whose statistic has a `Recipe`.

Whichever way a sample takes, its replicates have the same bits.
"""

import math

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel, simd
from intervals._plans.product import short_product, transposed_product
from intervals._resampling.quantiles import Query, locate, row_limits, scratch_for, settle
from intervals._resampling.screen import (
    bench_for,
    integer_sums,
    paired_counts,
    quantise,
    screened_limits,
)
from intervals._resampling.selection import KEY_LANES, split_at, weighted_neighbours
from intervals._statistics.batch import Recipe
from intervals._statistics.formulas import formula, reach_of, score

TILE = 24  # rows of a product in double precision, which stay in the cache
_PATIENCE = 6  # samples in a row that the screen may fail for, as it does for counts


@kernel
def _padded(size: int) -> int:
    return -(-size // KEY_LANES) * KEY_LANES


@kernel
def screen_block(
    recipe: Recipe, first: int, counts: Array, facts: Array, query: Query, out: Array, done: Array
) -> None:
    """For the samples from `first` on. It marks those that are `done`."""
    (n, size), many = counts.shape, recipe.features.shape[1]
    pairs, scratch, bench = (
        paired_counts(counts),
        scratch_for(size, out.shape[1]),
        bench_for(n, many),
    )
    whole, moves = (
        np.zeros((4 * many, 2 * pairs.shape[1]), np.int16),
        np.zeros((4 * many, _padded(size)), np.float32),
    )
    means, units, errors, none, failures = (
        np.empty(4 * many),
        np.zeros(4 * many),
        np.empty(many),
        np.empty(0),
        0,
    )
    for start in range(0, len(done), 4):
        if failures >= _PATIENCE:
            return
        for i in range(min(4, len(done) - start)):
            for j in range(many):
                row = i * many + j
                means[row], units[row] = quantise(
                    recipe.features[first + start + i, j], recipe.n1, whole[row]
                )
        integer_sums(whole, units, pairs, moves)
        for i in range(min(4, len(done) - start)):
            b, own = first + start + i, slice(i * many, (i + 1) * many)
            # Far from 0, the data's last digits decide what ties with the estimate.
            if (
                recipe.unfit[b]
                or not max(abs(recipe.origin[b, 0]), abs(recipe.origin[b, -1])) < 1e5
            ):
                continue
            for j in range(many):  # The rest is for single precision, and for that of ties.
                errors[j] = 0.51 * n * units[i * many + j] + 1e-8
            bound = score(recipe.kind, moves[own], means[own], errors, recipe.origin[b])
            if bound < math.inf and 1e-250 < recipe.unit[b] < 1e250:
                done[start + i] = screened_limits(
                    moves[i * many],
                    bound,
                    recipe,
                    b,
                    pairs,
                    size,
                    none,
                    facts[b],
                    query,
                    out[b],
                    scratch,
                    bench,
                )
            failures = 0 if done[start + i] else failures + 1


@kernel
def replicates_of(
    recipe: Recipe, samples: Array, counts: Array, features: Array, means: Array, out: Array
) -> None:
    """`features` and `means` are room for the product."""
    many, n = recipe.features.shape[1:]
    for i, b in enumerate(samples):
        for j in range(many):
            for k in range(n):
                features[i * many + j, k] = recipe.features[b, j, k]
    short_product(features[: len(samples) * many], counts, means)
    for i, b in enumerate(samples):
        formula(
            recipe.kind,
            means[i * many : (i + 1) * many],
            recipe.origin[b],
            recipe.unit[b],
            n,
            recipe.ddof,
            out[i],
        )


@kernel
def plain_block(
    recipe: Recipe, samples: Array, counts: Array, facts: Array, query: Query, out: Array
) -> None:
    (n, size), step = counts.shape, TILE // recipe.features.shape[1] // 4 * 4
    features, means, values = np.empty((TILE, n)), np.empty((TILE, size)), np.empty((step, size))
    scratch = scratch_for(size, out.shape[1])
    for start in range(0, len(samples), step):
        replicates_of(recipe, samples[start : start + step], counts, features, means, values)
        for i, b in enumerate(samples[start : start + step]):
            row_limits(values[i], facts[b], query, out[b], scratch)


@kernel
def _acceleration(products: Array, inverse: Array, rounding: float, influence: Array) -> float:
    """By the regression of `Regression`; NaN where a replicate is not finite."""
    influence[:] = 0
    for i in range(products.size):
        for j in range(products.size):
            influence[j] += inverse[i, j] * products[i]
    mean, size, squares, cubes = influence.mean(), 0.0, 0.0, 0.0
    for each in influence:
        size += abs(each - influence[0])
    scale = 1 / size
    for each in influence:
        deviation = (each - mean) * scale
        squares, cubes = squares + deviation * deviation, cubes + deviation * deviation * deviation
    return 0.0 if size <= rounding else cubes / (6 * squares * math.sqrt(squares))


@kernel
def regressed_block(
    recipe: Recipe,
    samples: Array,
    counts: Array,
    inverse: Array,
    facts: Array,
    query: Query,
    out: Array,
    done: Array,
) -> None:
    """With boot's acceleration, from every replicate and the Gram matrix's `inverse`."""
    (n, size), step = counts.shape, TILE // recipe.features.shape[1] // 4 * 4
    features, means, values = np.empty((TILE, n)), np.empty((TILE, size)), np.empty((step, size))
    none = np.empty((0, 0, 0), np.uint32)
    products, influence, centres = np.empty((step, n)), np.empty(n), np.zeros(step)
    scratch, bench, scores = (
        scratch_for(size, out.shape[1]),
        bench_for(n, 1),
        np.empty(_padded(size), np.float32),
    )
    for start in range(0, len(samples), step):
        some = samples[start : start + step]
        replicates_of(recipe, some, counts, features, means, values)
        for i, b in enumerate(some):
            centres[i] = facts[b]["estimate"]
        transposed_product(values[: len(some)], centres, counts, products)
        for i, b in enumerate(some):
            own, replicates, centre, unit = facts[b], values[i], centres[i], 1 / abs(centres[i])
            own["acceleration"] = _acceleration(products[i], inverse, own["rounding"], influence)
            done[start + i] = not math.isnan(own["acceleration"])
            for r in range(size):
                scores[r] = (replicates[r] - centre) * unit
            bound = 2 * own["rounding"] * unit + 1e-7 * reach_of(scores[:size])
            if done[start + i] and not (
                unit < 1e250
                and screened_limits(
                    scores,
                    bound,
                    recipe,
                    b,
                    none,
                    size,
                    replicates,
                    own,
                    query,
                    out[b],
                    scratch,
                    bench,
                )
            ):
                row_limits(replicates, own, query, out[b], scratch)


@kernel
def distinct_resamples(counts: Array) -> tuple[Array, Array]:
    """For n up to 5: the distinct columns of `counts`, and how often each occurs.

    They are filled up to a multiple of 8 with copies of no weight.
    """
    n, size = counts.shape
    codes, slots = np.zeros(size, np.uint16), np.zeros(6 ** (n - 1), np.uint8)
    for i in range(n - 1):
        for r in range(size):
            codes[r] = codes[r] * 6 + counts[i, r]
    firsts, weights, found = np.zeros(129, np.int64), np.zeros(129), 0
    for r in range(size):
        if not slots[codes[r]]:
            firsts[found], slots[codes[r]], found = r, found + 1, found + 1
        weights[slots[codes[r]] - 1] += 1
    found = -(-found // 8) * 8
    columns = np.empty((n, found), np.uint8)
    for i in range(n):
        for r in range(found):
            columns[i, r] = counts[i, firsts[r]]
    return columns, weights[:found]


@kernel
def tiny_block(
    recipe: Recipe,
    samples: Array,
    every: Array,
    inverse: Array,
    facts: Array,
    query: Query,
    out: Array,
    done: Array,
) -> None:
    """Each distinct resample once. `inverse` is as for `regressed_block`, or empty."""
    counts, weights = distinct_resamples(every)
    (n, size), step, total = counts.shape, TILE // recipe.features.shape[1] // 4 * 4, every.shape[1]
    features, means, values = np.empty((TILE, n)), np.empty((TILE, size)), np.empty((step, size))
    moves, products, influence, ranks = (
        np.empty((step, size)),
        np.empty((step, n)),
        np.empty(n),
        np.empty(out.shape[1], np.int64),
    )
    centres = np.zeros(step)
    for start in range(0, len(samples), step):
        some = samples[start : start + step]
        replicates_of(recipe, some, counts, features, means, values)
        if inverse.size:
            for i, b in enumerate(some):
                for r in range(size):
                    moves[i, r] = (values[i, r] - facts[b]["estimate"]) * weights[r]
            transposed_product(moves[: len(some)], centres, counts, products)
        for i, b in enumerate(some):
            own, replicates, check = facts[b], values[i], simd.zeros(np.float64, 8)
            if inverse.size:
                own["acceleration"] = _acceleration(
                    products[i], inverse, own["rounding"], influence
                )
            for r in range(0, size, 8):
                check = simd.add(check, simd.multiply(simd.load(replicates, r, 8), 0))
            done[start + i] = simd.total(check) == 0 and math.isfinite(own["estimate"])
            if not done[start + i]:
                continue
            estimate, rounding = own["estimate"], own["rounding"]
            below = split_at(
                replicates, weights, size, np.nextafter(estimate - rounding, -math.inf)
            )[0]
            through, middle, beyond = split_at(replicates, weights, size, estimate + rounding)
            least, most = (
                split_at(replicates, weights, size, -math.inf)[2],
                split_at(replicates, weights, size, math.inf)[1],
            )
            locate(
                total, int(below), total - int(through), own["acceleration"], query, out[b], ranks
            )
            for j in range(len(ranks)):
                if ranks[j] >= 0:
                    low, high = (
                        beyond if ranks[j] >= through else least,
                        middle if ranks[j] + 1 < through else most,
                    )
                    lower, upper = weighted_neighbours(replicates, weights, low, high, ranks[j])
                    settle(out[b, j], lower, upper)


@kernel
def studentized_means(
    recipe: Recipe,
    first: int,
    stop: int,
    counts: Array,
    ties: Array,
    facts: Array,
    query: Query,
    out: Array,
) -> None:
    """Limits of (replicate - estimate) / s.e., with the moves up to `ties` taken for 0."""
    (n, size), step = counts.shape, TILE // 2
    features, means, pivots = np.empty((TILE, n)), np.empty((TILE, size)), np.empty(size)
    scratch = scratch_for(size, out.shape[1])
    for start in range(first, stop, step):
        many = min(step, stop - start)
        for i in range(many):
            for k in range(n):
                features[2 * i, k] = feature = recipe.features[start + i, 0, k]
                features[2 * i + 1, k] = feature * feature * n
        short_product(features[: 2 * many], counts, means)
        for i in range(many):
            b, own, mean, square = start + i, features[2 * i], means[2 * i], means[2 * i + 1]
            centre, tie, cancels = own.sum(), ties[b] / recipe.unit[b], 0
            for r in range(size):
                move, variance = mean[r] - centre, square[r] - mean[r] * mean[r]
                pivots[r] = (move if abs(move) > tie else 0.0) / math.sqrt(
                    abs(variance) * (1 / (n - 1))
                )
                cancels += not variance > 1e-7 * square[r]
            for r in range(size if cancels else 0):
                if not square[r] - mean[r] * mean[r] > 1e-7 * square[r]:
                    move = mean[r] - centre
                    pivots[r] = (move if abs(move) > tie else 0.0) / _error_of(own, counts, r)
            row_limits(pivots, facts[b], query, out[b], scratch)


@kernel
def _error_of(features: Array, counts: Array, r: int) -> float:
    """One resample's standard error, about one of its own values, so that nothing cancels."""
    n, origin, mean, squares = len(counts), 0.0, 0.0, 0.0
    for i in range(n):
        origin = features[i] if counts[i, r] else origin
    for i in range(n):
        mean += counts[i, r] * (features[i] - origin)
    for i in range(n):
        squares += counts[i, r] * (n * (features[i] - origin) - mean) ** 2
    return math.sqrt(squares / (n * (n - 1)))
