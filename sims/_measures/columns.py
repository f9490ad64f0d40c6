"""The columns of a result after its key and truth. Each is defined here, and nowhere else."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from _covlab.arrays import Array


class Totals:
    """The merged tally of each row, with its fields as attributes."""

    def __init__(self, tallies: Array, shared: Any, exact: bool) -> None:
        self._tallies, self.exact = tallies, exact
        self.shared = shared  # whether the samples of a block share their randomness

    def __getattr__(self, field: str) -> Array:
        return self._tallies[field]

    def mean(self, pool: Array) -> Array:
        """Of a pool that an infinite interval makes infinite."""
        return np.where(
            self.infinite > 0, np.inf, np.where(pool["weight"] > 0, pool["mean"], np.nan)
        )

    def between_blocks(self, blocks: Array, mean: Array, count: Array) -> Array:
        """A mean's standard error from the spread of its blocks, where those share randomness."""
        spread = np.hypot(blocks["spread"], np.sqrt(blocks["weight"]) * (blocks["mean"] - mean))
        error = spread / count * np.sqrt(self.blocks / (self.blocks - 1))
        return np.where(self.shared & (self.blocks > 1), error, 0)


def _share_se(t: Totals, count: Array, blocks: Array) -> Array:
    share = count / t.count
    if t.exact:
        return 0 * share
    binomial = np.sqrt(share * (1 - share) / t.count)
    spread = t.between_blocks(blocks, share, t.count)
    # Sharing adds under 1% to the variance as a rule, so the noisier spread must be evident.
    evident = spread**2 * (t.blocks - 1) > binomial**2 * chdtri(t.blocks - 1, 0.01)
    return np.where(evident, spread, binomial)


def _mean_se(t: Totals, pool: Array, blocks: Array) -> Array:
    count = pool["weight"]
    plain = pool["spread"] / np.sqrt(count * (count - 1))
    # Sharing adds to a mean length's variance, and never takes from it.
    error = np.maximum(plain, t.between_blocks(blocks, pool["mean"], count))
    return np.where(t.infinite > 0, np.nan, error)


def _median_length(t: Totals) -> Array:
    constant = (t.length["spread"] <= 1e-12 * abs(t.length["mean"])) & (t.infinite == 0)
    return np.where(constant, t.mean(t.length), t.median)


def _root_mean_square(pool: Array) -> Array:
    return np.hypot(pool["mean"], pool["spread"] / np.sqrt(pool["weight"])) + 0 / pool["weight"]


def _bias(t: Totals) -> Array:
    finite = np.where(t.error["weight"] > 0, t.error["mean"], np.nan)
    # What is left of an exact sum that cancels is rounding.
    finite[t.exact & (abs(finite) <= 1e-10 * t.error["spread"] + 1e-16)] = 0
    return np.where(t.unbounded_error == 0, finite, t.unbounded_error)


def _empirical_se(t: Totals) -> Array:
    count = t.error["weight"] if t.exact else np.maximum(t.error["weight"] - 1, 0)
    return np.where(t.unbounded_error == 0, t.error["spread"] / np.sqrt(count), np.inf)


def _correlation(t: Totals) -> Array:
    length, size = (
        p["spread"] > np.sqrt(p["weight"]) * 1e-12 * abs(p["mean"]) for p in (t.partner, t.size)
    )
    return np.where(length & size & (t.infinite == 0), t.correlation, np.nan)


class Column(NamedTuple):
    name: str
    meaning: str  # as docs/results.md has it
    value: Callable[[Totals], Array]
    exact: Any = None  # its value in an exact study, if that is not `value` of the weighted tally


COLUMNS = (
    Column(
        "replications", "The samples drawn; 0 in an exact study", lambda t: t.count.astype(int), 0
    ),
    Column("failed", "Those for which the method failed", lambda t: t.failed.astype(int), 0),
    Column("failed_share", "Their share, or probability", lambda t: t.failed / t.count),
    Column(
        "coverage", "The share of **all** with low ≤ truth ≤ high", lambda t: t.covered / t.count
    ),
    Column(
        "coverage_se", "Its standard error", lambda t: _share_se(t, t.covered, t.block_coverage)
    ),
    Column("miss_low", "The share wholly below the truth", lambda t: t.miss_low / t.count),
    Column("miss_high", "The share wholly above the truth", lambda t: t.miss_high / t.count),
    Column("length", "The mean length of those that did not fail", lambda t: t.mean(t.length)),
    Column("length_se", "Its standard error", lambda t: _mean_se(t, t.length, t.block_length), 0.0),
    Column(
        "score",
        "Winkler's score: the length, plus 2/α times the distance of a miss. Lower is better",
        lambda t: t.mean(t.score),
    ),
    Column("bias", "The mean of estimate − truth, where there is an estimate", _bias),
    Column(
        "error_length_corr", "The correlation of that error's size with the length", _correlation
    ),
    Column(
        "bias_se",
        "The standard error of `bias`",
        lambda t: _empirical_se(t) / np.sqrt(t.error["weight"]),
        0.0,
    ),
    Column("empirical_se", "The standard deviation of estimate − truth", _empirical_se),
    Column(
        "model_se",
        "The root of the mean squared `se`, where the method gives one",
        lambda t: _root_mean_square(t.se),
    ),
    Column(
        "rmse",
        "The root of the mean squared error",
        lambda t: np.where(t.unbounded_error == 0, _root_mean_square(t.error), np.inf),
    ),
    Column(
        "rejection",
        "The share of **all** whose interval excludes `null_value`: power, or size",
        lambda t: t.rejected / t.count,
    ),
    Column(
        "rejection_se", "Its standard error", lambda t: _share_se(t, t.rejected, t.block_rejection)
    ),
    Column("median_length", "To 1%; it stays finite where the mean does not", _median_length),
    Column(
        "infinite_share",
        "The share of **all** whose length is infinite",
        lambda t: t.infinite / t.count,
    ),
    Column(
        "score_se",
        "The standard error of `score`",
        lambda t: _mean_se(t, t.score, t.block_score),
        0.0,
    ),
)


def measures(tallies: Array, shared: Any, exact: bool = False) -> dict[str, Array]:
    totals = Totals(tallies, shared, exact)
    with np.errstate(all="ignore"):
        return {
            name: np.full(len(tallies), fixed) if exact and fixed is not None else value(totals)
            for name, _, value, fixed in COLUMNS
        }
