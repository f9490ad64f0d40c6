"""Populations of one distribution, or of data."""

import hashlib
import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.integrate import quad

from _covlab.arrays import Array
from _covlab.distributions import draw_from, scipy_distributions
from sims._study.populations.population import Population, as_floats


class ScipyPopulation(Population):
    @property
    def distribution(self) -> Any:
        return scipy_distributions()[self.name]

    @property
    def identity(self) -> Any:
        name, parameters = super().identity
        return name, [pair for pair in parameters if pair not in (("loc", 0), ("scale", 1))]

    def check(self) -> None:
        # scipy's draws would not follow the distribution whose truth it reports.
        loc, scale = self.parameters.get("loc", 0), self.parameters.get("scale", 1)
        if hasattr(self.distribution, "pmf") and loc != int(loc):
            raise ValueError(f"{self}: the loc of a discrete distribution must be a whole number")
        if self.name == "vonmises" and (loc, scale) != (0, 1):
            raise ValueError(f"{self} wraps round the circle; with loc or scale use vonmises_line")
        if np.isnan(self.distribution.support(**self.parameters)[0]):
            raise ValueError(
                f"{self} has a parameter outside its range; see scipy.stats.{self.name}"
            )

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        return draw_from(self.name, self.parameters, size, rng)

    def check_draws(self) -> None:
        """Truths come from the distribution function, so the draws must follow it."""
        x = np.sort(self.draw(np.random.default_rng(0), (1, 400))[0])
        at = x[[40, 200, 360]]
        # Draws that underflow or overflow tie where the distribution does not.
        at = at[(abs(at) > 1e-300) & (abs(at) < 1e300)]
        nudge = 1e-9 * abs(at)
        least, most = self.distribution.cdf([at - nudge, at + nudge], **self.parameters)
        share = np.searchsorted(x, at, "right") / len(x)
        # By the inequality of Dvoretzky, Kiefer and Wolfowitz, chance does this once in 10^13.
        if (np.maximum(least - share, share - most) > 0.2).any():
            raise ValueError(f"scipy's draws of {self} do not follow its distribution function")

    @cached_property
    def _floats(self) -> dict[str, Any]:
        """In scipy's formulas, powers of large whole numbers would overflow."""
        return {key: as_floats(value) for key, value in self.parameters.items()}

    def mean(self, column: int = 0) -> float:
        mean = self._checked(self.distribution.mean(**self._floats), 1)
        return mean if self._has_moment(1) else math.nan

    def covariance(self, first: int = 0, second: int = 0) -> float:
        variance = self._checked(self.distribution.var(**self._floats), 2)
        return variance if variance >= 0 and self._has_moment(2) else math.nan

    def _checked(self, moment: float, order: int) -> float:
        """A few counts are summed too, since a formula of scipy's can lose all its digits."""
        if not hasattr(self.distribution, "pmf"):
            return moment
        least, most = self.distribution.support(**self._floats)
        if not most - least < 1000:
            return moment
        mass = self.distribution.pmf(k := np.arange(least, most + 1), **self._floats)
        centre = self.mean() if order == 2 else 0
        summed = mass @ (k - centre) ** order / mass.sum()
        return summed if abs(summed - moment) > 1e-7 * (mass @ abs(k - centre) ** order) else moment

    def _has_moment(self, order: int) -> bool:
        """For these families, scipy carries a formula on beyond the parameters where it holds."""
        given = self.parameters
        if self.name == "invweibull":
            return given["c"] > order
        if self.name == "tukeylambda":
            return given["lam"] > -1 / order
        return self.name != "gengamma" or given["a"] + order / given["c"] > 0

    def quantile(self, q: float) -> float:
        if q == 0:  # For counts, scipy's ppf(0) lies one below the support.
            return self.distribution.support(**self.parameters)[0]
        if hasattr(self.distribution, "pmf") and q < 1:
            # Where the distribution function is flat at q, the midpoint, as for a data file.
            return self.distribution.ppf(_around(q), **self._floats).mean()
        return self.distribution.ppf(q, **self._floats)

    def cdf(self, x: float) -> float:
        return self.distribution.cdf(x, **self._floats)

    def area(self, low: float, high: float) -> float:
        least, most = self.distribution.support(**self.parameters)
        return _area(self.cdf, hasattr(self.distribution, "pmf"), low, high, least, most)


def _around(q: float) -> Array:
    """To either side of q, however it was rounded."""
    return np.array([q * (1 - 1e-12), q + (1 - q) * 1e-12])


def _area(cdf: Any, counts: bool, low: float, high: float, least: float, most: float) -> float:
    beyond, (low, high) = max(high - max(most, low), 0), np.clip([low, high], least, most)
    if not counts:
        return beyond + quad(cdf, low, high, epsabs=0, epsrel=1e-11, limit=200, full_output=1)[0]
    k = np.arange(math.floor(low), math.ceil(high))
    return beyond + cdf(k) @ (np.minimum(k + 1, high) - np.maximum(k, low))


