"""Intervals from a standard error or a likelihood. `docs/methods.md` gives the sources."""

import math

import numpy as np
from scipy.special import stdtrit

from intervals._calls.interval import Array, Limits, Note
from intervals._methods.registry import SUPPORT, method, normal_quantile
from intervals._statistics.batch import Batch


def _around(batch: Batch, half_width: Array) -> Limits:
    return Limits(batch.restore(batch.value - half_width), batch.restore(batch.value + half_width))


@method("mean")
def t(batch: Batch, level: float) -> Limits:
    """The mean ± Student's t standard errors."""
    return _around(batch, -stdtrit(batch.n - 1, (1 - level) / 2) * batch.standard_error)


@method("mean")
def z(batch: Batch, level: float) -> Limits:
    """The mean ± z standard errors."""
    return _around(batch, normal_quantile(level) * batch.standard_error)


@method("mean", **SUPPORT)
def lr_t(batch: Batch, level: float, K: float) -> Limits:
    """The 1/K support interval under Student's t. Ignores the level."""
    # K**(2/n) - 1 cancels for large n.
    factor = math.sqrt(math.expm1(2 * math.log(K) / batch.n) * (batch.n - 1))
    return _around(batch, factor * batch.standard_error)


@method("mean", **SUPPORT)
def lr_z(batch: Batch, level: float, K: float) -> Limits:
    """The 1/K support interval under the normal distribution. Ignores the level."""
    return _around(batch, math.sqrt(2 * math.log(K)) * batch.standard_error)


@method("mean")
def hpd_t(batch: Batch, level: float) -> Limits:
    """Highest posterior density under Student's t and a flat prior; equals t."""
    return t(batch, level)


@method("mean")
def hpd_z(batch: Batch, level: float) -> Limits:
    """Highest posterior density under the normal distribution and a flat prior; equals z."""
    return z(batch, level)


@method("likelihood")
def hessian(batch: Batch, level: float) -> Limits:
    """The estimate ± z standard errors from the curvature of the log-likelihood."""
    return batch.likelihood.wald(normal_quantile(level))


@method("likelihood", in_range=True)
def profile(batch: Batch, level: float) -> Limits:
    """The profile likelihood, calibrated by χ²."""
    return batch.likelihood.profile(normal_quantile(level) ** 2 / 2)


@method("likelihood", in_range=True, **SUPPORT)
def lr(batch: Batch, level: float, K: float) -> Limits:
    """The profile likelihood, cut at 1/K of its maximum. Ignores the level."""
    return batch.likelihood.profile(math.log(K))


@method("any")
def jackknife(batch: Batch, level: float) -> Limits:
    """The estimate ± z standard errors from leaving out one row at a time."""
    irregular = np.zeros(batch.size, bool)
    for note in batch.irregular:
        irregular |= note.samples
    error = np.where(irregular, np.nan, 0.0 if irregular.all() else batch.jackknife_error)
    notes = (
        *batch.irregular,
        Note(np.isnan(error), "the statistic is undefined with one of the rows left out"),
        Note(error == 0, "all delete-one estimates are equal, so the interval has no width"),
    )
    return _around(batch, normal_quantile(level) * error)._replace(notes=notes)
