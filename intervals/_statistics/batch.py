"""A statistic, and a batch: that statistic applied to many samples of one size."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from _covlab.arrays import EPSILON, Array
from _covlab.jit import kernel
from intervals._limits import Limits, Note
from intervals._plans.part import Part
from intervals._statistics.power_sums import PowerSums, power_sums

_TILE_SIZE = 2**15
_GATHER_SIZE = 2**17  # values that are gathered at once; they should stay in the cache


@kernel
def _count_below(replicates: Array, limit: Array, below: Array, used: Array) -> None:
    for b in range(len(replicates)):
        smaller = known = 0
        for r in range(replicates.shape[1]):
            smaller += replicates[b, r] < limit[b]
            known += replicates[b, r] == replicates[b, r]
        below[b], used[b] = below[b] + smaller, used[b] + known


@kernel
def _rounding(replicates: Array, values: Array, condition: Array, out: Array) -> None:
    """A typical move from the estimate is the upper quartile of the first few finite ones."""
    moves = np.empty(min(32, replicates.shape[1]))
    for b in range(len(replicates)):
        for r in range(moves.size):
            move = abs(replicates[b, r] - values[b])
            moves[r] = move if move < np.inf else 0.0
        typical = 0.0
        for move in moves:
            smaller = 0
            for r in range(moves.size):
                smaller += moves[r] < move
            typical = max(typical, move * (smaller <= 3 * moves.size // 4))
        out[b] = EPSILON * (4 * abs(values[b]) + 16 * typical * (2 + condition[b]))


class Distribution(Protocol):
    """What a statistic may ask of a population to find its true value."""

    def mean(self, column: int = 0) -> float: ...
    def covariance(self, first: int = 0, second: int = 0) -> float: ...
    def quantile(self, q: float) -> float: ...
    def trimmed_mean(self, cut: float) -> float: ...


class Likelihood(Protocol):
    """The likelihood of one parameter in each sample of a batch."""

    def wald(self, z: float) -> Limits: ...
    def profile(self, drop: float) -> Limits: ...


class Recipe(NamedTuple):
    """A statistic as a formula of sums over the rows, for a pass that is compiled whole."""

    kind: int  # one of `formulas`
    features: Array  # (samples, features, n)
    origin: Array
    unit: Array
    ddof: float
    n1: int  # the rows of the first group
    unfit: Array  # the samples that it does not serve


@dataclass(frozen=True)
class Statistic:
    name: str
    apply: Callable[[Array], "Batch"]
    families: tuple[str, ...] = ("any", "bootstrap")
    columns: int | None = 1  # None: any number
    least_n: int = 2
    truth: Callable[[Distribution], float] | None = None
    ends: tuple[float, float] = (-np.inf, np.inf)  # of the parameter's range
    n1: int | None = None  # for two groups: the rows of a sample that belong to the first
    # Whether a sample's value is the same to the bit whatever else its batch holds.
    independent_rows: bool = True

    def applied(self, x: Array) -> "Batch":
        with np.errstate(all="ignore"):
            batch = self.apply(x)
        batch.ends = self.ends
        return batch


class Batch(ABC):
    """`x` is (samples, n) or (samples, n, columns). Everything is in the units of the data.

    A method reads `n`, `estimate`, the standard errors and `likelihood`, and finds its limits
    with `plus`. The rest serves resampling, where values of the statistic are measured from
    `offset`, so that a large one costs no precision.
    """

    ends = (-np.inf, np.inf)
    linear = False  # the statistic is a mean of the observations
    notes: tuple[Note, ...] = ()  # why estimates are undefined
    irregular: tuple[Note, ...] = ()  # where the estimator is known not to be nearly normal
    error: Exception | None = None  # the first that a user's statistic raised
    value: Array  # the estimate, less `offset`

    def __init__(self, x: Array) -> None:
        self.x = x
        self.size, self.n = x.shape[:2]
        self.offset = np.zeros(self.size)
        self.sizes: tuple[int, ...] = (self.n,)  # of its groups, each resampled by itself

    @abstractmethod
    def on(self, x: Array, origin: Array | None = None) -> "Batch":
        """The same statistic on other samples; `origin` says which of ours each derives from."""

    @property
    def likelihood(self) -> Likelihood:
        raise TypeError("the statistic is no maximum-likelihood estimator")

    @cached_property
    def recipe(self) -> Recipe | None:
        return None

    @cached_property
    def estimate(self) -> Array:
        return self.restore(self.value)

    @cached_property
    def constant(self) -> Array:
        return (self.x == self.x[:, :1]).reshape(self.size, -1).all(axis=1)

    def plus(self, distance: Array) -> Array:
        """estimate + distance, rounded just once."""
        return self.restore(self.value + distance)

    def around(self, critical: Any, se: Array, notes: tuple[Note, ...] = ()) -> Limits:
        return Limits(self.plus(-critical * se), self.plus(critical * se), notes, se)

    @property
    def counts(self) -> tuple[Any, ...]:
        """What a method for counts takes: each group's sum and size."""
        return self.x.sum(axis=1), self.n

    def within_sample(self, limits: Limits, level: float) -> Limits:
        """Limits that are replicates, with any caution that this calls for."""
        return limits

    def restore(self, values: Array, rows: Any = slice(None)) -> Array:
        offset = self.offset[rows] if values.ndim == 1 else self.offset[rows, None]
        restored = offset + values
        # What is left of a cancellation is rounding: counts must not get a limit of -1e-17.
        return np.where(np.abs(restored) < 4 * EPSILON * np.abs(offset), 0.0, restored)

    def adopt(self, other: "Batch", origin: Array) -> Array:
        """The values of a batch that derives from this one, measured from this one's offset."""
        return other.offset - self.offset[origin] + other.value

    @cached_property
    def delete_one(self) -> Array:
        """The statistic with each row left out in turn: (samples, n)."""
        out = np.empty((self.size, self.n))
        kept = np.arange(self.n - 1)
        step = max(1, _GATHER_SIZE // self.n)
        for first in range(0, self.n, step):
            left_out = np.arange(first, min(first + step, self.n))
            indices = kept + (kept >= left_out[:, None])
            self.gather(slice(0, self.size), indices, out[:, first : first + step])
        return out

    @cached_property
    def jackknife_sums(self) -> PowerSums:
        return power_sums(self.delete_one)

    @cached_property
    def jackknife_error(self) -> Array:
        scale, squares, _ = self.jackknife_sums
        return scale * np.sqrt(squares * ((self.n - 1) / self.n))

    @property
    def influence_sums(self) -> PowerSums:
        """Of values that are proportional to minus the rows' influence."""
        return self.jackknife_sums

    @property
    def standard_error(self) -> Array:
        """What the studentized bootstrap divides by."""
        return self.jackknife_error

    def replicate(self, rows: slice, part: Part, out: Array) -> None:
        """Write the statistic of each resample of the samples `rows` into (samples, resamples)."""
        self.gather(rows, part.indices, out)

    def replicate_errors(self, rows: slice, part: Part, out: Array) -> None:
        """Like `replicate`, for each resample's standard error."""
        self._evaluate(rows, part.indices, lambda derived, _: derived.standard_error, out)

    def count_below(self, part: Part, limit: Array, below: Array, used: Array) -> None:
        """Add up each sample's replicates below its limit, and those that are not NaN."""
        step = max(4, _TILE_SIZE // part.size // 4 * 4)
        buffer = np.empty((step, part.size))
        for first in range(0, self.size, step):
            rows = slice(first, min(first + step, self.size))
            self.replicate(rows, part, replicates := buffer[: rows.stop - first])
            _count_below(replicates, limit[rows], below[rows], used[rows])

    def gather(self, rows: slice, indices: Array, out: Array) -> None:
        """Write the statistic of the samples `rows` under each row of `indices`."""
        self._evaluate(rows, indices, self.adopt, out)

    def _evaluate(
        self, rows: slice, indices: Array, read: Callable[["Batch", Array], Array], out: Array
    ) -> None:
        """The plain way: gather the samples `rows` under each row of `indices`, and `read` them."""
        x = self.x[rows]
        across = max(1, min(len(x), _GATHER_SIZE // x[0].size))
        step = max(1, _GATHER_SIZE // (across * x[0].size))
        for first in range(0, len(x), across):
            some = np.ascontiguousarray(np.moveaxis(x[first : first + across], 0, 1))
            origin = rows.start + first + np.arange(some.shape[1])
            for start in range(0, len(indices), step):
                chosen = indices[start : start + step]
                if x.ndim == 2 and len(origin) > 1:
                    # With the samples innermost, numpy's reductions along a row vectorise.
                    gathered = some.take(chosen.T, axis=0).reshape(chosen.shape[1], -1).T
                else:
                    gathered = np.moveaxis(some.take(chosen, axis=0), 1, 2)
                    gathered = gathered.reshape(-1, chosen.shape[1], *x.shape[2:])
                origins = np.tile(origin, len(chosen))
                values = read(self.on(gathered, origins), origins).reshape(len(chosen), -1)
                out[first : first + across, start : start + step] = values.T

    def rounding(self, rows: slice, replicates: Array) -> Array:
        """How far rounding, of the data or of the arithmetic, can move a replicate."""
        out = np.empty(len(replicates))
        _rounding(replicates, np.ascontiguousarray(self.value[rows]), self._condition[rows], out)
        return out

    @cached_property
    def _condition(self) -> Array:
        """The size of the data in units of their range: how coarse their last digit is."""
        # With the samples innermost, numpy's reductions vectorise.
        x = np.ascontiguousarray(self.x.reshape(self.size, self.n, -1).swapaxes(0, 1))
        low, high = x.min(axis=0), x.max(axis=0)
        return np.where(high > low, np.maximum(-low, high) / (high - low), 0).max(axis=1)
