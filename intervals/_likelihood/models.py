"""Models: a scipy distribution or a user's log-likelihood, with some parameters pinned."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np

from intervals._calls.arguments import choice, is_number, numbers_in, shown, suggestion
from intervals._calls.interval import Array
from intervals._likelihood.distributions import (
    draw_from,
    parameter_names,
    parameter_range,
    scipy_distributions,
)
from intervals._likelihood.fit import Fit, Status
from intervals._likelihood.newton import Objective, maximise

_CALL_SIZE = 2**20  # densities that one call evaluates


class Model(ABC):
    def __init__(self, name: str, parameters: list[str], fixed: Any) -> None:
        if not isinstance(fixed, Mapping):
            raise ValueError(f"fixed must map parameters to values, not {shown(fixed)}")
        for key, value in fixed.items():
            if key not in parameters:
                hint = suggestion(key, parameters)
                raise ValueError(f"fixed names {shown(key)}, no parameter of '{name}'. {hint}")
            if not is_number(value):
                raise ValueError(f"fixed['{key}'] must be a number, not {shown(value)}")
        self.name, self.parameters = name, parameters
        self.fixed = {key: float(value) for key, value in fixed.items()}
        self.names = tuple(key for key in parameters if key not in fixed)
        self.ends = [(-np.inf, np.inf)] * len(self.names)  # of each free parameter's range
        if not self.names:
            raise ValueError(f"fixed = {shown(fixed)} leaves '{name}' no free parameter")

    @abstractmethod
    def log_likelihood(self, theta: Array, x: Array) -> Array:
        """(samples, points, free parameters) and (samples, n) give (samples, points)."""

    @abstractmethod
    def first_guess(self, sample: Array) -> Array:
        """Where to start climbing for one sample; NaN if there is no such place."""

    def objective(self, x: Array) -> Objective:
        def heights(theta: Array, which: Array) -> Array:
            out = np.empty(theta.shape[:2])
            step = max(1, _CALL_SIZE // (theta.shape[1] * x[0].size))
            for first in range(0, len(which), step):
                some = slice(first, first + step)
                out[some] = self.log_likelihood(theta[some], x[which[some]])
            return np.where(np.isfinite(out), out, -np.inf)

        return heights

    def fit(self, x: Array, near: Fit | None = None) -> Fit:
        """Fit each sample; `near` holds the fits of similar samples to start from."""
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            size = len(self.names)
            fit = Fit(
                np.full((len(x), size), np.nan),
                np.full(len(x), np.nan),
                np.full((len(x), size, size), np.nan),
                np.full(len(x), Status.ADRIFT),
            )
            if near is not None and (warm := near.status == Status.REGULAR).any():
                found = maximise(self.objective(x[warm]), near.theta[warm], near.basis[warm])
                for whole, part in zip(fit, found, strict=True):
                    whole[warm] = part
            if (cold := fit.status != Status.REGULAR).any():
                guesses = np.array([self.first_guess(sample) for sample in x[cold]])
                found = maximise(self.objective(x[cold]), guesses)
                for whole, part in zip(fit, found, strict=True):
                    whole[cold] = part
                self.revise(fit, np.flatnonzero(cold), guesses, x)
        fit.theta[fit.status >= Status.ADRIFT] = np.nan
        return fit

    def revise(self, fit: Fit, rows: Array, guesses: Array, x: Array) -> None:  # noqa: B027
        """Mend what a model knows better than the climb."""

    def _all_parameters(self, theta: Array) -> dict[str, Any]:
        return {**dict(zip(self.names, np.moveaxis(theta, -1, 0), strict=True)), **self.fixed}

    def _start(self, start: Any) -> Array:
        """`start` as an array over the free parameters."""
        values = start
        if isinstance(start, Mapping):
            known = set(self.names) <= set(start) <= set(self.parameters)
            values = [start[name] for name in self.names] if known else []
        array = np.atleast_1d(numbers_in("start", values)).astype(float)
        if array.shape == (len(self.parameters),) and self.fixed:
            array = array[[name in self.names for name in self.parameters]]
        if array.shape != (len(self.names),) or not np.isfinite(array).all():
            raise ValueError(
                f"start must give a number for each of {', '.join(self.names)}, not {shown(start)}"
            )
        return array


class ScipyModel(Model):
    def __init__(self, name: Any, start: Any = None, fixed: Any = None) -> None:
        name = choice("model", name, scipy_distributions())
        self.distribution = scipy_distributions()[name]
        self._continuous = hasattr(self.distribution, "pdf")
        fixed = {} if fixed is None else fixed
        if not self._continuous and isinstance(fixed, Mapping):
            fixed = {"loc": 0, **fixed}  # A whole-numbered shift has no derivative.
        super().__init__(name, parameter_names(self.distribution), fixed)
        self._given = None if start is None else self._start(start)
        self.ends = [parameter_range(self.distribution, each) for each in self.names]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ScipyModel) and (self.name, self.fixed) == (
            other.name,
            other.fixed,
        )

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return ScipyModel, (self.name, self._given, self.fixed)  # scipy's objects pickle large

    def log_likelihood(self, theta: Array, x: Array) -> Array:
        log_density = self.distribution.logpdf if self._continuous else self.distribution.logpmf
        return log_density(x[:, None], **self._all_parameters(theta[:, :, None])).sum(axis=-1)

    def first_guess(self, sample: Array) -> Array:
        if self._given is not None:
            return self._given
        if not self._continuous:
            # scipy has no fit for these: take the best of a coarse grid.
            values = [0.01, 0.1, 0.5, 0.9, 2, 10, sample.mean(), 1 / (1 + abs(sample.mean()))]
            grid = np.array(list(product(values, repeat=len(self.names))))
            return grid[self.objective(sample[None])(grid[None], np.zeros(1, int))[0].argmax()]
        try:
            found = self.distribution.fit(sample, **{f"f{k}": v for k, v in self.fixed.items()})
        except (ValueError, RuntimeError, ArithmeticError):
            return np.full(len(self.names), np.nan)
        return np.array(found, float)[[name in self.names for name in self.parameters]]

    def revise(self, fit: Fit, rows: Array, guesses: Array, x: Array) -> None:
        """Where scipy's fit ends on a bound of the support, that is the maximum."""
        doubtful = (fit.status[rows] != Status.REGULAR) & ~np.isnan(guesses[:, 0])
        if self._given is None and self._continuous and doubtful.any():
            rows, guesses = rows[doubtful], guesses[doubtful]
            least, most = self.distribution.support(**self._all_parameters(guesses))
            slack = 1e-9 * np.ptp(x[rows], axis=1)
            edge = (abs(x[rows].min(axis=1) - least) <= slack) | (
                abs(x[rows].max(axis=1) - most) <= slack
            )
            # Data without spread have a fit only where its scale can shrink to nothing.
            constant = slack == 0
            fit.status[rows[constant]] = Status.ADRIFT
            point = constant & (self._all_parameters(guesses)["scale"] == 0)
            for where, status in ((edge, Status.EDGE), (point, Status.POINT)):
                fit.status[rows[where]], fit.theta[rows[where]] = status, guesses[where]

    def draw(self, theta: Array, size: tuple[int, int], rng: np.random.Generator) -> Array:
        return draw_from(self.name, self._all_parameters(theta), size, rng)


