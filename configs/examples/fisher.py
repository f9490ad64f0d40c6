"""A user's method, for `correlation_fisher.yaml`."""

import numpy as np
from scipy import stats


def fisher_z(x: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Fisher's interval for a correlation. `x` has shape (replications, n, 2)."""
    centre = np.arctanh(stats.pearsonr(x[..., 0], x[..., 1], axis=1).statistic)
    half = stats.norm.ppf((1 + level) / 2) / np.sqrt(x.shape[1] - 3)
    return np.tanh(centre - half), np.tanh(centre + half)
