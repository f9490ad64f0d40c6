"""The logit of Blaker's lower limit."""

import math

import numpy as np
from scipy.special import expit, ndtri

from _covlab.arrays import Array
from _covlab.jit import kernel, step
from intervals._special import beta
from intervals._special.roots import solve

_WIDE = 400  # a variance of the count beyond which the limit lies very near Clopper-Pearson's
# Gauss and Legendre's four points on [0, 1], and their weights.
_POINTS = (0.06943184420297371, 0.33000947820757187, 0.6699905217924281, 0.9305681557970262)
_WEIGHTS = (0.17392742256872692, 0.32607257743127305, 0.32607257743127305, 0.17392742256872692)


def lower_logit(k: Array, rest: Array, alpha: float) -> Array:
    """Blaker's p-value is P(X >= k) plus the largest P(X < j) that does not exceed it.

    From Clopper-Pearson's limit upwards it first passes alpha either smoothly, or at the jump
    where j grows by one.
    """
    n, left, z = k + rest, beta.quantile(k, rest + 1, alpha / 2), -ndtri(alpha / 2)
    wide = (k * rest / n > _WIDE * max(1, z * z / 4)) & (z > 0.5)
    limit = np.empty_like(k)
    limit[~wide] = _by_search(k[~wide], rest[~wide], left[~wide], alpha)
    if wide.any():
        k, n, left = k[wide], n[wide], left[wide]
        j, found = np.round(2 * n * expit(left) - k), np.empty_like(k)
        rise, fall = beta.density(k, n - k + 1, left), beta.density(n - j + 1, j, -left)
        _nearby(k, n, left, alpha, j, beta.tail(n - j + 1, j, -left), rise, fall, found)
        limit[wide] = found
    return limit


@step
def _growth(count: float, n: float, p: float, s: float) -> tuple[float, float]:
    """How P(X >= count) and its slope grow as the logit moves by s, in units of that slope."""
    q = 1 - p
    a, b = count - (n + 1) * p, -(n + 1) * p * q / 2
    c, d = b * (q - p) / 3, b * (1 - 6 * p * q) / 12
    total = 0.0
    for i in range(4):
        x = s * _POINTS[i]
        total += _WEIGHTS[i] * math.exp(x * (a + x * (b + x * (c + x * d))))
    return s * total, math.exp(s * (a + s * (b + s * (c + s * d))))


@kernel
def _nearby(
    k: Array,
    n: Array,
    left: Array,
    alpha: float,
    guess: Array,
    tail: Array,
    rise: Array,
    fall: Array,
    out: Array,
) -> None:
    """From P(X < guess), and the slopes of both tails, at Clopper-Pearson's limit `left`."""
    for i in range(k.size):
        j, lower, odds = guess[i], tail[i], math.exp(left[i])
        p, q = odds / (1 + odds), 1 / (1 + odds)
        mass = fall[i] / (j * q)  # P(X = j)
        while lower > alpha / 2:
            mass *= j / ((n[i] - j + 1) * odds)
            j, lower = j - 1, lower - mass
        while lower + mass <= alpha / 2:
            j, lower, mass = j + 1, lower + mass, mass * (n[i] - j) * odds / (j + 1)

        s, slope = 0.0, mass * (n[i] - j) * p
        for _ in range(20):  # the jump, where P(X <= j) has fallen to P(X >= k)
            (up, up_slope), (down, down_slope) = (
                _growth(k[i], n[i], p, s),
                _growth(j + 1, n[i], p, s),
            )
            move = (lower + mass - slope * down - alpha / 2 - rise[i] * up) / (
                rise[i] * up_slope + slope * down_slope
            )
            s += move
            if abs(move) <= 1e-6 * s:
                break
        slope = mass * j * q
        for _ in range(50):  # The p-value is convex, so Newton's steps come down to its root.
            (up, up_slope), (down, down_slope) = _growth(k[i], n[i], p, s), _growth(j, n[i], p, s)
            excess = rise[i] * up + lower - slope * down - alpha / 2
            move = excess / (rise[i] * up_slope - slope * down_slope)
            if not (excess > 0 and 1e-15 < move <= s):
                break
            s -= move
        out[i] = left[i] + s


def _by_search(k: Array, rest: Array, left: Array, alpha: float) -> Array:
    n, right = k + rest, beta.quantile(k, rest + 1, alpha)

    def tails(j: Array, t: Array, which: Array) -> tuple[Array, Array, Array, Array]:
        """P(X >= k), P(X < j), and the size of their slopes."""
        upper, lower = (k[which], rest[which] + 1, t), (n[which] - j + 1, np.maximum(j, 1), -t)
        return (
            beta.tail(*upper),
            beta.tail(*lower) * (j > 0),
            beta.density(*upper),
            beta.density(*lower) * (j > 0),
        )

    j, beyond = np.zeros_like(k), k.copy()
    # Bisect for j, but first try either side of k's mirror image, where it nearly always is.
    mirror = np.floor(2 * n * expit(left) - k)
    tries = [mirror + 4, mirror - 2]
    while (which := np.flatnonzero(beyond - j > 1)).size:
        middle = tries.pop()[which] if tries else (j[which] + beyond[which]) // 2
        middle = np.clip(middle, j[which] + 1, beyond[which] - 1)
        fits = beta.tail(n[which] - middle + 1, middle, -left[which]) <= alpha / 2
        j[which[fits]], beyond[which[~fits]] = middle[fits], middle[~fits]

    def imbalance(t: Array, which: Array) -> tuple[Array, Array]:
        upper, lower, rise, fall = tails(j[which] + 1, t, which)
        return np.log(upper / lower), rise / upper + fall / lower

    # Where the jump lies beyond `right`, the search ends there and the crossing is smooth.
    limit = right.copy()
    everyone = np.arange(k.size)
    jumps = everyone[imbalance(right, everyone)[0] > 0]
    limit[jumps] = solve(
        lambda t, which: imbalance(t, jumps[which]), left[jumps], left[jumps], right[jumps]
    )

    def excess(t: Array, which: Array) -> tuple[Array, Array]:
        upper, lower, rise, fall = tails(j[which], t, which)
        return upper + lower - alpha, rise - fall

    smooth = everyone[excess(limit, everyone)[0] > 0]
    limit[smooth] = solve(
        lambda t, which: excess(t, smooth[which]), limit[smooth], left[smooth], limit[smooth]
    )
    return limit
