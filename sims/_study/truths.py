"""The true value of a statistic: given, computed by a user's function, or found."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from _covlab.arguments import is_number, shown, spelled
from intervals._door import CONTRASTS, Estimator, Samples, evaluate
from sims._code.functions import Code, active, find_code, names_code, users_traceback
from sims._messages import UserError, say
from sims._study.document import Document
from sims._study.populations.population import Population
from sims._study.populations.programmed import DatasetPopulation
from sims._study.populations.simple import DataPopulation, ScipyPopulation
from sims._study.targets import Target

LARGE_SAMPLE = 4_000_000
_PARTS = 20  # of it, whose spread gives its error


@dataclass(frozen=True)
class Truth:
    value: float  # NaN where `code` gives one for each replication
    se: float | None = None  # of one from a large sample
    code: Code | None = None

    def of_data(self, data: Any, population: Population) -> float:
        assert self.code is not None
        named, takes_any = self.code.keywords
        given = {k: v for k, v in population.parameters.items() if takes_any or k in named}
        return _called(self.code, population, given | {"data": data})


def _called(code: Code, population: Population, parameters: dict[str, Any]) -> float:
    try:
        value = code.function(**parameters)
    except Exception as error:
        text = f"truth '{code.name}' failed for {population}: {users_traceback(error)}"
        raise UserError(text) from None
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if not is_number(value):
        raise UserError(f"truth '{code.name}' must return one finite number, not {shown(value)}")
    return float(value)


class TruthFinder:
    """`given` is the key `truth`, if there is one."""

    def __init__(self, given: Any, target: Target, document: Document) -> None:
        self._given, self._target, self._code = given, target, None
        self._large = isinstance(given, str) and spelled(given) == "large_sample"
        self._known: dict[int, float] = {}  # A group recurs in many pairs.
        if names_code(given):
            self._code = find_code(given, document.folder, document.workspaces)
        elif not (given is None or self._large or is_number(given)):
            raise ValueError(
                f"truth must be a number, large_sample or file.py:function, not {shown(given)}"
            )

    @cached_property
    def _statistic(self) -> Estimator:
        return self._target.of_one_group()

    def __call__(self, populations: list[Population]) -> list[Truth]:
        with np.errstate(all="ignore"), active(self._target.code):
            if is_number(self._given):
                self._caution(populations)
            return [self._truth(population) for population in populations]

    def _caution(self, populations: list[Population]) -> None:
        """One number for all is an easy slip when a study is widened."""
        target = self._target
        for population in (each for each in populations if each.known and not each.groups):
            if not self._statistic.estimands[0].truth:
                return
            own = self._of(population)
            if math.isfinite(own) and not math.isclose(
                own, self._given, rel_tol=1e-3, abs_tol=1e-12
            ):
                say(
                    f"warning: truth is {self._given:g}, but the {target.label} of {population} "
                    f"is {own:.6g}"
                )
                return

    def _truth(self, population: Population) -> Truth:
        target, dataset = self._target, isinstance(population, DatasetPopulation)
        if self._code and dataset and "data" in self._code.keywords[0]:
            return Truth(math.nan, code=self._code)
        if self._code:
            with active(self._code):
                file = isinstance(population, DataPopulation) and len(population.values) > 1
                return Truth(_called(self._code, population, {} if file else population.parameters))
        if self._given is not None and not self._large:
            return Truth(float(self._given))
        if dataset:
            raise ValueError(
                f"the dataset {population.key} needs `truth:`, a number or file.py:function"
                + ("; it has no statistic to take of a large sample" if self._large else "")
            )
        if self._large:
            truth = self._of_large_sample(population)
        elif target.contrast:
            truth = Truth(float(CONTRASTS[target.contrast](*map(self._of, population.groups))))
        else:
            truth = Truth(self._of(population))
        if not math.isfinite(truth.value):
            what = " of the ".join(filter(None, [target.contrast, target.label]))
            raise ValueError(
                f"the {what} of {population} does not exist, so there is no truth to cover"
            )
        return truth

    def _of(self, population: Population) -> float:
        if id(population) not in self._known:
            self._known[id(population)] = float(self._find(population))
        return self._known[id(population)]

    def _find(self, population: Population) -> float:
        statistic, target = self._statistic, self._target
        if (parameter := count_parameter(statistic, population)) is not None:
            return parameter
        if statistic.estimands[0].truth and population.known:
            return statistic.estimands[0].truth(population)
        if isinstance(population, DataPopulation):
            return evaluate(statistic, Samples.of_one_group(population.values[None].copy()))[
                0
            ].estimate[0]
        # An estimator's parameter is known if the population is its very model.
        if (
            isinstance(population, ScipyPopulation)
            and target.name == population.name
            and not target.code
        ):
            values = {"loc": 0, "scale": 1, **population.parameters}
            pinned = target.options.get("fixed", {})
            if target.parameter and all(values[key] == value for key, value in pinned.items()):
                return values[target.parameter]
        raise ValueError(
            f"the true {target.label} of {population.key} is not known. Give `truth:`, a number, "
            "large_sample, or file.py:function of the population's parameters"
        )

    def _of_large_sample(self, population: Population) -> Truth:
        """The same for every seed, and for every study."""
        groups, n = max(1, len(population.groups)), LARGE_SAMPLE // _PARTS
        x = population.samples(np.random.default_rng(LARGE_SAMPLE), _PARTS, (n,) * groups)
        x = x[..., 0] if x.shape[2:] == (1,) else x
        statistic = self._target.build()
        parts = [
            evaluate(statistic, Samples(each[None], (n,) * groups))[0].estimate[0] for each in x
        ]
        whole = x.reshape(_PARTS, groups, n, -1).swapaxes(0, 1).reshape(1, -1, *x.shape[2:])
        value = evaluate(statistic, Samples(whole, (LARGE_SAMPLE,) * groups))[0].estimate[0]
        return Truth(float(value), float(np.std(parts, ddof=1) / math.sqrt(_PARTS)))


def count_parameter(statistic: Estimator, population: Population) -> float | None:
    """The p or the rate, if the statistic of this population can be summed over its counts."""
    family, given = statistic.families[0].name, population.parameters
    if family == "proportion" and isinstance(population, DataPopulation):
        return population.mean() if np.isin(population.values, (0, 1)).all() else None
    name, parameter = {"proportion": ("bernoulli", "p"), "poisson": ("poisson", "mu")}.get(
        family, ("", "")
    )
    if isinstance(population, ScipyPopulation) and population.name == name and not given.get("loc"):
        return float(given[parameter])
    return None
