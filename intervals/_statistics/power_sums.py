"""Sums of squares and cubes about each row's mean, at any scale of the values."""

import math
from typing import NamedTuple

import numpy as np

from _covlab.arrays import EPSILON, Array
from _covlab.jit import reordering_kernel


class PowerSums(NamedTuple):
    """The deviations are in units of `scale`. Values that differ by rounding alone give 0."""

    scale: Array
    squares: Array
    cubes: Array


@reordering_kernel
def _power_sums(values: Array, out: Array) -> None:
    n = values.shape[1]
    for b in range(len(values)):
        first, total, size = values[b, 0], 0.0, 0.0
        for i in range(n):
            total += values[b, i] - first
            size += abs(values[b, i] - first)
        squares = cubes = 0.0 if math.isfinite(size) else math.nan
        if size > 4 * EPSILON * abs(first) * n:
            mean, inverse = first + total / n, 1 / size
            for i in range(n):
                deviation = (values[b, i] - mean) * inverse
                squares += deviation * deviation
                cubes += deviation * deviation * deviation
        out[0, b], out[1, b], out[2, b] = size, squares, cubes


def power_sums(values: Array) -> PowerSums:
    out = np.empty((3, len(values)))
    _power_sums(np.ascontiguousarray(values), out)
    return PowerSums(*out)
