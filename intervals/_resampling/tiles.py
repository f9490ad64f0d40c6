"""The general way, for any estimator and scheme: all replicates of a few samples at a time.

The fast path must equal it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from _covlab.arrays import Array, slices
from intervals._schemes.scheme import Resampler
from intervals._statistics.fit import Fit

_TILE_SIZE = 2**15  # replicates at a time: they are read while they are still in the cache
_BULK_SIZE = 2**22  # A plan in parts is drawn anew for each tile, so then the tiles are large.
_CACHE_LINE = 64  # bytes


class Tile(NamedTuple):
    """The replicates of some samples. They last until the next tile is made."""

    samples: slice
    replicates: Array  # (estimands, samples, resamples), each less its batch's offset
    errors: Array | None  # their standard errors, if those were asked for
    rounding: list[Array]  # for each estimand and sample, how near to the estimate is a tie


class Tiler:
    def __init__(self, fit: Fit, resamples: int) -> None:
        self._fit = fit
        self._resamples = resamples
        self._memory = np.empty(0)

    def tiles(self, resampler: Resampler, samples: slice, with_errors: bool) -> Iterator[Tile]:
        """The tiles of these samples, which lie within the resampler's block."""
        in_parts = resampler.plan is not None and not resampler.plan.whole
        samples_per_tile = max(1, (_BULK_SIZE if in_parts else _TILE_SIZE) // self._resamples)
        for tile in slices(samples.start, samples.stop, samples_per_tile):
            shape = len(self._fit.batches), tile.stop - tile.start, self._resamples
            room = self._room(2 if with_errors else 1, shape)
            replicates = room[0]
            errors = room[1] if with_errors else None
            resampler.fill(tile, replicates, errors)
            rounding = [
                batch.rounding(tile, replicates[estimand])
                for estimand, batch in enumerate(self._fit.batches)
            ]
            yield Tile(tile, replicates, errors, rounding)

    def _room(self, count: int, shape: tuple[int, int, int]) -> Array:
        """So many arrays of that shape, reused and aligned: no vector straddles two cache lines."""
        size = count * shape[0] * shape[1] * shape[2]
        if self._memory.size < size:
            unaligned = np.empty(size + _CACHE_LINE // 8)
            self._memory = unaligned[-unaligned.ctypes.data % _CACHE_LINE // 8 :]
        return self._memory[:size].reshape(count, *shape)