class UserModel(Model):
    def __init__(self, function: Callable[..., Any], start: Any, fixed: Any = None) -> None:
        name = getattr(function, "__name__", "loglik")
        if start is None:
            raise ValueError(f"start is needed for the log-likelihood '{name}', not None")
        fixed = {} if fixed is None else fixed
        if isinstance(start, Mapping):
            parameters = [str(key) for key in start]
        else:
            parameters = [f"theta{i}" for i in range(numbers_in("start", start).size)]
        if not parameters:
            raise ValueError(f"start must give at least one number, not {shown(start)}")
        super().__init__(name, parameters, fixed)
        self._function, self._given = function, self._start(start)

    def log_likelihood(self, theta: Array, x: Array) -> Array:
        by_name = self._all_parameters(theta)
        whole = np.stack(np.broadcast_arrays(*(by_name[name] for name in self.parameters)), axis=-1)
        out = np.empty(theta.shape[:2])
        for b, k in np.ndindex(out.shape):
            try:
                # Terms for each observation may be returned in place of their sum.
                out[b, k] = np.sum(self._function(whole[b, k].copy(), x[b].copy()))
            except (ValueError, ArithmeticError):
                # Such as math.log(-1): outside the parameter's range, unless this is the start.
                if np.array_equal(theta[b, k], self._given):
                    raise
                out[b, k] = np.nan
        return out

    def first_guess(self, sample: Array) -> Array:
        return self._given


def find_model(model: Any, start: Any, fixed: Any) -> Model:
    if hasattr(model, "rvs"):
        name = getattr(getattr(model, "dist", model), "name", "gamma")
        raise ValueError(f"model must be a distribution's name, such as '{name}', not the object")
    return UserModel(model, start, fixed) if callable(model) else ScipyModel(model, start, fixed)
