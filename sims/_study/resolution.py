"""From a study as written to its streams, with all its faults raised at once."""

import gc
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from _covlab.arguments import choice, is_number, shown, suggestion, whole_number
from intervals._door import ALTERNATIVES, CONTRASTS, Estimator, checked_level, normal_quantile
from sims._messages import counted
from sims._study import limits
from sims._study.axes import read_axis
from sims._study.candidates import (
    ANY_SETTING,
    Candidate,
    Entry,
    Setting,
    data_arguments,
    read_bootstrap,
)
from sims._study.counts import check_exact_size
from sims._study.document import Document, Place
from sims._study.populations.population import Population, as_floats
from sims._study.populations.programmed import DatasetPopulation
from sims._study.populations.reading import read_populations
from sims._study.schema import StudyKeys, read_keys
from sims._study.study import Row, Stream, Study
from sims._study.targets import Target, Wanted, read_targets
from sims._study.truths import Truth, TruthFinder, count_parameter


class _Case(NamedTuple):
    """A statistic, with its contrast, of a population that it fits."""

    population: Population
    place: Place  # the population's
    wanted: Wanted
    target: Target
    setting: Setting
    exact: bool
    least_n: int


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A wide study makes many objects that last, which Python would scan again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collector_paused()
def resolve(document: Document) -> Study:
    keys = read_keys(StudyKeys, document.values, document)
    _require(document, "population", "statistic", "n", "methods")
    alternatives = None
    if keys.alternative is not None:
        alternatives = read_axis(
            keys.alternative,
            lambda a: choice("alternative", a, ALTERNATIVES),
            document,
            "alternative",
        )
    side = next((each for each in alternatives or () if each != "two-sided"), "two-sided")
    levels = read_axis(keys.level, lambda level: checked_level(level, side), document, "level")

    faults, wanted, described = len(document.faults), [], None
    populations: list[tuple[Population, Place]] = []
    if keys.statistic is not None:
        with document.at("statistic"):
            datasets = any(
                isinstance(e, dict) and "dataset" in e and "sampler" not in e
                for e in limits.entries_of(keys.population)
            )
            wanted = read_targets(keys.statistic, datasets, document)
    statistics = {each.target: each.target.build() for each in wanted if not each.target.mere_name}
    if keys.population is not None:
        with document.at("population"):
            needs = {statistic.columns for statistic in statistics.values()}
            populations, described = read_populations(
                keys.population, needs.pop() if len(needs) == 1 else None, document
            )
    contrasts = _contrasts(keys, populations, document)
    sound = len(document.faults) == faults  # Or else what fits nothing may be no second fault.
    cases = _cases(populations, wanted, statistics, contrasts, sound, document)

    candidates = _candidates(keys, cases, statistics, alternatives, sound, document)
    if sound and cases and len(document.faults) == faults:
        _check_used([case for case in cases if candidates[case.setting]], cases, document)
        cases = [case for case in cases if candidates[case.setting]]
    exact = bool(cases) and all(case.exact for case in cases)
    if not exact and (mixed := next((case for case in cases if case.exact), None)):
        document.fault(
            mixed.place,
            f"the {mixed.target.label} of {mixed.population} is summed exactly, and other rows are "
            "simulated. Make two studies of them",
        )
    sizes = [] if keys.n is None else _sizes(keys.n, cases, statistics, exact, document)
    replications = 0 if exact else _replications(keys, levels, bool(cases), document)
    if len(cases) * len(sizes) * len(levels) * len(alternatives or [0]) > limits.CELLS:
        document.fault((), f"the axes pass the limit of {limits.CELLS:,} cells")
        document.raise_faults()

    rows = {
        setting: tuple(Row(*each) for each in product(levels, alternatives or ["two-sided"], own))
        for setting, own in candidates.items()
    }
    streams = _streams(cases, sizes, rows, keys.truth, document)
    if exact and not document.faults:
        with document.at("n"):
            check_exact_size(streams)
    document.raise_faults()

    every = {
        (each.label, repr(each.describe())): each for own in candidates.values() for each in own
    }
    stem = normalize("NFC", document.path.stem) if document.path else "study"
    targets = [
        each.target.describe() | _given(label=each.target.given_label, truth=_named(each.truth))
        for each in wanted
    ]
    resolved = {
        "name": (name := keys.name or re.sub(r"[^\w+-]+", "_", stem)),
        "population": described,
        "statistic": targets if len(targets) > 1 else targets[0],
        **_given(
            contrast=contrasts if any(p.groups for p, _ in populations) else None,
            truth=_named(keys.truth),
        ),
        **_given(truth_varies=any(stream.truth.code for stream in streams) or None),
        "n": sizes,
        "level": levels,
        **_given(alternative=alternatives, null_value=keys.null_value),
        "methods": [{**each.describe(), "label": each.label} for each in every.values()],
        **_given(replications=replications or None),
        "seed": keys.seed,
    }
    code = [each for stream in streams for each in stream.code]
    code += [each.code for own in candidates.values() for each in own if each.code]
    return Study(
        name, streams, replications, keys.seed, keys.null_value, list(dict.fromkeys(code)), resolved
    )


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _named(truth: Any) -> Any:
    return getattr(truth, "__name__", truth)


