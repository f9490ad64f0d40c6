"""What a study's intervals are for: its statistic, and that statistic's true value."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from intervals._door import (
    EXPONENTIAL_RATE,
    Statistic,
    apply_methods,
    find_estimator,
    find_statistic,
    is_number,
    shown,
    spelled,
)
from sims._code.functions import Code, active, find_code, names_code, users_traceback
from sims._study.document import Document
from sims._study.populations import DataPopulation, Population, SamplerPopulation
from sims._study.schema import EstimatorKeys, read_keys


@dataclass(frozen=True)
class Target:
    """A statistic in a form that can be sent to a worker, which builds it again."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)
    code: Code | None = None
    parameter: str | None = None  # of a model; `options` then holds its start and fixed

    def build(self) -> Statistic:
        subject = self.code.function if self.code else self.name
        if self.parameter is not None:
            return find_estimator(subject, self.parameter, **self.options)
        return find_statistic(subject, self.options, forgiving=True)

    @property
    def label(self) -> str:
        if self.parameter is not None:
            name, details = f"{self.name}.{self.parameter}", self.options.get("fixed") or {}
        else:
            name, details = self.name, self.options
        values = ", ".join(f"{key}={_short(value)}" for key, value in sorted(details.items()))
        return f"{name}({values})" if values else name

    def describe(self) -> dict[str, Any]:
        name = self.code.reference if self.code else self.name
        if self.parameter is None:
            return {"name": name, **self.options}
        return {"mle": name, "parameter": self.parameter, **self.options}


def _short(value: Any) -> str:
    return f"{value:.15g}" if is_number(value) else str(value)


def read_target(value: Any, document: Document) -> Target:
    if isinstance(value, dict) and "mle" in value:
        return _read_estimator(read_keys(EstimatorKeys, value, document, "statistic"), document)
    options = dict(value) if isinstance(value, dict) else {"name": value}
    if "name" not in options:
        raise ValueError(f"statistic needs a name or mle, but is {shown(value)}")
    name = options.pop("name")
    if not names_code(name):
        return Target(find_statistic(name, options).name, options)
    code = find_code(name, document.folder, document.workspaces)
    code.check_call(["x"], options, "statistic")
    return Target(code.name, options, code)


def _read_estimator(keys: EstimatorKeys, document: Document) -> Target:
    if isinstance(keys.mle, str) and spelled(keys.mle) == EXPONENTIAL_RATE:
        if keys.parameter not in (None, "rate") or keys.fixed or keys.start is not None:
            raise ValueError(f"{EXPONENTIAL_RATE} has the one parameter 'rate', and no options")
        return Target("rate")
    code = (
        find_code(keys.mle, document.folder, document.workspaces) if names_code(keys.mle) else None
    )
    if code:
        code.check_call(["theta", "x"], {}, "log-likelihood")
    options = keys.model_dump(include={"start", "fixed"}, exclude_none=True)
    statistic = find_estimator(code.function if code else keys.mle, keys.parameter, **options)
    name, _, parameter = statistic.name.partition(".")
    return Target(name, options, code, parameter)


def truth_finder(given: Any, target: Target, document: Document) -> Callable[[Population], float]:
    """`given` is the study's `truth`, if it has one."""
    if is_number(given):
        return lambda population: float(given)
    if given is None:
        statistic = target.build()
        return lambda population: _known_truth(target, statistic, population)
    if not names_code(given):
        raise ValueError(f"truth must be a number or file.py:function, not {shown(given)}")
    code = find_code(given, document.folder, document.workspaces)

    def call(population: Population) -> float:
        parameters = {} if isinstance(population, DataPopulation) else population.parameters
        try:
            with active(code):
                value = code.function(**parameters)
        except Exception as error:
            text = f"truth '{code.name}' failed for {population}: {users_traceback(error)}"
            raise ValueError(text) from None
        value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        if not is_number(value):
            raise ValueError(
                f"truth '{code.name}' must return one finite number, not {shown(value)}"
            )
        return float(value)

    return call


def _known_truth(target: Target, statistic: Statistic, population: Population) -> float:
    truth: float | None
    with np.errstate(all="ignore"), active(target.code):
        if statistic.truth and not isinstance(population, SamplerPopulation):
            truth = statistic.truth(population)  # type: ignore[arg-type]
        elif isinstance(population, DataPopulation):
            truth = apply_methods(statistic, population.values[None].copy()).estimate[0]
        else:
            truth = _model_parameter(target, population)
    if truth is None:
        raise ValueError(
            f"the true {target.label} of {population.name} is not known. Give `truth:`, a number "
            "or file.py:function of the population's parameters"
        )
    if not math.isfinite(truth):
        raise ValueError(
            f"the {target.label} of {population} does not exist, so there is no truth to cover"
        )
    return float(truth)


def _model_parameter(target: Target, population: Population) -> float | None:
    """The estimator's parameter, if the population is its very model."""
    if target.parameter is None or target.code or population.code or target.name != population.name:
        return None
    values = {"loc": 0, "scale": 1, **population.parameters}
    pinned = target.options.get("fixed", {})
    return values[target.parameter] if all(values[k] == v for k, v in pinned.items()) else None
