"""Everything that the bootstraps read from the replicates of a batch, taken in one pass."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from intervals._bootstrap import selection
from intervals._bootstrap.acceleration import Regression, acceleration
from intervals._bootstrap.resamplers import ModelResampler, Resampling, RowResampler
from intervals._interval import Array, Limits, Note
from intervals._plan import Plan
from intervals._registry import Reading, normal_quantile
from intervals._statistics.batch import Batch, largest

_TILE_SIZE = 2**14  # replicates at a time: they are selected while they are still in the cache
_BULK_SIZE = 2**22
_ADJUSTMENTS = {
    "quantiles": selection.PLAIN,
    "corrected": selection.CORRECTED,
    "accelerated": selection.ACCELERATED,
    "pivots": selection.PLAIN,
}


@dataclass(frozen=True)
class Draws:
    """The randomness for a batch: `source(i)` serves its i-th block of `block_size` samples."""

    source: Callable[[int], np.random.Generator | Array]
    block_size: int = 1
    advance: Callable[[int], None] | None = None  # told of resamples done, for a progress bar


class _Tails:
    """The order statistics around some limits, for every sample of a batch."""

    def __init__(self, size: int, keys: list[tuple[Reading, float]], boot: bool) -> None:
        self.keys, self._boot = keys, boot
        self._wanted = np.array(
            [
                (p, z, _ADJUSTMENTS[reading])
                for reading, level in keys
                for p, z in (
                    ((1 - level) / 2, -normal_quantile(level)),
                    ((1 + level) / 2, normal_quantile(level)),
                )
            ]
        )
        self.about = np.zeros((size, 3))
        self._found = np.empty((size, len(self._wanted), 4))
        self.used = np.empty(size, np.int64)

    def take(self, rows: slice, values: Array) -> None:
        selection.order_statistics(
            values, self.about[rows], self._wanted, self._boot, self._found[rows], self.used[rows]
        )

    def limits(self, key: tuple[Reading, float]) -> Limits:
        first = 2 * self.keys.index(key)
        below, above, p, rank = self._found[:, first : first + 2].T
        if self._boot:
            left, right = ndtri((rank + 1) / (self.used + 1)), ndtri((rank + 2) / (self.used + 1))
            weight = np.clip((ndtri(p) - left) / (right - left), 0, 1)
        else:
            weight = np.clip((self.used - 1) * p - rank, 0, 1)
        limit = below + weight * (above - below)
        if not np.isfinite(limit).all():
            # Next to an infinite replicate the interpolation is inf - inf, or 0 * inf.
            infinite = np.where(np.isinf(below), below, above)
            limit = np.where(np.isfinite(limit) | np.isnan(p), limit, infinite)
            limit = np.where(weight == 0, below, np.where(weight == 1, above, limit))
        position = (self.used + 1) * p
        extreme = ((position <= 1) | (position >= self.used)).any(axis=0)
        text = "a limit rests on the most extreme replicate; use more resamples"
        return Limits(limit[0], limit[1], (Note(extreme, text),))


class Readings:
    """Limits and moments of the replicates, in the batch's units."""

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
        self._direct = _Tails(batch.size, direct, self.boot) if direct else None
        self._pivots = _Tails(batch.size, pivots, self.boot) if pivots else None
        self._mean, self._sd, self._spread_used = np.empty((3, batch.size))
        self._notes: tuple[Note, ...] = ()
        self._regresses = (
            self.boot
            and "accelerated" in self._reads
            and resampling.resamples > batch.n
            and not batch.linear  # there the regression is exact, and equals the jackknife
        )
        if self._direct:
            self._direct.about[:, 0] = batch.value
            if "accelerated" in self._reads and not self._regresses:
                self._direct.about[:, 2] = acceleration(batch.jackknife_influence)
        for block, resampler in self._blocks():
            self._read_block(block, resampler)

    def limits(self, reading: Reading, level: float) -> Limits:
        """The two quantiles of the replicates, or of their studentized pivots."""
        tails = self._pivots if reading == "pivots" else self._direct
        assert tails is not None, "a method reads only what its registry entry names"
        limits = tails.limits((reading, level))
        notes = limits.notes
        if reading in ("corrected", "accelerated"):
            skewed = np.isnan(tails.about[:, 2]) & (reading == "accelerated")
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
        value = self.batch.value
        centre = 2 * value - self._mean if self.boot else value
        note = Note(np.isnan(self._sd), "some replicates are infinite, so they have no spread")
        limits = Limits(centre - z * self._sd, centre + z * self._sd, (note,))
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
            block, source = (
                range(first, min(first + draws.block_size, batch.size)),
                draws.source(index),
            )
            if model is None:
                plan = Plan(batch.n, self._resampling.resamples, source)
                yield block, RowResampler(batch, plan, draws.advance)
            else:
                assert isinstance(source, np.random.Generator)
                yield block, ModelResampler(batch, model, fit.theta, source)

    def _read_block(self, block: range, resampler: RowResampler | ModelResampler) -> None:
        batch, resamples = self.batch, self._resampling.resamples
        plan = resampler.plan if isinstance(resampler, RowResampler) else None
        regression = Regression(batch, plan) if plan and self._regresses else None
        # A plan in parts is drawn anew for each tile, so then the tiles are large.
        budget = _TILE_SIZE if plan is None or plan.in_one_part else _BULK_SIZE
        step = min(max(1, budget // resamples), len(block))
        buffer = np.empty((2 if self._pivots else 1, step, resamples))
        for first in block[::step]:
            rows = slice(first, min(first + step, block.stop))
            replicates = buffer[0, : rows.stop - first]
            errors = buffer[1, : rows.stop - first] if self._pivots else None
            resampler.fill(rows, replicates, errors)
            rounding = batch.rounding(rows, replicates)
            if self._direct:
                self._direct.about[rows, 1] = rounding
                if regression:
                    self._direct.about[rows, 2] = regression.acceleration(
                        rows, replicates, rounding
                    )
                self._direct.take(rows, replicates)
            if self._pivots and errors is not None:
                moves = replicates - batch.value[rows, None]
                moves[np.abs(moves) <= rounding[:, None]] = 0
                self._pivots.take(rows, moves / errors)
            if "spread" in self._reads:
                self._read_spread(rows, replicates)

    def _read_spread(self, rows: slice, replicates: Array) -> None:
        value = self.batch.value[rows]
        kept = np.isfinite(replicates) if self.boot else ~np.isnan(replicates)
        used = self._spread_used[rows] = kept.sum(axis=1)
        moves = np.where(kept, replicates - value[:, None], 0)
        scale = largest(moves)
        moves /= scale[:, None]
        bias = moves.sum(axis=1) / used
        squares = np.where(kept, moves - bias[:, None], 0) ** 2
        self._mean[rows] = value + bias * scale
        self._sd[rows] = scale * np.sqrt(squares.sum(axis=1) / (used - 1))
