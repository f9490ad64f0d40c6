"""The keys `n`, and `replications` or `precision`."""

import math
from functools import partial
from typing import Any

from _covlab.arguments import is_number, shown, whole_number
from intervals._door import Estimator, normal_quantile
from sims._study import limits
from sims._study.axes import read_axis
from sims._study.cases import Case
from sims._study.counts import Poisson
from sims._study.document import Document
from sims._study.schema import StudyKeys, is_misspelt

Size = float | list[int]  # one for all groups, or a pair that differ


def read_sizes(
    n: Any, cases: list[Case], estimators: list[Estimator], document: Document
) -> list[Size]:
    # Without cases, which a fault elsewhere has cost, n is held only to what is sure.
    needs = [case.least_n for case in cases]
    if not cases:
        needs = [estimator.least_n for estimator in estimators if not estimator.count_family]
    may_be_exposure = not needs
    if cases:
        may_be_exposure = all(isinstance(case.summed_over, Poisson) for case in cases)
    check = partial(
        _checked_size,
        least=max(needs, default=1),
        may_be_pair=all(case.population.groups for case in cases),
        may_be_exposure=may_be_exposure,
    )
    return read_axis(n, check, document, "n")


def _checked_size(value: Any, least: int, may_be_pair: bool, may_be_exposure: bool) -> Size:
    if isinstance(value, list):
        if not may_be_pair or len(value) != 2:
            raise ValueError(
                f"n = {shown(value)}: a pair of sizes needs a population of two `groups`"
            )
        first, second = (whole_number("n", size, least, limits.N) for size in value)
        return first if first == second else [first, second]
    if not may_be_exposure:
        return whole_number("n", value, least, limits.N)
    if not is_number(value) or value <= 0:
        raise ValueError(f"n must be a positive number, not {shown(value)}")
    is_whole = value % 1 == 0 and value < 2**53
    return int(value) if is_whole else value


def read_replications(
    keys: StudyKeys, levels: list[float], needed: bool, document: Document
) -> int:
    """The replications that are given, or that the precision calls for at the hardest level."""
    names = ("replications", "precision")
    given = [name for name in names if name in document.values]
    if len(given) == 2:
        document.fault(("precision",), "give replications or precision, not both")
    elif needed and not given and not any(is_misspelt(name, document) for name in names):
        document.fault((), "the study needs 'replications', or 'precision' to choose them")
    if keys.precision is None or not levels:
        return keys.replications or 0
    variance = max(level * (1 - level) for level in levels)
    margin = max(keys.precision, 1e-100)  # whose inverse can still be squared
    count = variance * (normal_quantile(0.95) / margin) ** 2
    if count > limits.REPLICATIONS:
        limit = f"the limit of {limits.REPLICATIONS:,} replications"
        document.fault(("precision",), f"precision {keys.precision:g} passes {limit}")
    return math.ceil(count)
