"""Other libraries' intervals, wrapped as users' methods."""

from typing import Any

import numpy as np
from scipy import stats


def scipy_bootstrap(x: np.ndarray, level: float, rng: np.random.Generator, kind: str) -> Any:
    result = stats.bootstrap(
        (x,), np.mean, axis=-1, n_resamples=1000, confidence_level=level, method=kind, rng=rng
    )
    return result.confidence_interval


def scipy_binomtest(k: int, n: int, level: float, kind: str) -> Any:
    return stats.binomtest(k, n).proportion_ci(level, method=kind)


def statsmodels_confint(k: np.ndarray, n: int, level: float, kind: str) -> Any:
    from statsmodels.stats.proportion import proportion_confint

    return proportion_confint(k, n, alpha=1 - level, method=kind)
