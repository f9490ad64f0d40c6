"""A histogram of lengths, which merges exactly and gives their median to 1%.

A bin is a float's sign, exponent and first seven bits, so it is at most 1/128 of its values wide.
The histogram is a sorted array of integers, each a bin's number followed by its count.
"""

import math

import numpy as np

from intervals._door import Array

EMPTY = np.empty(0, np.int64)
_DROPPED, _COUNT = 45, 40  # bits
_MASK = 2**_COUNT - 1


def histogram_of(lengths: Array) -> Array:
    size = (np.abs(lengths).view(np.int64) >> _DROPPED).astype(np.int32)
    bins, counts = np.unique(
        np.where(lengths < 0, -size, size)[lengths == lengths], return_counts=True
    )
    return (bins.astype(np.int64) << _COUNT) + counts


def merged(first: Array, second: Array) -> Array:
    if not len(first):
        return second
    both = np.sort(np.concatenate([first, second]))
    starts = np.flatnonzero(np.diff(both >> _COUNT, prepend=-(2**30)))
    return (both[starts] & ~_MASK) + np.add.reduceat(both & _MASK, starts)


def median_of(histogram: Array) -> float:
    counts = histogram & _MASK
    through = counts.cumsum()

    def value(rank: int) -> float:
        """The lengths of a bin are taken to be spread evenly."""
        at = through.searchsorted(rank, "right")
        number, share = histogram[at] >> _COUNT, 1 - (through[at] - rank - 0.5) / counts[at]
        inner, outer = ((abs(number) + np.arange(2)) << _DROPPED).view(float).tolist()
        if inner in (0, math.inf):
            return math.copysign(inner, number)
        return inner + share * (outer - inner) if number > 0 else share * (outer - inner) - outer

    total = int(through[-1]) if len(through) else 0
    return value((total - 1) // 2) / 2 + value(total // 2) / 2 if total else math.nan
