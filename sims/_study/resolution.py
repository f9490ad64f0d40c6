"""From a study as written to its streams, with all its faults raised at once.

Each step notes its faults in the document, and hands on what is sound. One mistake is to give one
message, so a later step keeps quiet about what may merely follow from an earlier fault.
"""

import gc
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

from _covlab.arguments import choice
from intervals._door import ALTERNATIVES, CONTRASTS, Estimator, checked_level
from sims._study import limits
from sims._study.axes import read_axis
from sims._study.candidates import ANY_SETTING, Candidate, Setting, read_candidates, setting_of
from sims._study.cases import Case, check_all_used, find_cases
from sims._study.document import Document
from sims._study.exact_size import check_exact_size
from sims._study.naming import name_of_file, warn_if_reserved
from sims._study.populations.reading import Placed, allow_any_estimand, read_populations
from sims._study.schema import StudyKeys, is_misspelt, read_keys
from sims._study.sizes import Size, read_replications, read_sizes
from sims._study.study import Row, Stream, Study
from sims._study.targets import Target, Wanted, read_targets
from sims._study.truths import Truth, find_truths


class _Subjects(NamedTuple):
    """What the intervals are for."""

    wanted: list[Wanted]
    estimators: list[Estimator]  # of those that are more than a name
    populations: list[Placed]
    described_populations: Any
    contrasts: list[str]


class _Axes(NamedTuple):
    """What is crossed with each case."""

    sizes: list[Size]
    levels: list[float]
    alternatives: list[str] | None  # None where the study lacks that key
    candidates: dict[Setting, list[Candidate]]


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
    for key in ("population", "statistic", "n", "methods"):
        if document.values.get(key) is None and not is_misspelt(key, document):
            document.fault((key,), f"the study needs '{key}'")
    alternatives = _read_alternatives(keys, document)
    levels = _read_levels(keys, alternatives, document)

    faults_before = len(document.faults)
    subjects = _read_subjects(keys, document)
    sound = len(document.faults) == faults_before
    cases = find_cases(subjects.populations, subjects.wanted, subjects.contrasts, sound, document)
    settings = _settings(cases, subjects.estimators, sound, keys)
    candidates = read_candidates(keys.methods, keys.bootstrap, settings, alternatives, document)
    if len(document.faults) == faults_before:
        with_methods = [case for case in cases if candidates[case.setting]]
        check_all_used(with_methods, cases, document)
        cases = with_methods

    exact = _is_exact(cases, document)
    sizes = []
    if keys.n is not None:
        sizes = read_sizes(keys.n, cases, subjects.estimators, document)
    replications = 0
    if not exact:
        replications = read_replications(keys, levels, bool(cases), document)
    axes = _Axes(sizes, levels, alternatives, candidates)

    streams = _streams(cases, axes, keys.truth, document)
    if exact and not document.faults:
        with document.at("n"):
            check_exact_size(streams)
    document.raise_faults()

    name = keys.name
    if name is None:
        name = name_of_file(document.path) if document.path else "study"
    warn_if_reserved(name)
    code = [code for stream in streams for code in stream.code]
    code += [candidate.code for candidate in _distinct(candidates) if candidate.code]
    resolved = _described(name, keys, subjects, axes, streams, replications)
    return Study(
        name, streams, replications, keys.seed, keys.null_value, list(dict.fromkeys(code)), resolved
    )


def _read_alternatives(keys: StudyKeys, document: Document) -> list[str] | None:
    if keys.alternative is None:
        return None
    check = partial(choice, "alternative", known=ALTERNATIVES)
    return read_axis(keys.alternative, check, document, "alternative")


def _read_levels(
    keys: StudyKeys, alternatives: list[str] | None, document: Document
) -> list[float]:
    one_sided = [alternative for alternative in alternatives or () if alternative != "two-sided"]
    strictest = one_sided[0] if one_sided else "two-sided"
    return read_axis(keys.level, partial(checked_level, alternative=strictest), document, "level")


def _read_subjects(keys: StudyKeys, document: Document) -> _Subjects:
    wanted = []
    if keys.statistic is not None:
        with document.at("statistic"):
            wanted = read_targets(keys.statistic, allow_any_estimand(keys.population), document)
    estimators = [entry.target.estimator() for entry in wanted if not entry.target.is_only_a_name]

    populations: list[Placed] = []
    described = None
    if keys.population is not None:
        needs = {estimator.columns for estimator in estimators}
        columns = needs.pop() if len(needs) == 1 else None
        with document.at("population"):
            populations, described = read_populations(keys.population, columns, document)

    contrasts = ["difference"]
    if keys.contrast is not None:
        if populations and not _has_groups(populations):
            document.fault(("contrast",), "a contrast needs a population of two `groups`")
        elif wanted and all(entry.target.takes_both_groups for entry in wanted):
            document.fault(("contrast",), "a statistic that takes both groups has no contrast")
        check = partial(choice, "contrast", known=CONTRASTS)
        contrasts = read_axis(keys.contrast, check, document, "contrast")
    return _Subjects(wanted, estimators, populations, described, contrasts)


