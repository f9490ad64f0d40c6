"""Everything that the bootstraps read from the replicates of a batch, taken in one pass."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np
from scipy.special import ndtri

from _covlab.arrays import Array
from _covlab.jit import compiles, kernel
from intervals._levels import normal_quantile, t_quantile
from intervals._limits import Limits, Note
from intervals._methods.registry import Reading
from intervals._plans.part import Part
from intervals._plans.plan import Plan
from intervals._resampling import passes, quantiles
from intervals._resampling.acceleration import Regression, jackknife_acceleration
from intervals._resampling.calibration import calibrated_limits, shares_below
from intervals._resampling.resamplers import ModelResampler, Resampling, RowResampler
from intervals._statistics.batch import Batch, Recipe
from intervals._statistics.power_sums import power_sums

_TILE_SIZE = 2**15  # replicates at a time: they are selected while they are still in the cache
_BULK_SIZE = 2**22
_TINY, _LONGEST = 5, 2048  # the n up to which resamples repeat, and that the screen takes
_NO_MATRIX = np.empty((0, 0))
_ADJUSTMENTS = {
    "quantiles": quantiles.PLAIN,
    "expanded": quantiles.PLAIN,
    "corrected": quantiles.CORRECTED,
    "accelerated": quantiles.ACCELERATED,
    "pivots": quantiles.PLAIN,
}


@dataclass(frozen=True)
class Draws:
    """The randomness for a batch: `source(i)` serves its i-th block of `block_size` samples."""

    source: Callable[[int], np.random.Generator]
    block_size: int = 1
    advance: Callable[[int], None] | None = None  # told of resamples done, for a progress bar
    packed: bool = False  # see `Plan`
    given: Sequence[Array] = ()  # each group's row indices, in place of drawn ones


@lru_cache(maxsize=8)
def _normal_tables(resamples: int) -> tuple[Array, Array]:
    """For `find_limits`, which computes what they lack; long ones would not pay."""
    size = min(resamples, 2**13)
    return ndtri(np.arange(2 * size + 1) / (2 * size)), ndtri(np.arange(size + 2) / (size + 1))


@kernel
def _to_pivots(replicates: Array, estimates: Array, rounding: Array, errors: Array) -> None:
    for b in range(len(replicates)):
        for r in range(replicates.shape[1]):
            move = replicates[b, r] - estimates[b]
            errors[b, r] = (0.0 if abs(move) <= rounding[b] else move) / errors[b, r]


class _Tails:
    """Some quantiles of the replicates, for every sample of a batch."""

    def __init__(
        self, batch: Batch, keys: list[tuple[Reading, float]], resampling: Resampling
    ) -> None:
        self._keys = keys
        size, n, wanted = batch.size, min(batch.sizes), []
        for reading, level in keys:
            z = normal_quantile(level)
            if reading == "expanded":
                z = math.sqrt(n / (n - 1)) * t_quantile(level, n - 1)
                level = math.erf(z / math.sqrt(2))
            wanted += [((1 + s * level) / 2, s * z, _ADJUSTMENTS[reading]) for s in (-1, 1)]
        boot, tables = resampling.convention == "boot", _normal_tables(resampling.resamples)
        self.query = np.array(wanted, quantiles.WANTED), boot, *tables
        self.facts = np.zeros(size, quantiles.FACTS)
        self.found = np.empty((size, len(wanted)), quantiles.FOUND)
        self.used = self.found["used"][:, 0]

    def take(self, rows: slice, values: Array) -> None:
        quantiles.find_limits(values, self.facts[rows], self.query, self.found[rows])

    def limits(self, key: tuple[Reading, float]) -> Limits:
        first = 2 * self._keys.index(key)
        low, high = self.found[:, first], self.found[:, first + 1]
        text = "a limit rests on the most extreme replicate; use more resamples"
        notes = Note(low["extreme"] > 0, text, -1), Note(high["extreme"] > 0, text, 1)
        return Limits(low["limit"], high["limit"], notes)


class Readings:
    """Quantiles and moments of the replicates, for each sample of a batch."""

    def __init__(
        self,
        batch: Batch,
        resampling: Resampling,
        wanted: Collection[tuple[Reading, float]],
        draws: Draws,
    ) -> None:
        self.batch, self.boot = batch, resampling.convention == "boot"
        self._resampling, self._draws = resampling, draws
        self._reads = {reading for reading, _ in wanted}
        keys = sorted(set(wanted))
        direct = [key for key in keys if key[0] not in ("spread", "pivots", "inner")]
        pivots = [key for key in keys if key[0] == "pivots"]
        self._direct = _Tails(batch, direct, resampling) if direct else None
        self._pivots = _Tails(batch, pivots, resampling) if pivots else None
        self._mean, self._sd, self._spread_used = np.empty((3, batch.size))
        self._calibrated = {
            level: np.empty((batch.size, 2, 2, 2)) for r, level in keys if r == "inner"
        }
        self._notes: tuple[Note, ...] = ()
        self._memory = np.empty(0)
        self._regresses = (
            self.boot
            and "accelerated" in self._reads
            and resampling.resamples > batch.n
            and len(batch.sizes) == 1
            and not batch.linear  # there the regression is exact, and equals the jackknife
        )
        if self._direct:
            self._direct.facts["estimate"] = batch.value
            if "accelerated" in self._reads and not self._regresses:
                self._direct.facts["acceleration"] = jackknife_acceleration(batch)
        # A single call is not worth the compiler's time.
        suits = draws.packed and resampling.model is None and 64 <= resampling.resamples <= 2**15
        self._recipe = batch.recipe if suits and batch.n <= _LONGEST and compiles() else None
        if self._recipe:
            self._ties = batch.rounding(slice(None), np.empty(0))
            if self._direct:
                self._direct.facts["rounding"] = self._ties
        for block, resampler in self._blocks():
            self._read_block(block, resampler)

    def limits(self, reading: Reading, level: float) -> Limits:
        """Two quantiles of the replicates."""
        low, high, notes, _ = self._quantiles(reading, level)
        return Limits(self.batch.restore(low), self.batch.restore(high), notes)

    def reflected(self, level: float) -> Limits:
        """Two quantiles of 2 estimate - replicate."""
        (low, high, notes, _), batch = self._quantiles("quantiles", level), self.batch
        notes = tuple(note._replace(side=-note.side) for note in notes)
        return Limits(
            batch.restore(2 * batch.value - high), batch.restore(2 * batch.value - low), notes
        )

    def pivots(self, level: float) -> Limits:
        """Two quantiles of (replicate - estimate) / the replicate's standard error."""
        limits = self._quantiles("pivots", level)
        return limits._replace(notes=tuple(n._replace(side=-n.side) for n in limits.notes))

    def calibrated(self, level: float, jointly: bool) -> Limits:
        """Two quantiles of the replicates, at the tails that the inner replicates call for."""
        (low, high), extreme = self._calibrated[level][:, 0 if jointly else 1].T
        text = "the calibration ends at the most extreme replicate; n is too small for this level"
        notes = Note(extreme[0] > 0, text, -1), Note(extreme[1] > 0, text, 1)
        limits = Limits(self.batch.restore(low), self.batch.restore(high), notes)
        return self._vetted(limits, self._spread_used)

    def _quantiles(self, reading: Reading, level: float) -> Limits:
        tails = self._pivots if reading == "pivots" else self._direct
        assert tails is not None, "a method reads only what its registry entry names"
        limits = tails.limits((reading, level))
        notes = limits.notes
        if reading in ("corrected", "accelerated"):
            skewed = np.isnan(tails.facts["acceleration"]) & (reading == "accelerated")
            notes = (
                Note(skewed, "the acceleration is undefined: a delete-one estimate is not finite"),
                Note(
                    np.isnan(limits.low) & ~skewed & (2 * tails.used >= self._resampling.resamples),
                    "the estimate lies at the edge of its replicates, so the bias correction is "
                    "infinite; the bootstrap does not suit this statistic",
                ),
                *notes,
            )
        return self._vetted(limits._replace(notes=notes), tails.used)

    def spread(self, z: float) -> Limits:
        """The centre that the convention names, ± z standard deviations of the replicates."""
        batch = self.batch
        shift = batch.value - self._mean if self.boot else 0
        note = Note(np.isnan(self._sd), "some replicates are infinite, so they have no spread")
        limits = Limits(
            batch.plus(shift - z * self._sd), batch.plus(shift + z * self._sd), (note,), self._sd
        )
        return self._vetted(limits, self._spread_used)

    def _vetted(self, limits: Limits, used: Array) -> Limits:
        resamples = self._resampling.resamples
        if used.min() == resamples:
            return limits
        kind = "NaN or infinite" if self.boot else "NaN"
        too_few = (2 * used < resamples) | (used < 2)
        count = f"{resamples - int(used[0])} of {resamples}" if len(used) == 1 else "some"
        notes = (
            *self._notes,
            Note(too_few, f"more than half of the replicates are {kind}"),
            *(note._replace(samples=note.samples & ~too_few) for note in limits.notes),
            Note((used < resamples) & ~too_few, f"{count} replicates are {kind}, and left out"),
        )
        low, high = (np.where(too_few, np.nan, limit) for limit in limits[:2])
        return Limits(low, high, notes, limits.se)

    def _blocks(self) -> Iterator[tuple[range, RowResampler | ModelResampler]]:
        batch, model, draws = self.batch, self._resampling.model, self._draws
        if model is not None:
            fit = model.fit(batch.x)
            self._notes = fit.failures
        for index, first in enumerate(range(0, batch.size, draws.block_size)):
            block = range(first, min(first + draws.block_size, batch.size))
            source = draws.source(index)
            if model is None:
                sources: Any = draws.given or [source] * len(batch.sizes)
                plan = Plan(batch.sizes, self._resampling.resamples, sources, draws.packed)
                yield block, RowResampler(batch, plan, source, draws.advance)
            else:
                yield block, ModelResampler(batch, model, fit.theta, source)

    def _read_block(self, block: range, resampler: RowResampler | ModelResampler) -> None:
        """A reading takes the same way whatever else is read, so that its bits stay the same."""
        plan = resampler.plan if isinstance(resampler, RowResampler) else None
        regression = Regression(self.batch, plan) if plan and self._regresses else None
        direct, pivots = self._direct, self._pivots
        if plan and plan.whole and self._recipe:
            if direct:
                for sample in self._compiled(block, plan.whole, direct, regression):
                    self._read_tiles(
                        range(sample, sample + 1), resampler, regression, direct, None, False
                    )
                direct = None
            if pivots and self.batch.linear and len(self.batch.sizes) == 1 and plan.whole.short:
                tails = pivots.facts, pivots.query, pivots.found
                passes.studentized_means(
                    self._recipe,
                    block.start,
                    block.stop,
                    plan.whole.counts_by_row,
                    self._ties,
                    *tails,
                )
                pivots = None
        if direct or pivots or "spread" in self._reads or self._calibrated:
            self._read_tiles(block, resampler, regression, direct, pivots, True)

    def _compiled(
        self, block: range, part: Part, direct: _Tails, regression: Regression | None
    ) -> list[int]:
        """Returns the samples that are left to the general way."""
        recipe, counts = cast(Recipe, self._recipe), part.counts_by_row
        tails, done = (direct.facts, direct.query, direct.found), np.zeros(len(block), bool)
        inverse = regression.inverse if regression else _NO_MATRIX
        if inverse is None:
            return list(block)
        if not inverse.size and part.n > _TINY:
            passes.screen_block(recipe, block.start, counts, *tails, done)
            if done.all():
                return []
        samples, unfit = np.arange(block.start, block.stop), recipe.unfit[block.start : block.stop]
        left, samples = samples[unfit], samples[~unfit & ~done]
        if not inverse.size and part.n > _TINY:
            passes.plain_block(recipe, samples, counts, *tails)
            return left.tolist()
        run, done = (
            passes.tiny_block if part.n <= _TINY else passes.regressed_block,
            done[: len(samples)],
        )
        run(recipe, samples, counts, inverse, *tails, done)
        return [*left.tolist(), *samples[~done].tolist()]

    def _read_tiles(
        self,
        samples: range,
        resampler: RowResampler | ModelResampler,
        regression: Regression | None,
        direct: _Tails | None,
        pivots: _Tails | None,
        others: bool,
    ) -> None:
        """The general way, for any statistic. `others`: also the readings that have no tails."""
        batch, resamples = self.batch, self._resampling.resamples
        # A plan in parts is drawn anew for each tile, so then the tiles are large.
        in_parts = isinstance(resampler, RowResampler) and not resampler.plan.whole
        step = min(max(1, (_BULK_SIZE if in_parts else _TILE_SIZE) // resamples), len(samples))
        buffer = self._buffer(step * resamples * (2 if pivots else 1)).reshape(-1, step, resamples)
        for first in samples[::step]:
            rows = slice(first, min(first + step, samples.stop))
            replicates = buffer[0, : rows.stop - first]
            errors = buffer[1, : rows.stop - first] if pivots else None
            resampler.fill(rows, replicates, errors)
            rounding = batch.rounding(rows, replicates)
            if direct:
                facts = direct.facts[rows]
                facts["rounding"] = rounding
                if regression:
                    facts["acceleration"] = regression.acceleration(rows, replicates, rounding)
                direct.take(rows, replicates)
            if pivots and errors is not None:
                _to_pivots(replicates, batch.value[rows], rounding, errors)
                pivots.take(rows, errors)
            if others and "spread" in self._reads:
                self._read_spread(rows, replicates)
            if others and self._calibrated and isinstance(resampler, RowResampler):
                self._read_inner(rows, replicates, rounding, resampler)

    def _read_inner(
        self, rows: slice, replicates: Array, rounding: Array, resampler: RowResampler
    ) -> None:
        inner = resampler.inner(self._resampling.inner or 0)
        for row, sample in enumerate(range(rows.start, rows.stop)):
            shares = shares_below(self.batch, sample, resampler.plan, inner, rounding[row])
            self._spread_used[sample] = np.count_nonzero(~np.isnan(replicates[row] + shares))
            for level, found in self._calibrated.items():
                found[sample] = calibrated_limits(replicates[row], shares, level)

    def _buffer(self, size: int) -> Array:
        """Kept from block to block, and aligned so that no vector straddles two cache lines."""
        if self._memory.size < size:
            self._memory = np.empty(size + 8)
            self._memory = self._memory[-self._memory.ctypes.data % 64 // 8 :]
        return self._memory[:size]

    def _read_spread(self, rows: slice, replicates: Array) -> None:
        used: Any
        used, mean = replicates.shape[1], replicates.mean(axis=1)
        if not np.isfinite(mean).all():
            kept = np.isfinite(replicates) if self.boot else ~np.isnan(replicates)
            used = kept.sum(axis=1)
            mean = np.where(kept, replicates, 0).sum(axis=1) / used
            replicates = np.where(kept, replicates, mean[:, None])  # which adds no spread
        scale, squares, _ = power_sums(replicates)
        self._spread_used[rows], self._mean[rows] = used, mean
        self._sd[rows] = scale * np.sqrt(squares / (used - 1))
