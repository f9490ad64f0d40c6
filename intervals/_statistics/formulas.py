"""The statistics of moments from the means of their features: exactly, and roughly with a bound.

`m` holds those means, (features, resamples), of columns that are standardised to lie within ±1.
"""

import math
from typing import Any

import numpy as np

from _covlab.arrays import EPSILON, Array
from _covlab.jit import kernel, routine, step

MEAN, RATE, VARIANCE, STD, CORRELATION, RATIO = range(6)


@step
def _plus(origin: float, mean: float) -> float:
    """The mean of the data, which must be exactly 0 for a resample of zeros."""
    total = origin + mean
    return total if abs(total) > 8 * EPSILON * abs(origin) else 0.0


@step
def _spread(mean: float, square: float, n: int) -> float:
    """The variance with ddof 0, which must be exactly 0 for a resample without spread."""
    variance = square - mean * mean
    return variance if variance > 8 * EPSILON * math.sqrt(n) * square else 0.0


@routine
def formula(
    kind: int, m: Array, origin: Array, unit: float, n: int, ddof: float, out: Array
) -> None:
    first, second, factor = origin[0], origin[-1], n / (n - ddof)
    if kind == MEAN:
        for r in range(out.size):
            out[r] = m[0, r] * unit
    elif kind == RATE:
        for r in range(out.size):
            out[r] = unit / _plus(first, m[0, r])
    elif kind == VARIANCE:
        for r in range(out.size):
            out[r] = _spread(m[0, r], m[1, r], n) * (factor * unit)
    elif kind == STD:
        for r in range(out.size):
            out[r] = math.sqrt(_spread(m[0, r], m[1, r], n) * factor) * unit
    elif kind == RATIO:
        for r in range(out.size):
            out[r] = _plus(first, m[0, r]) / _plus(second, m[1, r]) * unit
    else:
        for r in range(out.size):
            spreads = _spread(m[0, r], m[2, r], n) * _spread(m[1, r], m[3, r], n)
            value = (m[4, r] - m[0, r] * m[1, r]) / math.sqrt(spreads)
            out[r] = min(max(value, -1.0), 1.0) if spreads > 0 else math.nan


@kernel
def formula_of_each(
    kind: int, m: Array, origin: Array, unit: Array, n: int, ddof: float, out: Array
) -> None:
    for b in range(len(m)):
        formula(kind, m[b], origin[b], unit[b], n, ddof, out[b])


@step
def reach_of(moves: Array) -> Any:
    """The largest size. Bits without the sign order floats, and a maximum of those vectorises."""
    most, bits = np.int32(0), moves.view(np.int32)
    for r in range(bits.size):
        most = max(most, np.int32(bits[r] & 0x7FFFFFFF))
    return np.int32(most).view(np.float32)


@routine
def score(kind: int, moves: Array, means: Array, errors: Array, origin: Array) -> float:
    """Turn moves[0] into scores, which rise with the statistic and are 0 at the estimate.

    `moves` are the features' means less the sample's `means`, in single precision and right to
    within `errors`. Returns how far a score can be from its true value, or infinity.
    """
    single, scores, size = np.float32, moves[0], moves.shape[1]
    if kind == MEAN:
        return errors[0]
    if kind == RATE:
        clear = abs(origin[0] + means[0]) > reach_of(scores) + 2 * errors[0]  # of the pole
        for r in range(size):
            scores[r] = -scores[r]
        return errors[0] if clear else math.inf
    if kind == RATIO:
        bottom = origin[1] + means[1]
        ratio, room = (
            (origin[0] + means[0]) / bottom,
            1 - (reach_of(moves[1]) + errors[1]) / abs(bottom),
        )
        slope, inverse, sign = single(ratio), single(1 / bottom), single(math.copysign(1.0, bottom))
        if not (room > 0.01 and abs(ratio) < 1e10):
            return math.inf
        for r in range(size):  # the ratio's move, times the size of its denominator
            scores[r] = (
                sign * (scores[r] - slope * moves[1, r]) / (single(1) + moves[1, r] * inverse)
            )
        return (
            errors[0] + errors[1] * (abs(ratio) + reach_of(scores) / abs(bottom))
        ) / room + 1e-5 * reach_of(scores)
    x = abs(means[0]) + reach_of(scores) + errors[0]
    if kind != CORRELATION:
        twice = single(2 * means[0])
        for r in range(size):
            scores[r] = moves[1, r] - scores[r] * (twice + scores[r])
        return errors[1] + 2 * x * errors[0] + 1e-6 * x * x

    y, one, other = abs(means[1]) + reach_of(moves[1]) + errors[1], moves[2], moves[3]
    a, b, c, d, e = (
        single(means[0]),
        single(means[1]),
        single(means[2]),
        single(means[3]),
        single(means[4]),
    )
    own = single(
        (means[4] - means[0] * means[1])
        / math.sqrt((means[2] - means[0] ** 2) * (means[3] - means[1] ** 2))
    )
    for r in range(size):
        u, v = a + scores[r], b + moves[1, r]
        first, second = single(1) / abs(c + one[r] - u * u), single(1) / abs(d + other[r] - v * v)
        scores[r] = (e + moves[4, r] - u * v) * math.sqrt(first * second) - own
        one[r], other[r] = first, second
    # The relative errors of the variances, and that of the covariance, where they are greatest.
    first, second = reach_of(one), reach_of(other)
    shares = (errors[2] + 2 * x * errors[0] + 5e-7) * first + (
        errors[3] + 2 * y * errors[1] + 5e-7
    ) * second
    covariance = (errors[4] + x * errors[1] + y * errors[0] + 5e-7) * math.sqrt(first * second)
    return 1.02 * (covariance + shares / 2) + 1e-6 if shares < 0.01 else math.inf