def _misspelt(document: Document, key: str) -> bool:
    """Whether an unknown key is meant to be this one, which is then no second fault."""
    unknown = set(document.values) - set(StudyKeys.model_fields)
    return any(f"'{key}'?" in suggestion(each, StudyKeys.model_fields) for each in unknown)


def _require(document: Document, *required: str) -> None:
    for key in required:
        if document.values.get(key) is None and not _misspelt(document, key):
            document.fault((key,), f"the study needs '{key}'")


def _contrasts(
    keys: StudyKeys, populations: list[tuple[Population, Place]], document: Document
) -> list[str]:
    if keys.contrast is None:
        return ["difference"]
    if populations and not any(population.groups for population, _ in populations):
        document.fault(("contrast",), "a contrast needs a population of two `groups`")
    return read_axis(
        keys.contrast, lambda c: choice("contrast", c, CONTRASTS), document, "contrast"
    )


def _cases(
    populations: list[tuple[Population, Place]],
    wanted: list[Wanted],
    statistics: dict[Target, Estimator],
    contrasts: list[str],
    sound: bool,
    document: Document,
) -> list[_Case]:
    cases: list[_Case] = []
    misfits: dict[
        Any, str
    ] = {}  # why the statistic, population or contrast at a place was left out

    @cache
    def contrasted(target: Target, contrast: str | None) -> tuple[Target, Estimator]:
        return (own := replace(target, contrast=contrast)), own.build()

    @cache
    def is_counted(target: Target, part: Population) -> bool:
        return count_parameter(statistics[target], part) is not None

    @cache
    def setting_of(target: Target, contrast: str | None, exact: bool, one_column: bool) -> Setting:
        statistic = contrasted(target, contrast)[1]
        purpose = f"the {f'{contrast} of' if contrast else 'statistic'} '{statistic.name}'"
        return Setting(
            statistic.families[:1] if exact else statistic.families,
            "a proportion" if exact and statistic.families[0].name == "proportion" else purpose,
            data_arguments(statistic, bool(contrast)),
            one_column and not contrast,
        )

    for population, place in populations:
        if isinstance(population, DatasetPopulation):
            setting = Setting((), "a dataset", ("data",))
            cases += [
                _Case(population, place, each, each.target, setting, False, 1) for each in wanted
            ]
            continue
        columns = population.columns
        if columns is None and len(populations) * len(wanted) > 1:
            with suppress(ValueError):  # The run will name a sampler's fault.
                columns = math.prod(population.draw(np.random.default_rng(0), (2, 10)).shape[2:])
        for each, contrast in product(wanted, contrasts if population.groups else [None]):
            try:
                target, statistic = contrasted(each.target, contrast)
                if len({statistic.columns, columns} - {None}) > 1:
                    needs = counted(statistic.columns or 0, "column")
                    raise ValueError(
                        f"the statistic '{statistic.name}' needs {needs}, but {population.key} has "
                        f"{columns}"
                    )
            except ValueError as error:
                misfits |= dict.fromkeys([each.place, place, ("contrast", contrast)], str(error))
                continue
            exact = all(is_counted(each.target, part) for part in population.groups or [population])
            setting = setting_of(each.target, contrast, exact, (columns or 1) == 1)
            least_n = 1 if exact else statistic.least_n
            cases.append(_Case(population, place, each, target, setting, exact, least_n))
    told = set()
    for place, text in misfits.items() if sound else ():
        if place not in _places(cases) and place != ("contrast", None) and text not in told:
            document.fault(place, text)
            told.add(text)
    return cases


def _places(cases: list[_Case]) -> set[Place]:
    return {at for c in cases for at in (c.place, c.wanted.place, ("contrast", c.target.contrast))}


