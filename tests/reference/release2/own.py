"""Users' code for the pinned cases."""

from types import SimpleNamespace

import numpy as np
import pandas as pd


def make_frame(rng, n, shift):
    centre = rng.normal(shift)
    return pd.DataFrame({"y": rng.normal(centre, size=n), "centre": centre})


def make_arrays(rng, n, clusters):
    """Data of any length, and of no type that covlab knows."""
    return [rng.exponential(size=rng.integers(1, n)) for _ in range(clusters)]


def centre(data):
    return data["centre"].iloc[0]


def shift_of(shift):
    return shift


def frame_z(data, level):
    if data["y"].iloc[0] > 3:
        raise ValueError("too large")
    return {"estimate": data["y"].mean(), "se": len(data) ** -0.5}


def frame_t(data, level, alternative="two-sided"):
    return SimpleNamespace(estimate=data["y"].mean(), se=data["y"].sem(), df=len(data) - 1)


def frame_spoiler(data, level):
    data["y"] = 1e9
    return 0, 1


def cluster_range(data, level, rng, widen=0):
    means = [cluster.mean() for cluster in data]
    return min(means) - widen * rng.random(), max(means)


def draw(rng, size, spread=1):
    return spread * rng.standard_t(5, size=size)


def gini(x):
    return np.abs(x[:, None] - x).mean() / (2 * x.mean())


def deviation(x, axis):
    return np.abs(x - x.mean(axis, keepdims=True)).mean(axis)


def with_se(x, level):
    return {"low": x.min(), "high": x.max(), "estimate": np.median(x), "se": x.std()}


def many_with_se(x, level):
    return {"estimate": x.mean(1), "se": x.std(1, ddof=1) / x.shape[1] ** 0.5, "df": 8}


def bound(x, level, alternative):
    return (-np.inf, x.max()) if alternative == "less" else (x.min(), np.inf)


def apart(x, y, level, rng):
    return x.min() - y.max(), x.max() - y.min() + rng.random()


def many_apart(x, y, level):
    return x.min(1) - y.mean(1), x.max(1) - y.mean(1)


def table_padded(k1, n1, k2, n2, level, pad=0.2):
    return k1 / n1 - k2 / n2 - pad, k1 / n1 - k2 / n2 + pad


def rate_padded(k, exposure, level):
    return k / exposure / 2, (k + 3) / exposure


def skew(series):
    return series.skew()
