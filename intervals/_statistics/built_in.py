"""The built-in statistics. Each is one function here, whose keywords are its options."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from _covlab.arguments import choice, is_number, no_other_options, shown
from _covlab.arrays import Array
from intervals._statistics import formulas
from intervals._statistics.batch import Batch, Statistic
from intervals._statistics.exponential import RateBatch
from intervals._statistics.functions import function_statistic
from intervals._statistics.moments import MeanBatch, MomentBatch, Moments
from intervals._statistics.quantiles import QuantileBatch
from intervals._statistics.trimmed import TrimmedBatch

STATISTICS: dict[str, Callable[..., Statistic]] = {}
_POSITIVE = (0.0, math.inf)


def _built_in(factory: Callable[..., Statistic]) -> Callable[..., Statistic]:
    STATISTICS[factory.__name__] = factory
    return factory


def find_statistic(
    statistic: Any, options: Mapping[str, Any], forgiving: bool = False
) -> Statistic:
    """A built-in statistic by its name, or a function, with its options bound.

    If `forgiving`, an exception of the function makes that one value NaN, as a study needs.
    """
    if callable(statistic):
        return function_statistic(statistic, options, forgiving)
    name = choice("statistic", statistic, STATISTICS)
    known = inspect.signature(STATISTICS[name]).parameters if options else ()
    no_other_options(options, known, f"statistic '{name}'")
    return STATISTICS[name](**options)


@_built_in
def mean() -> Statistic:
    """The arithmetic mean."""
    moments = Moments(((1,),), formulas.MEAN, lambda m, origin, value: [1.0], (1,))
    return Statistic(
        "mean",
        partial(MeanBatch, moments=moments),
        families=("mean", "any", "bootstrap"),
        truth=lambda population: population.mean(),
    )


@_built_in
def proportion() -> Statistic:
    """The share of ones among zeros and ones."""
    average = mean()

    def apply(x: Array) -> Batch:
        other = (x != 0) & (x != 1)
        if other.any():
            raise ValueError(f"a proportion needs data of 0 and 1, not {shown(x[other][0])}")
        return average.apply(x)

    families = ("proportion", "any", "bootstrap")
    return replace(average, name="proportion", apply=apply, families=families, ends=(0.0, 1.0))


@_built_in
def poisson_rate() -> Statistic:
    """The mean of counts, each over one unit of exposure."""
    average = mean()

    def apply(x: Array) -> Batch:
        other = (x < 0) | (x != np.floor(x))
        if other.any():
            raise ValueError(f"a Poisson rate needs counts, not {shown(x[other][0])}")
        return average.apply(x)

    families = ("poisson", "any", "bootstrap")
    return replace(average, name="poisson_rate", apply=apply, families=families, ends=_POSITIVE)


@_built_in
def trimmed_mean(cut: Any = 0.2) -> Statistic:
    """The mean without the share `cut` of the values at each end."""
    if not is_number(cut) or not 0 <= cut < 0.5:
        raise ValueError(f"cut must be a number from 0 to below 0.5, not {shown(cut)}")
    return Statistic(
        "trimmed_mean",
        partial(TrimmedBatch, cut=float(cut)),
        families=("trimmed_mean", "any", "bootstrap"),
        truth=lambda population: population.trimmed_mean(cut),
    )


def _quotient(top: float, bottom: float) -> float:
    return top / bottom if bottom != 0 and math.isfinite(bottom) else math.nan


@_built_in
def rate() -> Statistic:
    """1/mean, the exponential distribution's maximum-likelihood estimator."""
    moments = Moments(((1,),), formulas.RATE, lambda m, origin, value: [-(value**2)], (-1,))
    return Statistic(
        "rate",
        partial(RateBatch, moments=moments),
        families=("likelihood", "any", "bootstrap"),
        truth=lambda population: _quotient(1, population.mean()),
        ends=_POSITIVE,
    )


@_built_in
def median() -> Statistic:
    """The median."""
    return replace(quantile(0.5), name="median")


@_built_in
def quantile(q: Any = None) -> Statistic:
    """The quantile q, interpolated as by numpy."""
    if not is_number(q) or not 0 <= q <= 1:
        given = "" if q is None else f", not {shown(q)}"
        raise ValueError(f"statistic 'quantile' needs q, a number from 0 to 1{given}")
    return Statistic(
        "quantile",
        partial(QuantileBatch, q=float(q)),
        families=("quantile", "any", "bootstrap"),
        truth=lambda population: population.quantile(q),
    )


def _variance_gradient(m: Array, origin: Array, value: Array) -> list[Any]:
    factor = value / (m[:, 1] - m[:, 0] ** 2)
    return [-2 * m[:, 0] * factor, factor]


@_built_in
def variance(ddof: Any = 1) -> Statistic:
    """The variance, divided by n - ddof."""
    moments = Moments(((1,), (2,)), formulas.VARIANCE, _variance_gradient, (2,), _ddof(ddof))
    return Statistic(
        "variance",
        partial(MomentBatch, moments=moments),
        families=("variance", "any", "bootstrap"),
        ends=_POSITIVE,
        least_n=max(2, math.floor(ddof) + 1),
        truth=lambda population: population.covariance(),
    )


def _std_gradient(m: Array, origin: Array, value: Array) -> list[Any]:
    return [slope / 2 for slope in _variance_gradient(m, origin, value)]


@_built_in
def std(ddof: Any = 1) -> Statistic:
    """The standard deviation, divided by n - ddof."""
    moments = Moments(((1,), (2,)), formulas.STD, _std_gradient, (1,), _ddof(ddof))
    return replace(
        variance(ddof),
        name="std",
        apply=partial(MomentBatch, moments=moments),
        truth=lambda population: math.sqrt(population.covariance()),
    )


def _ddof(ddof: Any) -> float:
    if not is_number(ddof) or ddof < 0:
        raise ValueError(f"ddof must be a number of at least 0, not {shown(ddof)}")
    return float(ddof)


def _correlation_gradient(m: Array, origin: Array, value: Array) -> list[Any]:
    first, second = m[:, 2] - m[:, 0] ** 2, m[:, 3] - m[:, 1] ** 2
    both = np.sqrt(first * second)
    return [
        value * m[:, 0] / first - m[:, 1] / both,
        value * m[:, 1] / second - m[:, 0] / both,
        -value / (2 * first),
        -value / (2 * second),
        1 / both,
    ]


@_built_in
def correlation() -> Statistic:
    """Pearson's correlation of two columns."""
    powers = ((1, 0), (0, 1), (2, 0), (0, 2), (1, 1))
    moments = Moments(powers, formulas.CORRELATION, _correlation_gradient, (0, 0))
    return Statistic(
        "correlation",
        partial(MomentBatch, moments=moments),
        columns=2,
        truth=lambda p: p.covariance(0, 1) / np.sqrt(p.covariance(0, 0) * p.covariance(1, 1)),
        families=("correlation", "any", "bootstrap"),
        ends=(-1.0, 1.0),
    )


@_built_in
def ratio() -> Statistic:
    """The first column's mean divided by the second's."""

    def gradient(m: Array, origin: Array, value: Array) -> list[Any]:
        bottom = origin[:, 1:] + m[:, 1]
        return [1 / bottom, -value / bottom]

    moments = Moments(((1, 0), (0, 1)), formulas.RATIO, gradient, (1, -1))
    return Statistic(
        "ratio",
        partial(MomentBatch, moments=moments),
        columns=2,
        truth=lambda population: _quotient(population.mean(0), population.mean(1)),
    )