def _check_used(used: list[_Case], cases: list[_Case], document: Document) -> None:
    places = _places(used)
    for case in cases:
        for place in (case.wanted.place, ("contrast", case.target.contrast), case.place):
            if place not in places and place != ("contrast", None):
                document.fault(
                    place,
                    f"none of the methods applies to {case.setting.purpose} of "
                    f"{case.population.key}",
                )
                return


def _candidates(
    keys: StudyKeys,
    cases: list[_Case],
    statistics: dict[Target, Estimator],
    alternatives: list[str] | None,
    sound: bool,
    document: Document,
) -> dict[Setting, list[Candidate]]:
    settings = list(dict.fromkeys(case.setting for case in cases))
    if not settings and len(statistics) == 1 and "groups" not in str(keys.population):
        (only,) = statistics.values()
        settings = [
            Setting(only.families, f"the statistic '{only.name}'", data_arguments(only, False))
        ]
    elif not (sound and settings):
        settings.append(ANY_SETTING)
    found: dict[Setting, dict[str, Candidate]] = {setting: {} for setting in settings}
    shared = read_bootstrap(keys.bootstrap, document)
    for index, written in enumerate(keys.methods):
        with document.at("methods", index):
            entry, refusals = Entry(written, shared, alternatives, document, ("methods", index)), []
            for setting, own in found.items():
                try:
                    candidates = entry.candidates(setting)
                except ValueError as error:
                    refusals.append(error)
                    continue
                for each in candidates:
                    key = json.dumps(
                        [each.label, {k: as_floats(v) for k, v in each.axes.items()}],
                        sort_keys=True,
                        default=repr,
                    )
                    if own.setdefault(key, each) is not each:
                        raise ValueError(
                            f"two methods have the label '{each.label}'; give one another, as in "
                            "{method: lr, K: 7, label: lr7}"
                        )
            if len(refusals) == len(found):
                raise min(refusals, key=lambda error: "does not apply" in str(error))
    return {setting: list(own.values()) for setting, own in found.items()}


def _sizes(
    n: Any, cases: list[_Case], statistics: dict[Target, Estimator], exact: bool, document: Document
) -> list[Any]:
    # Without cases, which a fault elsewhere has cost, n is held only to what is sure.
    sure = [each.least_n for each in statistics.values() if not each.count_family]
    least = max([case.least_n for case in cases] or sure, default=1)
    exposure = exact and all(case.setting.families[0].name == "poisson" for case in cases)
    groups = all(case.population.groups for case in cases)

    def size(value: Any) -> Any:
        if isinstance(value, list):
            if not groups or len(value) != 2:
                raise ValueError(
                    f"n = {shown(value)}: a pair of sizes needs a population of two `groups`"
                )
            pair = [whole_number("n", each, least, limits.N) for each in value]
            return pair[0] if pair[0] == pair[1] else pair
        if not exposure and (cases or sure or not is_number(value)):
            return whole_number("n", value, least, limits.N)
        if not is_number(value) or value <= 0:
            raise ValueError(f"n must be a positive number, not {shown(value)}")
        return int(value) if value % 1 == 0 and value < 2**53 else value

    return read_axis(n, size, document, "n")


def _streams(
    cases: list[_Case],
    sizes: list[Any],
    rows: dict[Setting, tuple[Row, ...]],
    shared_truth: Any,
    document: Document,
) -> list[Stream]:
    by_target: dict[Target, list[_Case]] = defaultdict(list)
    for case in cases:
        by_target[case.target].append(case)
    truths: dict[Target, Iterator[Truth]] = {}
    for target, own in by_target.items():
        wanted = own[0].wanted
        given = shared_truth if wanted.truth is None else wanted.truth
        place = ("truth",) if wanted.truth is None else (*wanted.place, "truth")
        with document.at(*(wanted.place if given is None else place)):
            if given is not None and any(case.exact for case in own):
                raise ValueError("the truth of an exact study is its parameter; leave `truth` out")
            populations = [case.population for case in own]
            truths[target] = iter(TruthFinder(given, target, document)(populations))
    streams: list[Stream] = []
    for population, _, _, target, setting, _, _ in cases:
        if target in truths:
            truth, groups = next(truths[target]), len(population.groups) or 1
            for n in sizes:
                each = tuple(n) if isinstance(n, list) else (n,) * groups
                streams.append(Stream(population, each, target, truth, rows[setting]))
    return streams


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
