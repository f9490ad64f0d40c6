"""Users' code for the pinned cases."""

import numba
import numpy as np
from scipy import stats


def draw(rng, size, shift, kind="normal"):
    return shift + (rng.normal(size=size) if kind == "normal" else rng.laplace(size=size))


def draw_pairs(rng, size, weights):
    return rng.gamma(3, size=(*size, 2)) * weights


def centre(shift, kind="normal"):
    return shift


def trimmed(x, cut):
    return np.sort(x)[cut:-cut].mean()


def deviation(x, axis):
    return np.abs(x - x.mean(axis, keepdims=True)).mean(axis)


@numba.njit
def midrange(x):
    return (x.min() + x.max()) / 2


def slope(x):
    return np.cov(x.T)[0, 1] / x[:, 0].var(ddof=1)


def loglik(theta, x):
    return -len(x) * np.log(theta[1]) - ((x - theta[0]) ** 2).sum() / (2 * theta[1] ** 2)


def extremes(x, level, widen=1):
    return widen * x.min(), widen * x.max()


def many(x, level):
    return stats.t.interval(level, x.shape[1] - 1, x.mean(1), stats.sem(x, 1))


def jitter(x, level, rng):
    return x.mean() - rng.random(), x.mean() + rng.random()


def picky(x, level):
    if x[0] > 1:
        raise RuntimeError("too large")
    return (-np.inf if x[1] > 2 else x.min()), x.max()


def padded(k, n, level, rng, pad=0.1):
    return k / n - pad * rng.random(), k / n + pad


def padded_many(k, n, level):
    return np.where(k == 2, np.nan, k / n - 0.2), k / n + 0.2