def _has_groups(populations: list[Placed]) -> bool:
    return any(placed.population.groups for placed in populations)


def _settings(
    cases: list[Case], estimators: list[Estimator], sound: bool, keys: StudyKeys
) -> list[Setting]:
    """Those against which the methods are checked. Where cases may be missing, any will do."""
    settings = list(dict.fromkeys(case.setting for case in cases))
    if settings and sound:
        return settings
    if not settings and len(estimators) == 1 and "groups" not in str(keys.population):
        return [setting_of(estimators[0])]  # Whatever the population was to be, this is sure.
    return [*settings, ANY_SETTING]


def _is_exact(cases: list[Case], document: Document) -> bool:
    exact = [case for case in cases if case.summed_over]
    if exact and len(exact) < len(cases):
        document.fault(
            exact[0].place,
            f"the {exact[0].target.label} of {exact[0].population} is summed exactly, and other "
            "rows are simulated. Make two studies of them",
        )
        return False
    return bool(exact)


def _streams(cases: list[Case], axes: _Axes, truth: Any, document: Document) -> list[Stream]:
    """One for each case and n. `truth` is the study's key."""
    alternatives = axes.alternatives or ["two-sided"]
    if len(cases) * len(axes.sizes) * len(axes.levels) * len(alternatives) > limits.CELLS:
        document.fault((), f"the axes pass the limit of {limits.CELLS:,} cells")
        document.raise_faults()

    @cache
    def rows_of(setting: Setting, estimand_count: int) -> tuple[Row, ...]:
        crossed = product(
            range(estimand_count), axes.levels, alternatives, axes.candidates[setting]
        )
        return tuple(
            Row(level, alternative, candidate, estimand)
            for estimand, level, alternative, candidate in crossed
        )

    cases_by_target: dict[Target, list[Case]] = defaultdict(list)
    for case in cases:
        cases_by_target[case.target].append(case)
    truths_by_target = {
        target: iter(_truths(of_target, truth, document))
        for target, of_target in cases_by_target.items()
    }
    streams = []
    for case in cases:
        truths = next(truths_by_target[case.target], None)
        if truths is None:
            continue
        rows = rows_of(case.setting, len(truths))
        group_count = len(case.population.groups) or 1
        for size in axes.sizes:
            sizes = tuple(size) if isinstance(size, list) else (size,) * group_count
            streams.append(Stream(case.population, sizes, case.target, truths, rows))
    return streams


def _truths(cases: list[Case], of_study: Any, document: Document) -> list[tuple[Truth, ...]]:
    """For each of one target's cases, the truth of each estimand; nothing after a fault."""
    wanted = cases[0].wanted
    target = cases[0].target
    if wanted.truth is not None:
        given = wanted.truth
        place = (*wanted.place, "truth")
    else:
        given = of_study
        place = wanted.place if of_study is None else ("truth",)
    with document.at(*place):
        if given is not None and any(case.summed_over for case in cases):
            raise ValueError("the truth of an exact study is its parameter; leave `truth` out")
        populations = [case.population for case in cases]
        by_estimand = [
            find_truths(given, target, estimand, populations, document)
            for estimand in range(len(target.labels))
        ]
        return list(zip(*by_estimand, strict=True))
    return []


def _distinct(candidates: dict[Setting, list[Candidate]]) -> list[Candidate]:
    """A method that applies in several settings has a candidate in each; this lists it once."""
    by_description = {
        (candidate.label, repr(candidate.describe())): candidate
        for of_setting in candidates.values()
        for candidate in of_setting
    }
    return list(by_description.values())


def _described(
    name: str,
    keys: StudyKeys,
    subjects: _Subjects,
    axes: _Axes,
    streams: list[Stream],
    replications: int,
) -> dict[str, Any]:
    """The study with every default filled in, as its result file holds it."""
    statistics = [
        wanted.target.describe()
        | _without_none({"label": wanted.target.given_label, "truth": _by_name(wanted.truth)})
        for wanted in subjects.wanted
    ]
    methods = [
        candidate.describe() | {"label": candidate.label}
        for candidate in _distinct(axes.candidates)
    ]
    truth_varies = any(truth.code for stream in streams for truth in stream.truths)
    return _without_none(
        {
            "name": name,
            "population": subjects.described_populations,
            "statistic": statistics if len(statistics) > 1 else statistics[0],
            "contrast": subjects.contrasts if _has_groups(subjects.populations) else None,
            "truth": _by_name(keys.truth),
            "truth_varies": truth_varies or None,
            "n": axes.sizes,
            "level": axes.levels,
            "alternative": axes.alternatives,
            "null_value": keys.null_value,
            "methods": methods,
            "replications": replications or None,
            "seed": keys.seed,
        }
    )


def _without_none(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _by_name(truth: Any) -> Any:
    """A function stands in a result file by its name."""
    return getattr(truth, "__name__", truth)
