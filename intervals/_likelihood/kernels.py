"""Compiled fits of the common families, from their own derivatives.

A family has two coordinates u and v without bounds; one with a single parameter ignores v. Its
data are values y with weights w: the observations, or for a family with sufficient statistics,
those and the total weight. A fit that fails is NaN, and is left to the general path.
"""

import math

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel, reordering_kernel

# The first five have sufficient statistics. GUMBEL is that of minima.
NORMAL, EXPONENTIAL, POISSON, GAMMA, BETA, GUMBEL, LOGISTIC, NEGATIVE_BINOMIAL = range(8)
Terms = tuple[float, float, float, float, float, float]  # height, gradient, and Hessian: uu, uv, vv


@kernel
def _gaps(a: float) -> tuple[float, float]:
    """log a - ψ(a) and ψ'(a) - 1/a, which do not cancel at a large a."""
    first = second = 0.0
    b = a
    while b < 10:
        first, second, b = first + 1 / b, second + 1 / (b * b), b + 1
    if b != a:
        first, second = first + math.log(a / b), second + 1 / b - 1 / a
    r = 1 / (b * b)
    first += 0.5 / b + r * (
        1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r * (1 / 132 - r * 691 / 32760))))
    )
    second += r * (
        0.5
        + (1 / 6 - r * (1 / 30 - r * (1 / 42 - r * (1 / 30 - r * (5 / 66 - r * 691 / 2730))))) / b
    )
    return first, second


@kernel
def _stirling(a: float) -> float:
    """a log a - a - log Γ(a)"""
    if a < 100:
        return a * math.log(a) - a - math.lgamma(a)
    return math.log(a / (2 * math.pi)) / 2 - (1 / 12 - (1 / 360 - 1 / (1260 * a * a)) / (a * a)) / a


@kernel
def _summed_terms(family: int, y: Array, u: float, v: float) -> Terms:
    """For one observation's share."""
    if family == NORMAL:  # the mean and the variance; u is the mean, and v the log of the sd
        gap, precision = y[0] - u, math.exp(-2 * v)
        square = (y[1] + gap * gap) * precision
        return (
            -v - square / 2,
            gap * precision,
            square - 1,
            -precision,
            -2 * gap * precision,
            -2 * square,
        )
    if family == EXPONENTIAL:  # the mean; u is its log
        ratio = y[0] * math.exp(-u)
        return -u - ratio, ratio - 1, 0.0, -ratio, 0.0, -1.0
    if family == POISSON:
        gap = u - math.log(y[0])
        return y[0] * (gap - math.expm1(gap)), -y[0] * math.expm1(gap), 0.0, -math.exp(u), 0.0, -1.0
    a = math.exp(u)
    first, second = _gaps(a)
    if family == GAMMA:  # the log of the mean, and its excess over the mean log; shape and scale
        gap = y[0] - u - v
        slope, excess = a * (gap + first - y[1]), math.expm1(gap)
        return (
            a * (gap - excess - y[1]) + _stirling(a),
            slope,
            a * excess,
            slope - a - a * a * second,
            -a,
            -a * (excess + 1),
        )
    b = math.exp(v)  # beta: the means of log x and log(1 - x)
    (other, other_second), (both, both_second) = _gaps(b), _gaps(a + b)
    one, two = y[0] + math.log1p(b / a), y[1] + math.log1p(a / b)
    height = a * one + b * two + _stirling(a) + _stirling(b) - _stirling(a + b)
    du, dv, shared = a * (one + first - both), b * (two + other - both), a * b / (a + b)
    uu, vv = (
        du - shared + a * a * (both_second - second),
        dv - shared + b * b * (both_second - other_second),
    )
    return height, du, dv, uu, shared + a * b * both_second, vv


