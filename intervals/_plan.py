"""Resampling plans: which rows each resample takes."""

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from intervals._interval import Array
from intervals._jit import kernel

# A plan with more entries than this is made in parts, so that long samples fit in memory.
_PART_SIZE = 2**22


@kernel
def _count_rows(indices: Array, out: Array) -> None:
    tally = np.zeros(out.shape[1], np.int32)
    for r in range(len(indices)):
        for i in range(indices.shape[1]):
            tally[indices[r, i]] += 1
        for i in range(tally.size):
            out[r, i] = tally[i]
            tally[i] = 0


class Part:
    """Consecutive resamples of a plan, in the forms that statistics read."""

    def __init__(self, indices: Array, first: int) -> None:
        self.indices = indices  # (resamples, n), uint32
        self.span = slice(first, first + len(indices))

    @cached_property
    def counts(self) -> Array:
        """How often each resample takes each row: (resamples, n), as floats for BLAS."""
        counts = np.empty(self.indices.shape)
        _count_rows(self.indices, counts)
        return counts

    @cached_property
    def counts_by_row(self) -> Array:
        return np.ascontiguousarray(self.counts.T, dtype=np.int32)


class Plan:
    """Resamples that are given or drawn. Every pass over its parts yields the same ones."""

    def __init__(self, n: int, resamples: int, source: np.random.Generator | Array) -> None:
        self.n, self.resamples = n, resamples
        self._source = source
        self._step = max(1, _PART_SIZE // n)
        self.in_one_part = resamples <= self._step
        self._whole = list(self._make(source)) if self.in_one_part else None
        # The first pass advances the caller's generator; later ones replay it from here.
        drawn = not (self.in_one_part or isinstance(source, np.ndarray))
        self._replay = copy.deepcopy(source) if drawn else None

    def __iter__(self) -> Iterator[Part]:
        if self._whole is not None:
            return iter(self._whole)
        source = self._source
        if self._replay is not None:
            self._source = copy.deepcopy(self._replay)
        return self._make(source)

    def _make(self, source: np.random.Generator | Array) -> Iterator[Part]:
        for first in range(0, self.resamples, self._step):
            size = min(self._step, self.resamples - first)
            if isinstance(source, np.ndarray):
                yield Part(np.array(source[first : first + size], np.uint32, order="C"), first)
            else:
                # The very numbers that scipy.stats.bootstrap draws from the same generator.
                yield Part(source.integers(0, self.n, (size, self.n), dtype=np.uint32), first)

    @cached_property
    def gram(self) -> Array:
        return sum(part.counts.T @ part.counts for part in self)  # type: ignore[return-value]
