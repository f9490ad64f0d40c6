"""Resampling plans: which rows each resample takes."""

import copy
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from intervals._calls.interval import Array
from intervals._kernels.jit import kernel
from intervals._resampling.product import LANES, short_product

_PART_SIZE = 2**22  # A plan with more entries is made in parts, so that long samples fit in memory.
_SHORT = 255  # Up to this n, indices and counts are bytes.
_CACHE_LINE = 64

Source = np.random.Generator | Array  # of a group's resamples: drawn, or given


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
    n, resamples = columns.shape
    for first in range(0, resamples, _CACHE_LINE):  # so that the counts stay in the first cache
        for i in range(n):
            for r in range(first, min(first + _CACHE_LINE, resamples)):
                out[columns[i, np.uint64(r)], np.uint64(r)] += 1


@kernel
def _unpack(words: Array, digits: int, out: Array) -> bool:
    """Fill (n, resamples) with indices, `digits` of them from each random word of 32 bits.

    This is Lemire's multiply-and-reject for a number below n**digits, read digit by digit, so
    the indices are exactly uniform. Rejected words are replaced from the spares at the end.
    """
    n, size = out.shape
    span = np.uint64(n**digits)
    least, low_bits = np.uint64(2**32) % span, np.uint64(2**32 - 1)
    spare, rest = (n + digits - 1) // digits * size, np.empty(size, np.uint32)
    for i in range(n):
        if i % digits == 0:
            for r in range(size):
                word = words[np.uint64(i // digits * size + r)]
                while word * span & low_bits < least:
                    if spare == len(words):
                        return False
                    word, spare = words[spare], spare + 1
                rest[r] = word
        for r in range(size):
            product = np.uint64(rest[r]) * np.uint64(np.uint32(n))
            out[i, r], rest[r] = product >> np.uint64(32), product & low_bits
    return True


def _packed_indices(rng: np.random.Generator, n: int, size: int) -> Array:
    digits = min(n, int(27 / math.log2(n)))  # so at most one word in 32 is rejected
    count = -(-n // digits) * size
    columns = np.empty((n, size), np.uint8)
    while not _unpack(
        rng.bit_generator.random_raw(count // 2 + count // 48 + 8).view(np.uint32), digits, columns
    ):
        pass
    return columns.T


class Part:
    """Consecutive resamples of a plan, in the forms that statistics read."""

    def __init__(self, indices: Array, first: int) -> None:
        self.groups: Sequence[Part] = ()  # for two groups, the part of each
        self._indices = indices  # (resamples, n), of any layout and integer type
        self.span = slice(first, first + len(indices))
        self.size, self.n = indices.shape
        self.short = self.n <= _SHORT and self.size >= LANES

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
    def weights(self) -> Array:
        """`counts`, with each resample's side by side in memory."""
        return np.ascontiguousarray(self.counts)

    @cached_property
    def counts_by_row(self) -> Array:
        """(n, resamples), as unsigned integers."""
        if not self.short:
            return np.ascontiguousarray(self.counts.T, np.uint32)
        counts = np.zeros((self.n, self.size), np.uint8)
        _count_short(np.ascontiguousarray(self._indices.T, np.uint8), counts)
        return counts

    def sums(self, features: Array, out: Array) -> None:
        """Each row of `features` summed over each resample. Both arrays are contiguous."""
        if self.short:
            short_product(features, self.counts_by_row, out)
        else:
            np.matmul(features, self.counts.T, out=out)


class _Draws:
    """The resamples of one group. Every pass over them yields the same ones."""

    def __init__(self, n: int, resamples: int, source: Source, packed: bool, step: int) -> None:
        self._n, self._resamples, self._step = n, resamples, step
        self._source, self._packed = source, packed and n <= _SHORT
        # The first pass advances the caller's generator; later ones replay it from here.
        replays = resamples > step and not isinstance(source, np.ndarray)
        self._replay = copy.deepcopy(source) if replays else None

    def __iter__(self) -> Iterator[Part]:
        n, source = self._n, self._source
        if self._replay is not None:
            self._source = copy.deepcopy(self._replay)
        for first in range(0, self._resamples, self._step):
            size = min(self._step, self._resamples - first)
            if isinstance(source, np.ndarray):
                yield Part(source[first : first + size], first)
            elif self._packed:
                yield Part(_packed_indices(source, n, size), first)
            else:
                yield Part(source.integers(0, n, (size, n), np.uint32), first)


def _joined(*groups: Part) -> Part:
    if len(groups) == 1:
        return groups[0]
    first, second = groups
    kind: Any = np.uint8 if first.n + second.n <= _SHORT else np.uint32
    shifted = second._indices.T.astype(kind) + kind(first.n)
    part = Part(np.concatenate([first._indices.T.astype(kind), shifted]).T, first.span.start)
    part.groups = groups
    return part


class Plan:
    """Resamples that are given or drawn, for one group or for each of two.

    They are the very ones that scipy.stats.bootstrap draws from the same generator, unless
    `packed`, which takes several indices from each random number.
    """

    def __init__(
        self, sizes: Sequence[int], resamples: int, sources: Sequence[Source], packed: bool = False
    ) -> None:
        self.resamples, step = resamples, max(1, _PART_SIZE // sum(sizes))
        self._groups: list[Iterable[Part]] = []
        for n, source in zip(sizes, sources, strict=True):
            draws = _Draws(n, resamples, source, packed, step)
            self._groups.append(list(draws) if resamples <= step else draws)
            if resamples > step and len(self._groups) < len(sizes):
                deque(draws, 0)  # The second group's draws come after all of the first's.
        self.whole = next(map(_joined, *self._groups)) if resamples <= step else None

    def __iter__(self) -> Iterator[Part]:
        return iter([self.whole]) if self.whole else map(_joined, *self._groups)

    @cached_property
    def gram(self) -> Array:
        return sum(part.counts.T @ part.counts for part in self)  # type: ignore[return-value]
