"""One parameter of a fitted model, as a statistic."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from _covlab.arguments import shown, suggestion
from _covlab.arrays import Array
from intervals._likelihood import kernels
from intervals._likelihood.compiled import CompiledModel, scipy_model
from intervals._likelihood.fit import Fit, Status
from intervals._likelihood.models import Model, UserModel, quietly
from intervals._limits import Limits
from intervals._plans.part import Part
from intervals._statistics.batch import Batch, Likelihood, Statistic

EXPONENTIAL_RATE = "exponential_rate"  # the one model in closed form: the statistic `rate`


def find_model(model: Any, start: Any, fixed: Any) -> Model:
    if hasattr(model, "rvs"):
        name = getattr(getattr(model, "dist", model), "name", "gamma")
        raise ValueError(f"model must be a distribution's name, such as '{name}', not the object")
    return UserModel(model, start, fixed) if callable(model) else scipy_model(model, start, fixed)


def estimator(model: Model, parameter: str) -> Statistic:
    index = model.names.index(parameter)
    return Statistic(
        f"{model.name}.{parameter}",
        lambda x: _batch(x, model, index),
        families=("likelihood", "any", "bootstrap"),
        columns=1 if hasattr(model, "distribution") else None,
        ends=model.ends[index],
        independent_rows=isinstance(model, CompiledModel),
    )


def find_estimator(model: Any, parameter: Any, start: Any = None, fixed: Any = None) -> Statistic:
    """`parameter` may be None where just one is free. The name ends with it, after a dot."""
    found = find_model(model, start, fixed)
    if parameter is None and len(found.names) == 1:
        parameter = found.names[0]
    if parameter not in found.names:
        raise ValueError(
            f"parameter must be a free parameter of {found.name}, not {shown(parameter)}. "
            + suggestion(parameter or "", found.names)
        )
    return estimator(found, parameter)


def every_parameter(model: Model, x: Array) -> Sequence[Batch]:
    """A batch for each free parameter, from one fit."""
    if isinstance(model, CompiledModel):
        return [_batch(x, model, index) for index in range(len(model.names))]
    fit = model.fit(x)
    return [EstimatorBatch(x, model, index, fit) for index in range(len(model.names))]


def _batch(x: Array, model: Model, index: int, near: Fit | None = None) -> Batch:
    if isinstance(model, CompiledModel):
        return CompiledBatch(x, model, index)
    return EstimatorBatch(x, model, index, model.fit(x, near))


class EstimatorBatch(Batch):
    def __init__(self, x: Array, model: Model, index: int, fit: Fit) -> None:
        super().__init__(x)
        self._model, self._index, self._fit = model, index, fit
        self.constant = fit.status == Status.POINT  # Otherwise the model has a spread of its own.
        self.notes, self.irregular = fit.failures, fit.irregularities
        self.value, self.ends = fit.estimate[:, index], model.ends[index]

    @property
    def likelihood(self) -> Likelihood:
        return self

    def on(self, x: Array, origin: Array | None = None) -> Batch:
        near: Any = None if origin is None else Fit(*(field[origin] for field in self._fit))
        return _batch(np.ascontiguousarray(x), self._model, self._index, near)

    def rounding(self, rows: slice, replicates: Array) -> Array:
        # A climb ends within about this share of a standard error of the maximum.
        return super().rounding(rows, replicates) + np.nan_to_num(
            1e-7 * self._fit.error[rows, self._index]
        )

    def wald(self, z: float) -> Limits:
        return self.around(z, self._fit.error[:, self._index], self.irregular)

    def profile(self, drop: float) -> Limits:
        return self._model.profile(self.x, self._fit, self._index, drop)


class CompiledBatch(EstimatorBatch):
    """A resample, and a sample with a row left out, are the sample with weights."""

    def __init__(self, x: Array, model: CompiledModel, index: int) -> None:
        with quietly():
            self._prepared, self._family = model.prepare(x), model.family
            fit, self._point = model.fit_prepared(x, self._prepared)
        super().__init__(x, model, index, fit)

    def _weighted(self, rows: slice, weights: Array, out: Array) -> None:
        points, link = np.empty((*out.shape, 2)), self._prepared.links[self._index]
        kernels.fit_weighted(
            self._family, self._prepared.features[rows], weights, self._point[rows], points
        )
        out[:] = link(points[..., link.coordinate], rows)
        # Where the sums cancel, or there is no regular maximum, the resample itself is asked.
        row, resample = np.nonzero(np.isnan(out) & ~np.isnan(self.value[rows, None]))
        step = max(1, 2**18 // self.n)
        for some in (slice(first, first + step) for first in range(0, len(row), step)):
            x, counts = self.x[rows.start + row[some]], weights[resample[some]].astype(int)
            taken = np.repeat(x.ravel(), counts.ravel()).reshape(len(x), -1)
            out[row[some], resample[some]] = self.on(taken).value

    def replicate(self, rows: slice, part: Part, out: Array) -> None:
        self._weighted(rows, part.weights, out)

    @cached_property
    def delete_one(self) -> Array:
        out, step = np.empty((self.size, self.n)), max(1, 2**20 // self.n)
        for first in range(0, self.n, step):
            weights = 1 - np.eye(min(step, self.n - first), self.n, first)
            self._weighted(slice(0, self.size), weights, out[:, first : first + step])
        return out
