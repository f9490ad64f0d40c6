"""A histogram of lengths, which merges exactly and gives their median to 1%.

A bin is a float's sign, exponent and first seven bits, so it is at most 1/128 of its values wide.
The histogram is a sorted array of integers, each a bin's number followed by its count.
"""

import math
import struct

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel

EMPTY = np.empty(0, np.int64)
_DROPPED, _COUNT = 45, 40  # bits
_MASK = 2**_COUNT - 1


@kernel
def _join(entries: Array) -> int:
    """Add up, in place, the neighbours of one bin. Returns how many entries are left."""
    last = 0
    for i in range(1, entries.size):
        same = entries[i] >> _COUNT == entries[last] >> _COUNT
        last += not same
        entries[last] = entries[last] + (entries[i] & _MASK) if same else entries[i]
    return min(last + 1, entries.size)


def histogram_of(lengths: Array) -> Array:
    size = (np.abs(lengths).view(np.int64) >> _DROPPED).astype(np.int32)
    bins = np.where(lengths < 0, -size, size)[lengths == lengths]
    bins.sort()
    entries = (bins.astype(np.int64) << _COUNT) + 1
    return entries[: _join(entries)].copy()


def merged(first: Array, second: Array) -> Array:
    if not len(first):
        return second
    both = np.concatenate([first, second])
    both.sort()
    return both[: _join(both)]


def median_of(histogram: Array) -> float:
    counts = histogram & _MASK
    through = counts.cumsum()

    def value(rank: int) -> float:
        """The lengths of a bin are taken to be spread evenly."""
        at = through.searchsorted(rank, "right")
        number = histogram.item(at) >> _COUNT
        share = 1 - (through.item(at) - rank - 0.5) / counts.item(at)
        bits = abs(number) << _DROPPED
        inner, outer = struct.unpack("2d", struct.pack("2q", bits, bits + (1 << _DROPPED)))
        if inner in (0, math.inf):
            return math.copysign(inner, number)
        return inner + share * (outer - inner) if number > 0 else share * (outer - inner) - outer

    total = int(through[-1]) if len(through) else 0
    return value((total - 1) // 2) / 2 + value(total // 2) / 2 if total else math.nan
