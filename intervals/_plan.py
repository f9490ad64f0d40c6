"""Resampling plans: which rows each resample takes."""

import copy
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from intervals import _simd as simd
from intervals._interval import Array
from intervals._jit import kernel
from intervals._product import short_product

_PART_SIZE = 2**22  # A plan with more entries is made in parts, so that long samples fit in memory.
_SHORT = 127  # Up to this n, indices and counts are bytes.
_LANES = 64


@kernel
def _count_long(indices: Array, out: Array) -> None:
    tally = np.zeros(out.shape[1], np.int32)
    for r in range(len(indices)):
        for i in range(indices.shape[1]):
            tally[indices[r, i]] += 1
        for i in range(tally.size):
            out[r, i] = tally[i]
            tally[i] = 0


@kernel
def _count_short(columns: Array, out: Array) -> None:
    # n² comparisons of 64 resamples at once take less time than n increments of each.
    n, resamples = columns.shape
    panel = np.empty(n * _LANES, np.uint8)
    for start in range(0, resamples, _LANES):
        r = min(start, resamples - _LANES)
        for i in range(n):  # side by side, to stay in the first cache
            simd.store(panel, i * _LANES, simd.load(columns, i * resamples + r, _LANES))
        for first in range(0, n, 2):
            second = min(first + 1, n - 1)
            firsts = seconds = simd.zeros(np.uint8, _LANES)
            for i in range(n):
                drawn = simd.load(panel, i * _LANES, _LANES)
                firsts = simd.add_ones(firsts, simd.equal(drawn, first))
                seconds = simd.add_ones(seconds, simd.equal(drawn, second))
            simd.store(out, first * resamples + r, firsts)
            simd.store(out, second * resamples + r, seconds)


@kernel
def _unpack(words: Array, n: int, out: Array) -> None:
    """Fill the rows of `out` with the digits, in base n, of the rows of `words`."""
    rest = np.empty(words.shape[1])
    per_word, inverse = (n + len(words) - 1) // len(words), 1 / n
    for i in range(n):
        if i % per_word == 0:
            for r in range(rest.size):
                rest[r] = words[i // per_word, r]
        for r in range(rest.size):
            quotient = np.floor((rest[r] + 0.5) * inverse)  # exact below 2**32, and vectorises
            out[i, r] = np.int32(rest[r] - quotient * n)
            rest[r] = quotient


class Part:
    """Consecutive resamples of a plan, in the forms that statistics read."""

    def __init__(self, indices: Array, first: int) -> None:
        self._indices = indices  # (resamples, n), of any layout and integer type
        self.span = slice(first, first + len(indices))
        self.size, self.n = indices.shape
        self.short = self.n <= _SHORT and self.size >= _LANES

    @cached_property
    def indices(self) -> Array:
        return np.require(self._indices, np.uint32, ["C", "W"])

    @cached_property
    def counts(self) -> Array:
        """How often each resample takes each row: (resamples, n), as floats for BLAS."""
        if self.short:
            return self.counts_by_row.astype(float).T
        counts = np.empty((self.size, self.n))
        _count_long(self.indices, counts)
        return counts

    @cached_property
    def counts_by_row(self) -> Array:
        """(n, resamples), as unsigned integers."""
        if not self.short:
            return np.ascontiguousarray(self.counts.T, np.uint32)
        counts = np.empty((self.n, self.size), np.uint8)
        _count_short(np.ascontiguousarray(self._indices.T, np.uint8), counts)
        return counts

    def sums(self, features: Array, out: Array) -> None:
        """Each row of `features` summed over each resample. Both arrays are contiguous."""
        if self.short:
            short_product(features, self.counts_by_row, out)
        else:
            np.matmul(features, self.counts.T, out=out)


class Plan:
    """Resamples that are given or drawn. Every pass over its parts yields the same ones.

    They are the very ones that scipy.stats.bootstrap draws from the same generator, unless
    `packed`, which takes several indices from each random number.
    """

    def __init__(
        self, n: int, resamples: int, source: np.random.Generator | Array, packed: bool = False
    ) -> None:
        self.n, self.resamples = n, resamples
        self._source, self._packed = source, packed and n <= _SHORT
        self._step = max(1, _PART_SIZE // n)
        self.whole = next(self._make(source)) if resamples <= self._step else None
        # The first pass advances the caller's generator; later ones replay it from here.
        drawn = self.whole is None and not isinstance(source, np.ndarray)
        self._replay = copy.deepcopy(source) if drawn else None

    def __iter__(self) -> Iterator[Part]:
        if self.whole is not None:
            return iter([self.whole])
        source = self._source
        if self._replay is not None:
            self._source = copy.deepcopy(self._replay)
        return self._make(source)

    def _make(self, source: np.random.Generator | Array) -> Iterator[Part]:
        n = self.n
        for first in range(0, self.resamples, self._step):
            size = min(self._step, self.resamples - first)
            if isinstance(source, np.ndarray):
                yield Part(source[first : first + size], first)
            elif self._packed:
                words = -(-n // int(30.99 / math.log2(n)))
                columns = np.empty((n, size), np.uint8)
                _unpack(
                    source.integers(0, n ** -(-n // words), (words, size), np.int32), n, columns
                )
                yield Part(columns.T, first)
            else:
                yield Part(source.integers(0, n, (size, n), np.uint32), first)

    @cached_property
    def gram(self) -> Array:
        return sum(part.counts.T @ part.counts for part in self)  # type: ignore[return-value]
