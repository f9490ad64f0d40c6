"""A study, checked and resolved: all that a run needs."""

import math
import re
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

import numpy as np

from intervals._door import Statistic, normal_quantile, probability, suggestion, whole_number
from sims._code.functions import Code
from sims._messages import counted
from sims._study import limits
from sims._study.axes import read_axis
from sims._study.candidates import Candidate, Setting, built_in, read_candidates
from sims._study.document import Document
from sims._study.populations import DataPopulation, Population, read_populations
from sims._study.schema import BootstrapKeys, StudyKeys, read_keys
from sims._study.targets import Target, read_target, truth_finder


@dataclass(frozen=True)
class Stream:
    """A population at one n. The cells of all levels, and all methods, share its samples."""

    population: Population
    n: int
    truth: float


@dataclass(frozen=True)
class Study:
    name: str
    streams: list[Stream]
    target: Target
    levels: list[float]
    candidates: list[Candidate]
    replications: int  # 0 in an exact study
    seed: int
    resolved: dict[str, Any]  # the study with every default filled in, for the result file

    @property
    def exact(self) -> bool:
        return self.replications == 0

    @property
    def rows(self) -> list[tuple[float, Candidate]]:
        """The rows of the result that each stream gives."""
        return [(level, candidate) for level in self.levels for candidate in self.candidates]

    @property
    def code(self) -> list[Code]:
        holders: list[Any] = [self.streams[0].population, self.target, *self.candidates]
        return [holder.code for holder in holders if holder.code]


def resolve(document: Document) -> Study:
    """Check the whole document, and raise all its faults at once."""
    keys = read_keys(StudyKeys, document.values, document)
    _require(document, "population", "statistic", "n", "methods")
    target = statistic = None
    if keys.statistic is not None:
        with document.at("statistic"):
            target = read_target(keys.statistic, document)
            statistic = target.build()
    populations: list[Population] = []
    if keys.population is not None:
        with document.at("population"):
            populations = read_populations(
                keys.population, statistic.columns if statistic else None, document
            )

    counts = statistic is not None and "proportion" in statistic.families
    exact = counts and all(map(_is_bernoulli, populations))
    least = 1 if exact or statistic is None else statistic.least_n
    sizes = []
    if keys.n is not None:
        sizes = read_axis(keys.n, lambda n: whole_number("n", n, least, limits.N), document, "n")
    levels = read_axis(keys.level, lambda level: probability("level", level), document, "level")
    columns = populations[0].columns if populations else None
    candidates = read_candidates(
        keys.methods, _setting(keys, statistic, exact, columns, document), document
    )
    replications = 0 if exact else _replications(keys, levels, statistic is not None, document)
    rows, most = sum(n + 1 for n in sizes) * len(levels) * len(candidates), limits.EXACT_LIMITS
    if exact and rows > most:
        document.fault(("n",), f"the study has {rows:,} intervals; the limit is {most:,}")
    if len(populations) * len(sizes) * len(levels) > limits.CELLS:
        document.fault((), f"the axes pass the limit of {limits.CELLS:,} cells")

    truths: list[float] = []
    if target and statistic and populations:
        with document.at("statistic" if keys.truth is None else "truth"):
            _check_fit(statistic, populations[0], exact, keys.truth)
            if exact and not isinstance(populations[0], DataPopulation):
                truths = [float(population.parameters["p"]) for population in populations]
            else:
                truths = list(map(truth_finder(keys.truth, target, document), populations))
    document.raise_faults()

    assert target is not None and keys.population is not None
    name = keys.name or re.sub(
        r"[^\w+-]+", "_", normalize("NFC", document.path.stem) if document.path else "study"
    )
    resolved = {
        "name": name,
        "population": _describe_population(keys.population, populations[0]),
        "statistic": target.describe(),
        **({} if keys.truth is None else {"truth": getattr(keys.truth, "__name__", keys.truth)}),
        "n": sizes,
        "level": levels,
        "methods": [{**each.describe(), "label": each.label} for each in candidates],
        **({} if exact else {"replications": replications}),
        "seed": keys.seed,
    }
    streams = [
        Stream(p, n, truth) for p, truth in zip(populations, truths, strict=True) for n in sizes
    ]
    return Study(name, streams, target, levels, candidates, replications, keys.seed, resolved)


def _misspelt(document: Document, key: str) -> bool:
    """Whether an unknown key is meant to be this one, which is then no second fault."""
    unknown = set(document.values) - set(StudyKeys.model_fields)
    return any(f"'{key}'?" in suggestion(each, StudyKeys.model_fields) for each in unknown)


def _require(document: Document, *required: str) -> None:
    for key in required:
        if document.values.get(key) is None and not _misspelt(document, key):
            document.fault((key,), f"the study needs '{key}'")


def _is_bernoulli(population: Population) -> bool:
    if isinstance(population, DataPopulation):
        return bool(np.isin(population.values, (0, 1)).all())
    return population.name == "bernoulli" and not (
        population.code or population.parameters.get("loc")
    )


def _setting(
    keys: StudyKeys,
    statistic: Statistic | None,
    exact: bool,
    columns: int | None,
    document: Document,
) -> Setting:
    bootstrap = read_keys(BootstrapKeys, keys.bootstrap, document, "bootstrap")
    try:
        built_in("percentile", {}, bootstrap, Setting(None, "", bootstrap, columns))
    except ValueError as error:
        document.fault(("bootstrap",), str(error))
        bootstrap = BootstrapKeys()
    if statistic is None:
        return Setting(None, "any statistic", bootstrap, columns)
    if exact:
        return Setting(("proportion",), "a proportion", bootstrap, columns)
    return Setting(statistic.families, f"the statistic '{statistic.name}'", bootstrap, columns)


def _replications(keys: StudyKeys, levels: list[float], needed: bool, document: Document) -> int:
    given = [key for key in ("replications", "precision") if key in document.values]
    if len(given) == 2:
        document.fault(("precision",), "give replications or precision, not both")
    elif needed and not (
        given or _misspelt(document, "replications") or _misspelt(document, "precision")
    ):
        document.fault((), "the study needs 'replications', or 'precision' to choose them")
    if keys.precision is None or not levels:
        return keys.replications or 0
    variance = max(level * (1 - level) for level in levels)
    count = variance * (normal_quantile(0.95) / max(keys.precision, 1e-100)) ** 2
    if count > limits.REPLICATIONS:
        text = (
            f"precision {keys.precision:g} passes the limit of {limits.REPLICATIONS:,} replications"
        )
        document.fault(("precision",), text)
    return math.ceil(count)


def _check_fit(statistic: Statistic, population: Population, exact: bool, truth: Any) -> None:
    if len({statistic.columns, population.columns} - {None}) > 1:
        raise ValueError(
            f"the statistic '{statistic.name}' needs {counted(statistic.columns or 0, 'column')}, "
            f"but {population.name} has {population.columns}"
        )
    if exact and truth is not None:
        raise ValueError("the truth of an exact study is its p; leave `truth` out")


def _describe_population(keys: dict[str, Any], first: Population) -> dict[str, Any]:
    if isinstance(first, DataPopulation):
        return {**keys, "data": first.name, "sha256": first.identity[2]}
    return {
        **keys,
        **({"sampler": first.code.reference} if first.code else {"distribution": first.name}),
    }