@kernel
def _terms(family: int, y: Array, w: Array, u: float, v: float) -> Terms:
    if family <= BETA:
        h, du, dv, uu, uv, vv = _summed_terms(family, y, u, v)
        return w[0] * h, w[0] * du, w[0] * dv, w[0] * uu, w[0] * uv, w[0] * vv
    h = du = dv = uu = uv = vv = total = 0.0
    if family == NEGATIVE_BINOMIAL:  # u is log n, and v the logit of p
        n, events, log_p, log_q = (
            math.exp(u),
            0.0,
            -math.log1p(math.exp(-v)),
            -math.log1p(math.exp(v)),
        )
        first, second = _gaps(n)
        for i in range(y.size):
            total, events = total + w[i], events + w[i] * y[i]
            if w[i] * y[i] > 0:
                (own, own_second), growth = _gaps(n + y[i]), math.log1p(y[i] / n)
                h += w[i] * (
                    (n + y[i]) * growth + y[i] * (u - 1) - _stirling(n + y[i]) + _stirling(n)
                )
                du += w[i] * (growth - own + first)
                uu += w[i] * (own_second - second - y[i] / (n * (n + y[i])))
        p, q, du = math.exp(log_p), math.exp(log_q), n * (du + total * log_p)
        h += total * n * log_p + events * log_q
        return (
            h,
            du,
            total * n * q - events * p,
            du + n * n * uu,
            total * n * q,
            -(total * n + events) * p * q,
        )
    inverse = math.exp(-v)  # u is the location, and v the log of the scale
    for i in range(y.size):
        if w[i] > 0:
            z = (y[i] - u) * inverse
            if family == GUMBEL:
                e = math.exp(z)
                g, slope, bend = z - e, 1 - e, -e
            else:
                e = math.exp(-abs(z))
                g, slope = -abs(z) - 2 * math.log1p(e), -math.copysign((1 - e) / (1 + e), z)
                bend = -2 * e / (1 + e) ** 2
            total, h, du, dv = total + w[i], h + w[i] * g, du - w[i] * slope, dv - w[i] * slope * z
            uu, uv, vv = (
                uu + w[i] * bend,
                uv + w[i] * (bend * z + slope),
                vv + w[i] * (bend * z + slope) * z,
            )
    return h - total * v, du * inverse, dv - total, uu * inverse * inverse, uv * inverse, vv


@kernel
def _climb(family: int, y: Array, w: Array, u: float, v: float, pinned: int) -> tuple[float, float]:
    """Newton's method, with the coordinate `pinned` held if that is 0 or 1."""
    h, du, dv, uu, uv, vv = _terms(family, y, w, u, v)
    for _ in range(100):
        du, uu = (0.0, -1.0) if pinned == 0 else (du, uu)
        dv, vv = (0.0, -1.0) if pinned == 1 else (dv, vv)
        uv = uv if pinned < 0 else 0.0
        concave = uu < 0 and uu * vv > uv * uv
        if not concave:
            shift = (uu + vv) + math.hypot(uu - vv, 2 * uv) + 1e-12 * (abs(uu) + abs(vv))
            uu, vv = uu - shift, vv - shift
        determinant = uu * vv - uv * uv
        along, across = (uv * dv - vv * du) / determinant, (uv * du - uu * dv) / determinant
        gain, reach = du * along + dv * across, max(abs(along), abs(across))
        if concave and gain < 1e-13 and reach < 1e-5:
            return u + along, v + across
        share = min(1.0, 2 / reach)
        while True:
            terms = _terms(family, y, w, u + share * along, v + share * across)
            if terms[0] >= h or (concave and gain < 1e-6):  # Rounding can hide the last gain.
                break
            share /= 4
            if not share > 1e-9:
                return math.nan, math.nan
        u, v = u + share * along, v + share * across
        h, du, dv, uu, uv, vv = terms
    return math.nan, math.nan


@reordering_kernel
def _means(first: Array, second: Array, w: Array) -> tuple[float, float, float]:
    total = one = other = 0.0
    for i in range(w.size):
        total, one, other = total + w[i], one + w[i] * first[i], other + w[i] * second[i]
    return total, one / total, other / total


@kernel
def _solve(
    family: int, features: Array, w: Array, u: float, v: float, sums: Array
) -> tuple[float, float]:
    """From (u, v), or from the moments if that is NaN. `sums` gets the data of `_summed_terms`."""
    total, one, other = _means(features[0], features[1], w)
    variance = other - one * one
    sums[0], sums[1], sums[2] = one, other, total
    if EXPONENTIAL <= family <= POISSON:
        return (math.log(one) if one > 0 else math.nan), 0.0
    if family == GAMMA:  # The features are x, and log x - (x - 1), with x about 1.
        sums[0] = math.log(one)
        sums[1] = s = sums[0] - (one - 1) - other
        if not s > 1e-7 * abs(other) + 1e-24:
            return math.nan, math.nan
        a = (3 - s + math.sqrt((s - 3) ** 2 + 24 * s)) / (12 * s)  # Minka (2002)
        for _ in range(30):
            first, second = _gaps(a)
            move = (first - s) / (a * second)
            a /= 1 - move
            if abs(move) < 1e-6:
                break
        return math.log(a), sums[0] - math.log(a)
    if family == BETA:
        room = -math.expm1(one) - math.exp(other)
        if not room > 1e-9 * min(math.exp(one), math.exp(other)) + 1e-14:
            return math.nan, math.nan
        if math.isnan(u):
            u, v = (
                math.log(0.5 + math.exp(one) / (2 * room)),
                math.log(0.5 + math.exp(other) / (2 * room)),
            )
        return _climb(family, sums[:2], sums[2:], u, v, -1)
    # The features are y and its square.
    if family == NEGATIVE_BINOMIAL:
        if variance - one <= 1e-12 * other:  # Then Poisson's distribution fits best.
            return (math.inf, math.inf) if one > 0 else (math.nan, math.nan)
        u, v = math.log(one * one / (variance - one)), math.log(one / (variance - one))
    elif not variance > 1e-7 * other:
        return math.nan, math.nan
    elif family == NORMAL:
        sums[1] = variance
        return one, math.log(variance) / 2
    elif math.isnan(u):
        u, v = (
            one + (0.45 if family == GUMBEL else 0.0) * math.sqrt(variance),
            math.log(0.5 * variance) / 2,
        )
    return _climb(family, features[0], w, u, v, -1)


