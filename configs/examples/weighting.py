"""The estimator of `weighting.yaml`. Each column is an array (samples, n)."""

import numpy as np
from scipy.special import expit


def weighted_difference(data):
    treated = data["treated"]
    propensity = _logistic_fit(data["x"], treated)
    mean_1, variance_1 = _weighted_mean(data["y"], treated / propensity)
    mean_0, variance_0 = _weighted_mean(data["y"], (1 - treated) / (1 - propensity))
    return {"estimate": mean_1 - mean_0, "se": np.sqrt(variance_1 + variance_0)}


def _logistic_fit(x, outcome, steps=6):
    """The fitted probabilities, by Newton's method with x centred anew at each step."""
    log_odds = np.zeros_like(x)
    for _ in range(steps):
        p = expit(log_odds)
        weights = p * (1 - p)
        centred = x - _total(weights * x) / _total(weights)
        log_odds += _total(outcome - p) / _total(weights)
        log_odds += _total((outcome - p) * centred) / _total(weights * centred**2) * centred
    return expit(log_odds)


def _weighted_mean(y, weights):
    """With its variance, if the weights were known."""
    shares = weights / _total(weights)
    mean = _total(shares * y)
    return mean[:, 0], ((shares * (y - mean)) ** 2).sum(axis=1)


def _total(values):
    return values.sum(axis=1, keepdims=True)
