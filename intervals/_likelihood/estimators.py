"""One parameter of a fitted model, as a statistic."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from intervals._calls.arguments import shown, suggestion
from intervals._calls.interval import Array, Limits, Note
from intervals._likelihood.fit import Fit, Status
from intervals._likelihood.models import Model, find_model
from intervals._likelihood.profile import profile_limit
from intervals._statistics.batch import Batch, Likelihood, Statistic

EXPONENTIAL_RATE = "exponential_rate"  # the one model in closed form: the statistic `rate`


def estimator(model: Model, parameter: str) -> Statistic:
    index = model.names.index(parameter)
    return Statistic(
        f"{model.name}.{parameter}",
        lambda x: EstimatorBatch(x, model, index, model.fit(x)),
        families=("likelihood", "any", "bootstrap"),
        columns=1 if hasattr(model, "distribution") else None,
        ends=model.ends[index],
        independent_rows=False,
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
    fit = model.fit(x)
    return [EstimatorBatch(x, model, index, fit) for index in range(len(model.names))]


class EstimatorBatch(Batch):
    def __init__(self, x: Array, model: Model, index: int, fit: Fit) -> None:
        super().__init__(x)
        self._model, self._index, self._fit = model, index, fit
        self.constant = fit.status == Status.POINT  # Otherwise the model has a spread of its own.
        self.notes, self.irregular = fit.failures, fit.irregularities
        self.value, self.ends = fit.theta[:, index], model.ends[index]

    @property
    def likelihood(self) -> Likelihood:
        return self

    def on(self, x: Array, origin: Array | None = None) -> Batch:
        near: Any = None if origin is None else Fit(*(field[origin] for field in self._fit))
        x = np.ascontiguousarray(x)
        return EstimatorBatch(x, self._model, self._index, self._model.fit(x, near))

    def rounding(self, rows: slice, replicates: Array) -> Array:
        # A climb ends within about this share of a standard error of the maximum.
        return super().rounding(rows, replicates) + np.nan_to_num(1e-7 * self._error()[rows])

    def _error(self) -> Array:
        error = np.linalg.norm(self._fit.basis[:, self._index], axis=1)
        return np.where(self._fit.status == Status.REGULAR, error, np.nan)

    def wald(self, z: float) -> Limits:
        return self.around(z, self._error(), self.irregular)

    def profile(self, drop: float) -> Limits:
        objective = self._model.objective(self.x)
        with warnings.catch_warnings(action="ignore"):
            low, high = (profile_limit(objective, self._fit, self._index, drop, s) for s in (-1, 1))
        lost = (np.isnan(low) | np.isnan(high)) & (self._fit.status == Status.REGULAR)
        text = "along the profile, the fit of the other parameters did not converge"
        return Limits(low, high, (*self.irregular, Note(lost, text)))
