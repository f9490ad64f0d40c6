"""Resampling plans: which rows each resample takes."""

import copy
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel, simd, uncompiled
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
def _count_across(indices: Array, out: Array) -> bool:
    """Returns whether the counts fit their bytes."""
    n, fits = len(out), True
    tally = np.zeros((n, _CACHE_LINE), np.uint8)
    for first in range(0, len(indices), _CACHE_LINE):
        many, totals = min(_CACHE_LINE, len(indices) - first), np.zeros(_CACHE_LINE, np.uint32)
        for r in range(many):
            for i in indices[first + r]:
                tally[i, np.uint64(r)] += 1
        for i in range(n):
            own, row = tally[i], out[i, first:]
            for r in range(many):
                row[r], totals[r] = own[r], totals[r] + own[r]
        fits &= (totals[:many] == n).all()
        tally[:] = 0
    return fits


@kernel
def _count_short(columns: Array, out: Array) -> None:
    n, resamples = columns.shape
    for first in range(0, resamples, _CACHE_LINE):  # so that the counts stay in the first cache
        for i in range(n):
            for r in range(first, min(first + _CACHE_LINE, resamples)):
                out[columns[i, np.uint64(r)], np.uint64(r)] += 1


@uncompiled(_count_short)
@kernel
def _count_by_comparing(columns: Array, out: Array) -> None:
    """n² steps for 32 resamples at once, which is quicker up to an n of about 64."""
    n, resamples = columns.shape
    strip = np.empty(n * 32, np.uint8)
    for start in range(0, resamples, 32):
        r = min(start, resamples - 32)  # The last vector overlaps the one before.
        for i in range(n):
            simd.store(strip, i * 32, simd.load(columns, i * resamples + r, 32))
        for first in range(0, n, 4):
            row = min(first, n - 4)
            a = b = c = d = simd.zeros(np.uint8, 32)
            for i in range(n):
                some = simd.load(strip, i * 32, 32)
                a, b = (
                    simd.add_ones(a, simd.equal(some, row)),
                    simd.add_ones(b, simd.equal(some, row + 1)),
                )
                c, d = (
                    simd.add_ones(c, simd.equal(some, row + 2)),
                    simd.add_ones(d, simd.equal(some, row + 3)),
                )
            simd.store(out, row * resamples + r, a)
            simd.store(out, (row + 1) * resamples + r, b)
            simd.store(out, (row + 2) * resamples + r, c)
            simd.store(out, (row + 3) * resamples + r, d)


@kernel
def _unpack(words: Array, digits: int, out: Array) -> bool:
    """Fill (n, resamples) with indices, `digits` of them from each random word of 32 bits.

    This is Lemire's multiply-and-reject for a number below n**digits, read digit by digit, so
    the indices are exactly uniform. Rejected words are replaced from the spares at the end.
    """
    n, size = out.shape
    span, base = np.uint32(n**digits), np.uint32(n)
    least = np.uint32(2**32 % n**digits)
    spare, rest = (n + digits - 1) // digits * size, np.empty(size, np.uint32)
    rejected = np.zeros(-(-size // 8) * 8, np.uint8)
    eights = rejected.view(np.int64)
    for i in range(n):
        if i % digits == 0:
            own = words[i // digits * size :]
            for r in range(size):
                rest[r], rejected[r] = own[r], np.uint32(own[r] * span) < least
            for first in range(eights.size):
                for r in range(8 * first, 8 * first + 8 * (eights[first] != 0)):
                    while rejected[r]:
                        if spare == len(words):
                            return False
                        rest[r], spare = words[spare], spare + 1
                        rejected[r] = np.uint32(rest[r] * span) < least
        for r in range(size):  # The high half of the product, without leaving 32 bits.
            carry = np.uint32(np.uint32(rest[r] & 0xFFFF) * base) >> np.uint32(16)
            out[i, r] = np.uint32(np.uint32(rest[r] >> np.uint32(16)) * base + carry) >> np.uint32(
                16
            )
            rest[r] = np.uint32(rest[r] * base)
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


@kernel
def _below(words: Array, n: int, out: Array) -> int:
    """Lemire's multiply-and-reject, as numpy does it. Returns how many words were accepted."""
    base, least, rejected = np.uint64(np.uint32(n)), np.uint32(2**32 % n), 0
    for i in range(words.size):
        product = np.uint64(words[i]) * base
        out[i] = product >> np.uint64(32)
        rejected += int(np.uint32(product) < least)
    kept = 0
    for i in range(words.size if rejected else 0):
        out[np.uint64(kept)] = out[i]
        kept += int(np.uint32(np.uint64(words[i]) * base) >= least)
    return words.size - rejected


def _plain_indices(rng: np.random.Generator, n: int, size: int) -> Array:
    """What `rng.integers` gives; the bulk of it faster, where a raw word is two of its draws."""
    source, done, out = rng.bit_generator, 0, np.empty(size * n, np.uint32)
    if type(source) is np.random.PCG64DXSM and not source.state["has_uint32"] and n > 1:
        while out.size - done > 2**16:
            done += _below(source.random_raw(2**15).view(np.uint32), n, out[done:])
    out[done:] = rng.integers(0, n, out.size - done, np.uint32)
    return out.reshape(size, n)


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
        """(n, resamples), as bytes wherever they fit."""
        if not self.short:
            counts = np.empty((self.n, self.size), np.uint8)
            fits = _count_across(self.indices, counts)
            return counts if fits else np.ascontiguousarray(self.counts.T, np.uint32)
        counts = np.zeros((self.n, self.size), np.uint8)
        count = _count_by_comparing if 4 <= self.n <= 64 and self.size >= 32 else _count_short
        count(np.ascontiguousarray(self._indices.T, np.uint8), counts)
        return counts

    @cached_property
    def total(self) -> Any:
        """0, of the narrowest type for a running count. Narrow integers fill more lanes."""
        return np.min_scalar_type(self.n).type(0)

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
                yield Part(_plain_indices(source, n, size), first)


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
        if self.whole and self.whole.short and self.resamples * self.whole.n**2 < 2**24:
            counts = self.whole.counts_by_row.astype(np.float32)  # whose sums are then exact
            return (counts @ counts.T).astype(float)
        return sum(part.counts.T @ part.counts for part in self)  # type: ignore[return-value]