class ObjectPopulation(Population):
    """A frozen scipy distribution without a name, or one of scipy's newer random variables."""

    def __init__(self, variable: Any) -> None:
        self._variable, self._frozen = variable, hasattr(variable, "rvs")
        kind = getattr(variable, "dist", variable)
        name = getattr(kind, "name", None) if self._frozen else None
        name = " ".join(str(variable).split()) if not self._frozen else name or type(kind).__name__
        super().__init__(name, {})
        self._ppf = variable.ppf if self._frozen else variable.icdf
        if np.ndim(median := self._ppf(0.5)) or np.isnan(median):
            raise ValueError(
                f"{name} must be one distribution, with valid parameters that are no arrays"
            )
        if self._frozen:
            self._counts = hasattr(variable, "pmf")
        else:  # These all have a pmf, which may never return for a continuous one.
            self._counts = variable.pdf(median) == math.inf and variable.pdf(median + 0.5) == 0

    @cached_property
    def identity(self) -> Any:
        return "object", [f"{self._ppf(q):.9g}" for q in (0.01, 0.2, 0.5, 0.7, 0.999)]

    @property
    def settings(self) -> Any:
        return self._variable

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        if self._frozen:
            return np.asarray(self._variable.rvs(size=size, random_state=rng), float)
        return np.asarray(self._variable.sample(size, rng=rng), float)

    def mean(self, column: int = 0) -> float:
        return float(self._variable.mean()) if self._has_moment(1) else math.nan

    def covariance(self, first: int = 0, second: int = 0) -> float:
        variance = self._variable.var if self._frozen else self._variable.variance
        return float(variance()) if self._has_moment(2) else math.nan

    def _has_moment(self, order: int) -> bool:
        """From how fast the far quantiles grow: scipy gives a number even if there is none."""
        tails, median = np.array([1e-8, 1e-12]), self._ppf(0.5)
        for end, p in zip(self._variable.support(), (tails, 1 - tails), strict=True):
            near, far = np.abs(self._ppf(p) - median) if math.isinf(end) else (0, 0)
            if near > 0 and far / near > 0.95 * 1e4 ** (1 / order):
                return False
        return True

    def quantile(self, q: float) -> float:
        if q in (0, 1):
            return float(self._variable.support()[int(q)])
        return float(np.mean(self._ppf(_around(q))))

    def cdf(self, x: Any) -> Any:
        # The newer variables of counts interpolate between whole numbers.
        return self._variable.cdf(np.floor(x) if self._counts and not self._frozen else x)

    def area(self, low: float, high: float) -> float:
        if len(
            given := getattr(getattr(self._variable, "dist", self._variable), "xk", np.empty(0))
        ):
            points = np.add(given, self.quantile(0) - given[0])
            return float(
                np.diff(self._variable.cdf(points), prepend=0)
                @ np.clip(high - points, 0, high - low)
            )
        return _area(self.cdf, self._counts, low, high, *self._variable.support())


class NormalPopulation(Population):
    def check(self) -> None:
        try:
            covariance = np.array(self.parameters["cov"], float)
            self._mean = np.array(self.parameters.get("mean", [0] * len(covariance)), float)
        except (ValueError, TypeError):
            covariance = self._mean = np.empty(0)
        self._covariance, self.columns = covariance, self._mean.size
        if self._mean.ndim != 1 or covariance.shape != (self.columns,) * 2 or self.columns < 2:
            raise ValueError(
                f"{self}: mean must hold two or more numbers, and cov as many rows and columns"
            )
        symmetric = np.allclose(covariance, covariance.T, rtol=1e-12, atol=0)
        if not symmetric or np.linalg.eigvalsh(covariance).min() < -1e-12 * abs(covariance).max():
            raise ValueError(f"{self}: cov must be symmetric and positive semidefinite")

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        # The symmetric root is unique, so the samples do not depend on LAPACK's choice of signs.
        values, vectors = np.linalg.eigh(self._covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        normals = rng.standard_normal((math.prod(size), len(root)))
        return (self._mean + normals @ root).reshape(*size, -1)

    def mean(self, column: int = 0) -> float:
        return self._mean[column]

    def covariance(self, first: int = 0, second: int = 0) -> float:
        return self._covariance[first, second]


class DataPopulation(Population):
    def __init__(self, name: str, parameters: dict[str, Any], values: Array) -> None:
        super().__init__(name, parameters)
        self.values = values
        self._table = values.reshape(len(values), -1)
        self.columns = self._table.shape[1]

    @cached_property
    def identity(self) -> Any:
        return (
            "data",
            self.values.shape,
            hashlib.sha256((self.values + 0.0).astype("<f8").tobytes()).hexdigest(),
        )

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        return self.values[rng.integers(len(self.values), size=size)]

    def mean(self, column: int = 0) -> float:
        return math.fsum(self._table[:, column]) / len(self._table)

    def covariance(self, first: int = 0, second: int = 0) -> float:
        one, other = (self._table[:, column] - self.mean(column) for column in (first, second))
        return float(np.mean(one * other))

    def quantile(self, q: float) -> float:
        return float(np.quantile(self.values, _around(q), method="inverted_cdf").mean())

    def cdf(self, x: float) -> float:
        return float(np.mean(self.values <= x))

    def area(self, low: float, high: float) -> float:
        return float(np.clip(high - self.values, 0, high - low).mean())


class ConstantPopulation(DataPopulation):
    def __init__(self, value: float) -> None:
        super().__init__("constant", {"constant": value}, np.array([value], float))

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        return np.full(size, self.values[0])
