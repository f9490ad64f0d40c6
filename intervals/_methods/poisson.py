"""Intervals for a Poisson rate. `docs/methods.md` gives the sources."""

import math

import numpy as np
from scipy import special

from _covlab.arrays import Array
from intervals._levels import normal_quantile
from intervals._methods.gamma import LARGE, gamma_quantile
from intervals._methods.proportion.beta import solve
from intervals._methods.proportion.closed_form import Pair
from intervals._methods.registry import method


@method("poisson", in_range=True)
def garwood(k: Array, exposure: Array, level: float) -> Pair:
    """The two one-sided exact tests, inverted; never covers less than the level."""
    tail = (1 - level) / 2
    return gamma_quantile(k, tail, -1) / exposure, gamma_quantile(k + 1, tail, 1) / exposure


@method("poisson", in_range=True)
def wald(k: Array, exposure: Array, level: float) -> Pair:
    """The count ± z times its root, clipped at 0."""
    half = normal_quantile(level) * np.sqrt(k)
    return np.maximum(k - half, 0) / exposure, (k + half) / exposure


@method("poisson", in_range=True)
def score(k: Array, exposure: Array, level: float) -> Pair:
    """The score test, inverted."""
    z = normal_quantile(level)
    high = k + z * z / 2 + z * np.sqrt(k + z * z / 4)
    return k * k / high / exposure, high / exposure  # The product of the roots does not cancel.


@method("poisson", in_range=True)
def mid_p(k: Array, exposure: Array, level: float) -> Pair:
    """Garwood's tests, counting the observed k half."""
    low, high = (_mid_p(np.maximum(k, 1), 1 - level, side) for side in (-1, 1))
    return np.where(k, low, 0) / exposure, np.where(k, high, -math.log1p(-level)) / exposure


def _mid_p(k: Array, alpha: float, side: int) -> Array:
    """A quantile of the even mixture of Gamma(k) and Gamma(k + 1)."""
    # That is Gamma(k + 1/2), with 1/4 more variance and 3/4 more in the third cumulant.
    x = gamma_quantile(k + 0.5, alpha / 2, side)
    slope = (k - 0.5) / x - 1
    large = x + (slope * slope - (k - 0.5) / x**2 - slope) / 8
    small = k <= LARGE
    a, tail = k[small], special.gammaincc if side > 0 else special.gammainc

    def excess(t: Array, which: Array) -> tuple[Array, Array]:
        own, mean = a[which], np.exp(t)
        mass = tail(own, mean) + tail(own + 1, mean)
        rise = np.exp(own * t - mean - special.gammaln(own + 1)) * (own + mean)
        return -side * np.log(mass / alpha), rise / mass

    left, right = (np.log(gamma_quantile(a + more, alpha / 2, side)) for more in (0, 1))
    large[small] = np.exp(solve(excess, np.log(x[small]), left, right))
    return large


@method("poisson", in_range=True)
def jeffreys(k: Array, exposure: Array, level: float) -> Pair:
    """Equal tails of the posterior under Jeffreys' prior."""
    low, high = (gamma_quantile(k + 0.5, (1 - level) / 2, side) for side in (-1, 1))
    return np.where(k, low, 0) / exposure, high / exposure


@method("poisson", in_range=True)
def profile(k: Array, exposure: Array, level: float) -> Pair:
    """The likelihood-ratio test, calibrated by χ² and inverted."""
    drop = normal_quantile(level) ** 2 / 2
    low, high = (k * np.exp(log_multiple(drop / np.maximum(k, 1), side)) for side in (-1, 1))
    return low / exposure, np.where(k, high, drop) / exposure


def log_multiple(fall: Array, side: int) -> Array:
    """The u of that sign with e^u - 1 - u = `fall`."""

    def excess(size: Array, which: Array) -> tuple[Array, Array]:
        growth = np.expm1(side * size)
        return growth - side * size - fall[which], side * growth

    farthest = 2 * np.sqrt(fall) + (fall if side < 0 else 0)
    return side * solve(excess, np.sqrt(2 * fall), np.zeros_like(fall), farthest)


@method("poisson", in_range=True)
def byar(k: Array, exposure: Array, level: float) -> Pair:
    """Byar's cube-root approximation to Garwood's interval."""

    def limit(m: Array, z: float) -> Array:
        return m * np.maximum(1 - 1 / (9 * m) + z / (3 * np.sqrt(m)), 0) ** 3 / exposure

    z = normal_quantile(level)
    return np.where(k, limit(k, -z), 0), limit(k + 1, z)
