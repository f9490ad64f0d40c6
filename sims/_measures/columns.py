"""The columns of a result after its key and truth. Each is defined here, and nowhere else."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from intervals._door import Array


class Totals:
    """The merged tally of each row, with its fields as attributes."""

    def __init__(self, tallies: Array, shared: Any) -> None:
        self._tallies = tallies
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


def _coverage_se(t: Totals) -> Array:
    coverage = t.covered / t.count
    binomial = np.sqrt(coverage * (1 - coverage) / t.count)
    spread = t.between_blocks(t.block_coverage, coverage, t.count)
    # Sharing adds under 1% to the variance as a rule, so the noisier spread must be evident.
    evident = spread**2 * (t.blocks - 1) > binomial**2 * chdtri(t.blocks - 1, 0.01)
    return np.where(evident, spread, binomial)


def _length_se(t: Totals) -> Array:
    count = t.length["weight"]
    plain = t.length["spread"] / np.sqrt(count * (count - 1))
    # Sharing adds to a mean length's variance, and never takes from it.
    error = np.maximum(plain, t.between_blocks(t.block_length, t.length["mean"], count))
    return np.where(t.infinite > 0, np.nan, error)


def _bias(t: Totals) -> Array:
    finite = np.where(t.error["weight"] > 0, t.error["mean"], np.nan)
    return np.where(t.unbounded_error == 0, finite, t.unbounded_error)


def _correlation(t: Totals) -> Array:
    length, size = (
        p["spread"] > np.sqrt(p["weight"]) * 1e-12 * p["mean"] for p in (t.partner, t.size)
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
    Column("coverage_se", "Its standard error", _coverage_se, 0.0),
    Column("miss_low", "The share wholly below the truth", lambda t: t.miss_low / t.count),
    Column("miss_high", "The share wholly above the truth", lambda t: t.miss_high / t.count),
    Column("length", "The mean length of those that did not fail", lambda t: t.mean(t.length)),
    Column("length_se", "Its standard error", _length_se, 0.0),
    Column(
        "score",
        "Winkler's score: the length, plus 2/α times the distance of a miss. Lower is better",
        lambda t: t.mean(t.score),
    ),
    Column("bias", "The mean of estimate − truth, where there is an estimate", _bias, 0.0),
    Column(
        "error_length_corr", "The correlation of that error's size with the length", _correlation
    ),
)


def measures(tallies: Array, shared: Any, exact: bool = False) -> dict[str, Array]:
    totals = Totals(tallies, shared)
    with np.errstate(all="ignore"):
        return {
            name: np.full(len(tallies), fixed) if exact and fixed is not None else value(totals)
            for name, _, value, fixed in COLUMNS
        }
