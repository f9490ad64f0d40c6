"""The key `statistic`: what a study's intervals are for."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from _covlab.arguments import is_number, no_other_options, shown, spelled
from _covlab.signatures import claims
from intervals._door import (
    EXPONENTIAL_RATE,
    STATISTICS,
    Estimator,
    cautions,
    contrast_of,
    find_model,
    find_statistic,
    free_parameter,
    model_estimator,
)
from sims._code.functions import Code, find_code, names_code
from sims._messages import say
from sims._study.axes import placed, points_of, read_axis, read_label
from sims._study.document import Document, Place
from sims._study.schema import EstimatorKeys, read_keys


@dataclass(frozen=True, eq=False)
class Target:
    """A statistic in a form that can be sent to a worker, which builds it again."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)
    code: Code | None = None
    parameter: str | None = None  # of a model; `options` then holds its start and fixed
    contrast: str | None = None
    given_label: str | None = None
    mere_name: bool = False  # of what a dataset's methods estimate

    def of_one_group(self) -> Estimator:
        subject = self.code.function if self.code else self.name
        if self.parameter is not None:
            model = find_model(subject, self.options.get("start"), self.options.get("fixed"))
            return model_estimator(model, [self.parameter])
        return find_statistic(subject, self.options, forgiving=True)

    def build(self) -> Estimator:
        statistic = self.of_one_group()
        return contrast_of(statistic, self.contrast) if self.contrast else statistic

    @cached_property
    def label(self) -> str:
        if self.given_label:
            return self.given_label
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


class Wanted(NamedTuple):
    target: Target
    truth: Any  # as written in its entry
    place: Place


def read_targets(value: Any, datasets: bool, document: Document) -> list[Wanted]:
    """With `datasets` in the study, any text names an estimand."""
    found: dict[str, Wanted] = {}
    for entry, place in placed(value, "statistic"):
        with document.at(*place):
            for wanted in _read_entry(entry, datasets, document, place):
                if found.setdefault(wanted.target.label, wanted) is not wanted:
                    raise ValueError(
                        f"two statistics are both {wanted.target.label}; give one a `label`"
                    )
    return list(found.values())


def _read_entry(entry: Any, datasets: bool, document: Document, place: Place) -> list[Wanted]:
    options = dict(entry) if isinstance(entry, dict) else {"name": entry}
    if "name" not in options and "mle" not in options:
        raise ValueError(f"statistic needs a name or mle, but is {shown(entry)}")
    name: Any = None if "mle" in options else options.pop("name")
    if (name is np.mean or name is np.median) and set(options) <= {"truth", "label"}:
        name = name.__name__
    # An estimand may be called "log(OR): treated".
    text = datasets and isinstance(name, str) and not re.search(r"(\.py|^[\w.]+):\w+$", name)
    code = (
        find_code(name, document.folder, document.workspaces)
        if names_code(name) and not text
        else None
    )
    own = {key for key in ("truth", "label") if code and claims(code.function, key)}
    truth = None if "truth" in own else options.pop("truth", None)
    label = None if "label" in own else read_label(options, document, *place)

    if code:
        code.check_call(["x"], options, "statistic")
        if document.values.get("alternative") is None and "alternative" in options:
            for caution in cautions(code.function, {"alternative": options["alternative"]}, ()):
                say(f"warning: {caution}")
        targets = [Target(code.name, options, code)]
    elif "mle" in options:
        targets = [_read_estimator(read_keys(EstimatorKeys, options, document, *place), document)]
    elif text and spelled(name) not in STATISTICS:
        no_other_options(options, ["truth", "label"], f"the estimand '{name}'")
        targets = [Target(name, mere_name=True)]
    else:
        axes = {
            key: read_axis(value, lambda item: item, document, *place, key)
            for key, value in options.items()
        }
        targets = [Target(find_statistic(name, point).name, point) for point in points_of(axes)]
    return [Wanted(replace(target, given_label=label), truth, place) for target in targets]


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
    model = find_model(code.function if code else keys.mle, keys.start, keys.fixed)
    return Target(model.name, options, code, free_parameter(model, keys.parameter))
