"""Everything that the bootstraps read from the replicates of a batch, taken in one pass."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from intervals._calls.interval import Array, Limits, Note
from intervals._methods.registry import Reading, normal_quantile
from intervals._resampling import quantiles
from intervals._resampling.acceleration import Regression, jackknife_acceleration
from intervals._resampling.plan import Plan
from intervals._resampling.resamplers import ModelResampler, Resampling, RowResampler
from intervals._statistics.batch import Batch
from intervals._statistics.power_sums import power_sums

_TILE_SIZE = 2**15  # replicates at a time: they are selected while they are still in the cache
_BULK_SIZE = 2**22
_ADJUSTMENTS = {
    "quantiles": quantiles.PLAIN,
    "corrected": quantiles.CORRECTED,
    "accelerated": quantiles.ACCELERATED,
    "pivots": quantiles.PLAIN,
}


@dataclass(frozen=True)
class Draws:
    """The randomness for a batch: `source(i)` serves its i-th block of `block_size` samples."""

    source: Callable[[int], np.random.Generator | Array]
    block_size: int = 1
    advance: Callable[[int], None] | None = None  # told of resamples done, for a progress bar
    packed: bool = False  # see `Plan`


@lru_cache(maxsize=8)
def _normal_tables(resamples: int) -> tuple[Array, Array]:
    """For `find_limits`, which computes what they lack; long ones would not pay."""
    size = min(resamples, 2**13)
    return ndtri(np.arange(2 * size + 1) / (2 * size)), ndtri(np.arange(size + 2) / (size + 1))


class _Tails:
    """Some quantiles of the replicates, for every sample of a batch."""

    def __init__(
        self, size: int, keys: list[tuple[Reading, float]], resampling: Resampling
    ) -> None:
        self._keys, self._boot = keys, resampling.convention == "boot"
        self._tables = _normal_tables(resampling.resamples)
        wanted = [
            ((1 + side * level) / 2, side * normal_quantile(level), _ADJUSTMENTS[reading])
            for reading, level in keys
            for side in (-1, 1)
        ]
        self._wanted = np.array(wanted, quantiles.WANTED)
        self.facts = np.zeros(size, quantiles.FACTS)
        self._found = np.empty((size, len(wanted)), quantiles.FOUND)
        self.used = self._found["used"][:, 0]

    def take(self, rows: slice, values: Array) -> None:
        quantiles.find_limits(
            values, self.facts[rows], self._wanted, self._boot, self._tables, self._found[rows]
        )

    def limits(self, key: tuple[Reading, float]) -> Limits:
        first = 2 * self._keys.index(key)
        low, high = self._found[:, first], self._found[:, first + 1]
        text = "a limit rests on the most extreme replicate; use more resamples"
        return Limits(
            low["limit"], high["limit"], (Note(low["extreme"] + high["extreme"] > 0, text),)
        )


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
        direct = [key for key in keys if key[0] not in ("spread", "pivots")]
        pivots = [key for key in keys if key[0] == "pivots"]
        self._direct = _Tails(batch.size, direct, resampling) if direct else None
        self._pivots = _Tails(batch.size, pivots, resampling) if pivots else None
        self._mean, self._sd, self._spread_used = np.empty((3, batch.size))
        self._notes: tuple[Note, ...] = ()
        self._memory = np.empty(0)
        self._regresses = (
            self.boot
            and "accelerated" in self._reads
            and resampling.resamples > batch.n
            and not batch.linear  # there the regression is exact, and equals the jackknife
        )
        if self._direct:
            self._direct.facts["estimate"] = batch.value
            if "accelerated" in self._reads and not self._regresses:
                self._direct.facts["acceleration"] = jackknife_acceleration(batch)
        for block, resampler in self._blocks():
            self._read_block(block, resampler)

    def limits(self, reading: Reading, level: float) -> Limits:
        """Two quantiles of the replicates."""
        low, high, notes = self._quantiles(reading, level)
        return Limits(self.batch.restore(low), self.batch.restore(high), notes)

    def reflected(self, level: float) -> Limits:
        """Two quantiles of 2 estimate - replicate."""
        (low, high, notes), batch = self._quantiles("quantiles", level), self.batch
        return Limits(
            batch.restore(2 * batch.value - high), batch.restore(2 * batch.value - low), notes
        )

    def pivots(self, level: float) -> Limits:
        """Two quantiles of (replicate - estimate) / the replicate's standard error."""
        return self._quantiles("pivots", level)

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
        limits = Limits(batch.plus(shift - z * self._sd), batch.plus(shift + z * self._sd), (note,))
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
            *(Note(note.samples & ~too_few, note.text) for note in limits.notes),
            Note((used < resamples) & ~too_few, f"{count} replicates are {kind}, and left out"),
        )
        return Limits(
            np.where(too_few, np.nan, limits.low), np.where(too_few, np.nan, limits.high), notes
        )

    def _blocks(self) -> Iterator[tuple[range, RowResampler | ModelResampler]]:
        batch, model, draws = self.batch, self._resampling.model, self._draws
        if model is not None:
            fit = model.fit(batch.x)
            self._notes = fit.failures
        for index, first in enumerate(range(0, batch.size, draws.block_size)):
            block = range(first, min(first + draws.block_size, batch.size))
            source = draws.source(index)
            if model is None:
                plan = Plan(batch.n, self._resampling.resamples, source, draws.packed)
                yield block, RowResampler(batch, plan, draws.advance)
            else:
                assert isinstance(source, np.random.Generator)
                yield block, ModelResampler(batch, model, fit.theta, source)

    def _read_block(self, block: range, resampler: RowResampler | ModelResampler) -> None:
        batch, resamples = self.batch, self._resampling.resamples
        plan = resampler.plan if isinstance(resampler, RowResampler) else None
        regression = Regression(batch, plan) if plan and self._regresses else None
        # A plan in parts is drawn anew for each tile, so then the tiles are large.
        budget = _TILE_SIZE if plan is None or plan.whole else _BULK_SIZE
        step = min(max(1, budget // resamples), len(block))
        buffer = self._buffer(step * resamples * (2 if self._pivots else 1)).reshape(
            -1, step, resamples
        )
        for first in block[::step]:
            rows = slice(first, min(first + step, block.stop))
            replicates = buffer[0, : rows.stop - first]
            errors = buffer[1, : rows.stop - first] if self._pivots else None
            resampler.fill(rows, replicates, errors)
            rounding = batch.rounding(rows, replicates)
            if self._direct:
                facts = self._direct.facts[rows]
                facts["rounding"] = rounding
                if regression:
                    facts["acceleration"] = regression.acceleration(rows, replicates, rounding)
                self._direct.take(rows, replicates)
            if self._pivots and errors is not None:
                moves = replicates - batch.value[rows, None]
                moves[np.abs(moves) <= rounding[:, None]] = 0
                self._pivots.take(rows, moves / errors)
            if "spread" in self._reads:
                self._read_spread(rows, replicates)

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
