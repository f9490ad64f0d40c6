"""Fitted models of statsmodels and lifelines. They are known by their attributes, not imported."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from _covlab.arrays import Array
from intervals._door import normal_quantile
from sims._measures.labelled import name_of


class FittedModel(ABC):
    """Its arrays have an entry for each of its `names`."""

    names: list[str]
    estimates: Array

    @abstractmethod
    def errors(self) -> Array | None:
        """None if the model has no standard errors, as after a penalised fit."""

    @abstractmethod
    def limits(self, level: float) -> Array:
        """The model's own interval: (names, 2)."""


def fitted_model(result: Any) -> FittedModel | None:
    package = type(result).__module__.partition(".")[0]
    if package == "lifelines" and hasattr(result, "params_"):
        return _OfLifelines(result)
    if hasattr(result, "params") and (package == "statsmodels" or hasattr(result, "conf_int")):
        return _OfStatsmodels(result)
    return None


class _OfStatsmodels(FittedModel):
    def __init__(self, result: Any) -> None:
        self._result = result
        params = result.params
        self.estimates = _by_equation(params)
        self.names = _statsmodels_names(params, result)

    def errors(self) -> Array | None:
        errors = getattr(self._result, "bse", None)
        return None if errors is None else _by_equation(errors)

    def limits(self, level: float) -> Array:
        return np.asarray(self._result.conf_int(alpha=1 - level), float).reshape(-1, 2)


def _by_equation(values: Any) -> Array:
    """A multinomial model has a column for each equation, and `conf_int` has them in turn."""
    return np.asarray(values, float).ravel(order="F")


def _statsmodels_names(params: Any, result: Any) -> list[str]:
    """A fit on arrays has bare parameters. Its model names them, though perhaps not all."""
    if hasattr(params, "index"):
        names = list(map(name_of, params.index))
    else:
        of_model = getattr(getattr(result, "model", None), "exog_names", None)
        names = list(getattr(result, "exog_names", None) or of_model or ())
        names += map(str, range(len(names), len(params)))
    if np.ndim(params) == 2:
        return [f"{column}:{name}" for column in range(params.shape[1]) for name in names]
    return names[: len(params)]


class _OfLifelines(FittedModel):
    def __init__(self, fitter: Any) -> None:
        self._fitter = fitter
        self.estimates = fitter.params_.to_numpy(float)
        self.names = list(map(name_of, fitter.params_.index))

    def errors(self) -> Array:
        # The summary, which models without covariates need for this, takes milliseconds.
        errors = getattr(self._fitter, "standard_errors_", None)
        if errors is None:
            errors = self._fitter.summary["se(coef)"]
        return errors.to_numpy(float)

    def limits(self, level: float) -> Array:
        """A fitter has its interval at one level only. It is the normal one."""
        half = normal_quantile(level) * self.errors()
        return np.column_stack([self.estimates - half, self.estimates + half])
