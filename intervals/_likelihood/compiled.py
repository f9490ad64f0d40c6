"""The models that have compiled fits, and how their parameters follow from the coordinates."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from _covlab.arrays import Array
from intervals._likelihood import kernels
from intervals._likelihood.maxima import Maxima, Status, overwrite
from intervals._likelihood.models import quietly
from intervals._likelihood.scipy_models import ScipyModel
from intervals._limits import Limits

# The family, and the parameters that are fixed.
COMPILED = {
    "norm": (kernels.NORMAL, set[str]()),
    "lognorm": (kernels.NORMAL, {"loc"}),
    "expon": (kernels.EXPONENTIAL, {"loc"}),
    "gamma": (kernels.GAMMA, {"loc"}),
    "weibull_min": (kernels.GUMBEL, {"loc"}),
    "gumbel_r": (kernels.GUMBEL, set[str]()),
    "gumbel_l": (kernels.GUMBEL, set[str]()),
    "logistic": (kernels.LOGISTIC, set[str]()),
    "beta": (kernels.BETA, {"loc", "scale"}),
    "poisson": (kernels.POISSON, {"loc"}),
    "nbinom": (kernels.NEGATIVE_BINOMIAL, {"loc"}),
}
_NEARLY_POISSON = 1e7  # the n that stands for infinity in a draw


class Link(NamedTuple):
    """A parameter is `function`(`origin` + `unit` times a coordinate), for each sample."""

    coordinate: int
    function: Any
    origin: Array
    unit: Array

    def __call__(self, points: Array, rows: Any = slice(None)) -> Array:
        """From (samples, points) of its coordinate."""
        return self.function(self.origin[rows, None] + self.unit[rows, None] * points)


class Prepared(NamedTuple):
    features: Array  # (samples, 2, n); NaN for a sample that the model cannot produce
    links: list[Link]


class CompiledModel(ScipyModel):
    @property
    def family(self) -> int:
        return COMPILED[self.name][0]

    def prepare(self, x: Array) -> Prepared:
        name, family, zero, one = self.name, self.family, np.zeros(len(x)), np.ones(len(x))
        x = np.ascontiguousarray(x - self.fixed.get("loc", 0)) / self.fixed.get("scale", 1)
        if family == kernels.BETA:
            pair, links = (np.log(x), np.log1p(-x)), [Link(i, np.exp, zero, one) for i in (0, 1)]
        elif family in (kernels.POISSON, kernels.NEGATIVE_BINOMIAL):
            x[(x < 0) | (x != np.floor(x))] = np.nan
            pair, links = (x, x * x), [Link(0, np.exp, zero, one), Link(1, expit, zero, one)]
        elif family in (kernels.EXPONENTIAL, kernels.GAMMA):
            mean = np.where(x.min(axis=1) < 0, np.nan, x.mean(axis=1))
            x /= mean[:, None]
            pair, links = (x, x), [Link(0, np.exp, np.log(mean), one)]
            if family == kernels.GAMMA:
                pair, links = (
                    (x, np.log(x) - (x - 1)),
                    [Link(0, np.exp, zero, one), Link(1, np.exp, np.log(mean), one)],
                )
        else:
            logged, sign = name in ("lognorm", "weibull_min"), -1 if name == "gumbel_r" else 1
            first = x[:, 0].copy()
            y = np.log(x / np.abs(first[:, None])) if logged else sign * (x - first[:, None])
            centre = y.mean(axis=1)
            y -= centre[:, None]
            spread = np.abs(y).mean(axis=1)
            y /= spread[:, None]
            pair, power = (y, y * y), -1 if name == "weibull_min" else 1
            links = [
                Link(1, np.exp, power * np.log(spread), power * one),
                Link(0, np.exp, np.log(first) + centre, spread),
            ]
            if not logged:
                links = [Link(0, np.positive, first + sign * centre, sign * spread), links[0]]
        features = np.stack(pair, axis=1)
        features[~np.isfinite(features.sum(axis=(1, 2)))] = np.nan
        return Prepared(features, links[: len(self.names)])

    def fit(self, x: Array, near: Maxima | None = None) -> Maxima:
        with quietly():
            return self.fit_prepared(x, self.prepare(x))[0]

    def fit_prepared(self, x: Array, prepared: Prepared) -> tuple[Maxima, Array]:
        """Also the coordinates."""
        point, error = np.empty((2, len(x), 2))
        kernels.fit_samples(self.family, prepared.features, point, error)
        fit = Maxima.blank(len(x), len(self.names))
        for index, link in enumerate(prepared.links):
            value = fit.estimate[:, index] = link(point[:, link.coordinate, None])[:, 0]
            slope = {np.exp: value, expit: value * (1 - value)}.get(link.function, 1)
            fit.error[:, index] = np.abs(slope * link.unit) * error[:, link.coordinate]
        fit.theta[:], fit.status[np.isfinite(fit.error).all(axis=1)] = fit.estimate, Status.REGULAR
        if (poisson := point[:, 0] == np.inf).any():
            mean = prepared.features[poisson, 0].mean(axis=1)
            n = _NEARLY_POISSON * np.maximum(mean, 1)
            fit.theta[poisson], fit.status[poisson] = (
                np.column_stack([n, n / (n + mean)]),
                Status.EDGE,
            )
        if (rest := fit.status == Status.ADRIFT).any():
            overwrite(fit, rest, super().fit(x[rest]))
        return fit, point

    def profile(self, x: Array, fit: Maxima, parameter: int, drop: float) -> Limits:
        with quietly():
            prepared, found = self.prepare(x), np.empty((len(x), 2))
            link = prepared.links[parameter]
            kernels.profile_samples(self.family, prepared.features, link.coordinate, drop, found)
            low, high = np.sort(link(found)).T.copy()
        if not (rest := np.isnan(high)).any():
            return Limits(low, high)
        low[rest], high[rest], notes, _ = super().profile(
            x[rest], Maxima(*(f[rest] for f in fit)), parameter, drop
        )
        places = np.flatnonzero(rest)
        return Limits(
            low,
            high,
            tuple(n._replace(samples=np.isin(np.arange(len(x)), places[n.samples])) for n in notes),
        )


def scipy_model(name: Any, start: Any = None, fixed: Any = None) -> ScipyModel:
    model = ScipyModel(name, start, fixed)
    compiled = model.name in COMPILED and COMPILED[model.name][1] == set(model.fixed)
    return CompiledModel(name, start, fixed) if compiled else model
