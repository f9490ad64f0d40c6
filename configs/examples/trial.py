"""The data and the two estimators of `cluster_trial.yaml`. Half of the clusters are treated."""

import numpy as np
import pandas as pd


def make(
    rng: np.random.Generator, n: int, clusters: int, icc: float, effect: float
) -> pd.DataFrame:
    cluster = np.arange(n) % clusters
    noise = icc**0.5 * rng.normal(size=clusters)[cluster] + (1 - icc) ** 0.5 * rng.normal(size=n)
    return pd.DataFrame(
        {"y": effect * (cluster % 2) + noise, "treated": cluster % 2, "cluster": cluster}
    )


def _least_squares(data: pd.DataFrame) -> tuple[float, np.ndarray, np.ndarray]:
    """The slope, each row's weight in it, and the residuals."""
    x, y = (data[name].to_numpy(float) for name in ("treated", "y"))
    x, y = x - x.mean(), y - y.mean()
    weights = x / (x @ x)
    return weights @ y, weights, y - (weights @ y) * x


def ordinary(data: pd.DataFrame, level: float) -> dict[str, float]:
    slope, weights, residuals = _least_squares(data)
    df = len(data) - 2
    return {
        "estimate": slope,
        "se": (weights @ weights * (residuals @ residuals) / df) ** 0.5,
        "df": df,
    }


def cluster_robust(data: pd.DataFrame, level: float) -> dict[str, float]:
    """With Stata's correction for few clusters."""
    slope, weights, residuals = _least_squares(data)
    sums = np.bincount(data["cluster"].to_numpy(), weights * residuals)
    correction = len(sums) / (len(sums) - 1) * (len(data) - 1) / (len(data) - 2)
    return {"estimate": slope, "se": (correction * sums @ sums) ** 0.5, "df": len(sums) - 1}
