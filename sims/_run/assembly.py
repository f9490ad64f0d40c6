"""A study's result, from the tallies of its rows."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from _covlab.arrays import Array
from sims._measures.columns import measures
from sims._results.store import Result, limits_digest, metadata_for
from sims._run.exact import Exact
from sims._run.keys import key_table
from sims._run.ledger import Ledger
from sims._study.study import Study
from sims._study.truths import LARGE_SAMPLE, Truth


def exact_result(study: Study, exact: Exact) -> Result:
    table = _table(study, exact.totals)
    extra: dict[str, Any] = {"infima": exact.infima} if exact.infima else {}
    extra["limits_sha256"] = limits_digest(exact.limits)
    failures = _first_by_method(table, exact.failures)
    return Result(table, metadata_for(study.resolved, failures, **extra), exact.limits)


def simulated_result(study: Study, ledger: Ledger) -> Result:
    table = _table(study, ledger.totals)
    optional = {"fits": _fits_by_method(table, ledger.fits), "truth_errors": _truth_errors(study)}
    extra = {name: value for name, value in optional.items() if value}
    failures = _first_by_method(table, ledger.failures)
    return Result(table, metadata_for(study.resolved, failures, **extra))


def shares_randomness(study: Study) -> Array:
    """For each row, whether the replications of a block may be correlated."""
    of_kinds = np.array([row.candidate.shares_randomness for row in study.layout.kinds])
    return of_kinds[study.layout.kind]


def truths_of(study: Study) -> list[Truth]:
    """That of each estimand of each stream, which `Layout.estimand` indexes."""
    return [truth for stream in study.streams for truth in stream.truths]


def _table(study: Study, totals: Array) -> pd.DataFrame:
    fixed = np.array([truth.value for truth in truths_of(study)])[study.layout.estimand]
    truth = np.where(np.isnan(fixed), totals["truth"]["mean"], fixed)
    measured = {"truth": truth, **measures(totals, shares_randomness(study), study.exact)}
    return pd.concat([key_table(study), pd.DataFrame(measured)], axis=1)


def _first_by_method(table: pd.DataFrame, texts: dict[int, str]) -> dict[str, str]:
    """Of the texts of some rows, each method's first."""
    numbers = sorted(texts)
    first: dict[str, str] = {}
    for number, label in zip(numbers, table["method"].iloc[numbers], strict=True):
        first.setdefault(label, texts[number])
    return first


def _fits_by_method(table: pd.DataFrame, fits: dict[int, Counter[str]]) -> dict[str, Any]:
    by_method: dict[str, dict[str, int]] = {}
    for number, counts in sorted(fits.items()):
        for cause, count in counts.items():
            label = table["method"].iloc[number]
            by_method.setdefault(label, {"no_maximum": 0, "gave_up": 0})[cause] += count
    return by_method


def _truth_errors(study: Study) -> list[dict[str, Any]]:
    """The truths that come from a large sample, with their errors."""
    errors = {}
    for stream in study.streams:
        for label, truth in zip(stream.target.labels, stream.truths, strict=True):
            if truth.se is not None:
                errors[stream.population, stream.target, label] = {
                    "population": str(stream.population),
                    "statistic": label,
                    "contrast": stream.target.contrast,
                    "truth": truth.value,
                    "se": truth.se,
                    "sample_size": LARGE_SAMPLE,
                }
    return list(errors.values())
