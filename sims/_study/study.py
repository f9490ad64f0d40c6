"""A study, checked and resolved: all that a run needs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from intervals._door import Estimator
from sims._code.functions import Code
from sims._study.candidates import Candidate
from sims._study.populations.population import Population
from sims._study.populations.programmed import DatasetPopulation
from sims._study.targets import Target
from sims._study.truths import Truth


class Row(NamedTuple):
    level: float
    alternative: str
    candidate: Candidate


@dataclass(frozen=True)
class Stream:
    """A statistic of a population at one n. All statistics, and all rows, see the same samples."""

    population: Population
    sizes: tuple[Any, ...]  # of its one or two groups; for a Poisson count, the exposure
    target: Target
    truth: Truth
    rows: tuple[Row, ...]  # of the result

    @property
    def n(self) -> int:
        return sum(self.sizes)

    @property
    def statistic(self) -> Estimator | None:
        """None for a dataset."""
        dataset = isinstance(self.population, DatasetPopulation)
        return None if dataset else self.target.build()

    @property
    def code(self) -> list[Code]:
        """That which all its rows depend on."""
        return [*self.population.code, *filter(None, [self.target.code, self.truth.code])]


@dataclass(frozen=True)
class Study:
    name: str
    streams: list[Stream]
    replications: int  # 0 in an exact study
    seed: int
    null_value: float | None
    code: list[Code]
    resolved: dict[str, Any]  # the study with every default filled in, for the result file

    @property
    def exact(self) -> bool:
        return self.replications == 0
