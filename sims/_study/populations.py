"""Populations: what samples are drawn from, and what is known of them."""

import hashlib
import math
from abc import ABC, abstractmethod
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from intervals._door import (
    Array,
    choice,
    draw_from,
    is_number,
    parameter_names,
    scipy_distributions,
    shown,
    suggestion,
)
from sims._code.functions import Code, active, find_code, users_traceback
from sims._data.reader import read_data
from sims._data.source import Format, as_keys
from sims._messages import UserError, say
from sims._study.axes import read_axis
from sims._study.document import Document
from sims._study.limits import RANKS
from sims._study.schema import DataKeys, read_keys

_KINDS = ("distribution", "sampler", "data")


class Population(ABC):
    """All but a sampler also know their moments and quantiles, as a statistic's truth needs."""

    columns: int | None = 1  # None: not known before a draw
    code: Code | None = None

    def __init__(self, name: str, parameters: dict[str, Any]) -> None:
        self.name, self.parameters = name, parameters

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array: ...

    @property
    def identity(self) -> Any:
        """What its random streams derive from: the same for every way of writing it."""
        return self.name, sorted((key, _as_floats(v)) for key, v in self.parameters.items())

    def __str__(self) -> str:
        values = ", ".join(f"{key}={shown(value)}" for key, value in self.parameters.items())
        return f"{self.name}({values})" if values else self.name


def _as_floats(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    return float(value) + 0.0 if is_number(value) else value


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

    def mean(self, column: int = 0) -> float:
        return self.distribution.mean(**self.parameters) if self._has_moment(1) else math.nan

    def covariance(self, first: int = 0, second: int = 0) -> float:
        variance = self.distribution.var(**self.parameters)
        return variance if variance >= 0 and self._has_moment(2) else math.nan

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
            return self.distribution.ppf(
                [q * (1 - 1e-12), q + (1 - q) * 1e-12], **self.parameters
            ).mean()
        return self.distribution.ppf(q, **self.parameters)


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


class SamplerPopulation(Population):
    columns = None
    code: Code

    def __init__(self, code: Code, parameters: dict[str, Any]) -> None:
        super().__init__(code.name, parameters)
        self.code = code

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        try:
            with active(self.code):
                x = np.array(self.code.function(rng, size, **self.parameters), float)
        except Exception as error:
            raise UserError(f"sampler {self} failed: {users_traceback(error)}") from None
        if x.shape[:2] != size or x.ndim > 3:
            raise UserError(
                f"sampler '{self.name}' must return an array of shape size = {size}, "
                f"or with one more axis for columns, not {x.shape}"
            )
        return x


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
        return float(np.quantile(self.values, q, method="averaged_inverted_cdf"))


def read_populations(
    keys: dict[str, Any], columns: int | None, document: Document
) -> list[Population]:
    """One population for each point of the parameters' axes. The statistic needs `columns`."""
    # A sampler's other keys are all its own.
    kinds = ["sampler"] if "sampler" in keys else [kind for kind in _KINDS if kind in keys]
    if len(kinds) != 1:
        hints = [suggestion(key, _KINDS) for key in keys if key not in _KINDS]
        hint = next((f" {hint}" for hint in hints if hint.startswith("Did")), "")
        raise ValueError(f"population needs exactly one of distribution, sampler and data.{hint}")
    if kinds == ["data"]:
        return _read_data(keys, columns, document)
    given = {key: value for key, value in keys.items() if key != kinds[0]}
    if kinds == ["sampler"]:
        code = find_code(keys["sampler"], document.folder, document.workspaces)
        code.check_call(["rng", "size"], given, "sampler")
        axes = {key: _sampler_axis(key, value, document) for key, value in given.items()}
        return [SamplerPopulation(code, point) for point in _points(axes)]
    return _read_distribution(keys["distribution"], given, document)


def _points(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else 0


def _sampler_axis(key: str, value: Any, document: Document) -> list[Any]:
    if isinstance(value, dict) and list(value) == ["value"]:
        return [value["value"]]
    if _depth(value) > 1:
        return [value]
    return read_axis(value, lambda item: item, document, "population", key)


def _read_distribution(name: Any, given: dict[str, Any], document: Document) -> list[Population]:
    name = choice("distribution", name, [*scipy_distributions(), "multivariate_normal"])
    normal = name == "multivariate_normal"
    known = ["mean", "cov"] if normal else parameter_names(scipy_distributions()[name])
    faults = len(document.faults)
    axes = {}
    for key, value in given.items():
        rank = RANKS.get(name, {}).get(key, 0)

        def check(item: Any, key: str = key, rank: int = rank) -> Any:
            if _depth(item) != rank or not all(map(is_number, np.array(item, object).flat)):
                kind = ("a number", "a list of numbers", "a matrix of numbers")[rank]
                raise ValueError(f"{key} must be {kind}, not {shown(item)}")
            return item

        if key in known:
            value = [value] if rank and _depth(value) <= rank else value
            axes[key] = read_axis(value, check, document, "population", key)
        else:
            text = f"unknown parameter '{key}' of {name}. {suggestion(key, known)}"
            document.fault(("population", key), text)
    for key in known:
        if key not in given and key not in ("loc", "scale", "mean"):
            document.fault(("population",), f"{name} needs its parameter '{key}'")
    if len(document.faults) > faults:
        return []
    populations = [
        (NormalPopulation if normal else ScipyPopulation)(name, p) for p in _points(axes)
    ]
    for population in populations:
        population.check()
    for population in populations[:: len(populations) // 8 + 1]:
        if isinstance(population, ScipyPopulation):
            population.check_draws()
    return list(populations)


def _read_data(values: dict[str, Any], columns: int | None, document: Document) -> list[Population]:
    faults = len(document.faults)
    texts = {
        key: document.text(values[key], "population", key)
        for key in {"data", "column", "sheet"} & set(values)
    }
    keys = read_keys(DataKeys, values | texts, document, "population")
    if len(document.faults) > faults:
        return []
    named = keys.column if isinstance(keys.column, list) else [keys.column]
    wanted = [str(each) for each in named if each is not None]
    path = Path(keys.data) if keys.data == "-" else document.folder / keys.data.replace("\\", "/")
    settings = Format(**keys.model_dump(exclude={"data", "column"}))
    try:
        data = document.data or read_data(path, wanted, columns, settings)
    except UserError as error:
        raise UserError(as_keys(str(error))) from None
    if document.data is None:
        say(data.summary)
    if len(data.values) < 2:
        raise ValueError(f"{path} must hold at least 2 values, not {len(data.values)}")
    return [DataPopulation(path.name, {"column": ", ".join(data.columns)}, data.values)]