@kernel
def fit_weighted(family: int, features: Array, weights: Array, near: Array, out: Array) -> None:
    """Each sample of (samples, 2, n) under each row of `weights`, into (samples, rows, 2)."""
    sums = np.empty(3)
    for b in range(len(features)):
        for r in range(len(weights)):
            out[b, r, 0], out[b, r, 1] = _solve(
                family, features[b], weights[r], near[b, 0], near[b, 1], sums
            )


@kernel
def fit_samples(family: int, features: Array, point: Array, error: Array) -> None:
    """The coordinates of each sample's maximum, and their standard errors."""
    sums, ones = np.empty(3), np.ones(features.shape[2])
    for b in range(len(features)):
        point[b, 0], point[b, 1] = u, v = _solve(
            family, features[b], ones, math.nan, math.nan, sums
        )
        y, w = (sums[:2], sums[2:]) if family <= BETA else (features[b, 0], ones)
        _, _, _, uu, uv, vv = _terms(family, y, w, u, v) if math.isfinite(u) else (u, u, u, u, u, u)
        error[b, 0], error[b, 1] = (
            np.sqrt(vv / (uv * uv - uu * vv)),
            np.sqrt(uu / (uv * uv - uu * vv)),
        )


@kernel
def _crossing(
    family: int,
    y: Array,
    w: Array,
    u: float,
    v: float,
    pinned: int,
    cut: tuple[float, float],
    side: float,
) -> float:
    """Newton's method on the signed root of the profile's fall, which is nearly straight.

    `cut` is the greatest height and the fall from it; (u, v) lies above that.
    """
    (_, _, _, uu, uv, vv), (top, drop) = _terms(family, y, w, u, v), cut
    goal, centre, other = math.sqrt(2 * drop), u if pinned == 0 else v, v if pinned == 0 else u
    distance = goal * np.sqrt((vv if pinned == 0 else uu) / (uv * uv - uu * vv))
    distance = distance if distance < 2 else 2.0
    last, low, high = 0.0, 0.0, math.inf
    for _ in range(60):
        other -= side * (distance - last) * uv / (vv if pinned == 0 else uu)
        at = centre + side * distance
        u, v = _climb(
            family, y, w, at if pinned == 0 else other, other if pinned == 0 else at, pinned
        )
        if math.isnan(u):
            break
        h, du, dv, uu, uv, vv = _terms(family, y, w, u, v)
        root, other, last = math.sqrt(2 * max(top - h, 0.0)), v if pinned == 0 else u, distance
        move = (root - goal) * root / (side * (du if pinned == 0 else dv))
        if abs(root - goal) < 1e-7:
            return at + side * move
        low, high = (distance, high) if root < goal else (low, distance)
        inside = low < distance + move < min(high, distance + 3)
        distance = distance + move if inside else min((low + high) / 2, distance + 2)
    return math.nan


@kernel
def profile_samples(family: int, features: Array, pinned: int, drop: float, out: Array) -> None:
    """Where the profile of that coordinate has fallen by `drop`, below and above: (samples, 2)."""
    sums, ones = np.empty(3), np.ones(features.shape[2])
    for b in range(len(features)):
        u, v = _solve(family, features[b], ones, math.nan, math.nan, sums)
        y, w = (sums[:2], sums[2:]) if family <= BETA else (features[b, 0], ones)
        out[b, 0] = out[b, 1] = math.nan
        limit = -math.inf  # of the height, as both coordinates run to infinity
        if family == NEGATIVE_BINOMIAL:
            limit = sums[2] * sums[0] * (np.log(sums[0]) - 1)
        edge = u == math.inf
        if edge:
            u, v = math.log(1e4 * max(sums[0], 1.0)), math.log(1e4 * max(sums[0], 1.0) / sums[0])
        if math.isfinite(u):
            cut = limit if edge else _terms(family, y, w, u, v)[0], drop
            endless = cut[0] - limit <= drop
            out[b, 0] = _crossing(family, y, w, u, v, pinned, cut, -1.0)
            out[b, 1] = math.inf if endless else _crossing(family, y, w, u, v, pinned, cut, 1.0)
