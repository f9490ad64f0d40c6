"""Which method holds its level on data like these: a study with the data as its population."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import skew

import intervals
from _covlab.arrays import Array
from intervals._door import Estimator
from sims._advice.estimates import advised_method, without_likelihood
from sims._messages import UserError, listed
from sims._results.verdicts import verdicts

REPLICATIONS = 10_000
_FOR_COUNTS = [
    "hpd",
    "wilson",
    "jeffreys",
    "agresti_coull",
    "mid_p",
    "blaker",
    "clopper_pearson",
    "wald",
]
_RANKED = ("median", "quantile")
_SWING = 0.005  # how far a proportion's coverage may lie below the level, on average
_WORTH_A_SWITCH = 0.03  # an interval this much shorter covers about 0.007 less, which bias can hide


class Advice(NamedTuple):
    table: (
        pd.DataFrame
    )  # by method: coverage, length, holds, verdict, and coverage_se or least_coverage
    recommended: str
    reason: str
    warnings: list[str]


def gloom(n: int) -> float:
    """How far a sample of n can make a sound method look worse than it is.

    For t on normal data this is passed by about one sample in twenty; `docs/your-data.md` has
    the measurement.
    """
    return min(6 / n**2, 0.5)


def holds_level(table: pd.DataFrame) -> pd.Series:
    """Whether a coverage is below its level by Monte Carlo error only, as it is 39 times in 40."""
    level = table["level"]
    error = np.sqrt(level * (1 - level) / table["replications"])
    return table["coverage"] >= level + ndtri(0.025) * error - 1e-12


def study_for(
    x: Array,
    statistic: Estimator,
    options: Mapping[str, Any],
    population: Mapping[str, Any],
    level: float,
    replications: int,
    seed: int,
) -> dict[str, Any]:
    """`population` holds the keys that read `x` again."""
    if len(x) < 2 or (statistic.name != "proportion" and (x == x[0]).all()):
        raise UserError("the data have no spread, so they cannot stand in for a population")
    common = {"name": "advice", "n": len(x), "level": level}
    if statistic.name == "proportion":
        # Coverage jumps with p, so it is averaged over the p that the data leave plausible.
        low, high = intervals.proportion(x.sum(), len(x), "hpd")
        step = (high - low) / 201
        p = {
            "from": float(f"{low + step / 2:.12g}"),
            "to": float(f"{high - step / 2:.12g}"),
            "points": 201,
        }
        return {
            **common,
            "population": {"distribution": "bernoulli", "p": p},
            "statistic": "proportion",
            "methods": _FOR_COUNTS,
        }
    methods = ["t", "z"] if statistic.name == "mean" else []
    methods += ["percentile", "basic", "bca", "normal"]
    # The jackknife is not consistent for a quantile, and the studentized bootstrap rests on it.
    methods += (
        []
        if statistic.name in _RANKED
        else ["studentized"] + ([] if methods[0] == "t" else ["jackknife"])
    )
    return {
        **common,
        "population": dict(population),
        "statistic": {"name": statistic.name, **options} if options else statistic.name,
        "methods": methods,
        "replications": replications,
        "seed": seed,
    }


def advise(result: pd.DataFrame, x: Array, statistic: Estimator) -> Advice:
    level, default = (
        float(result["level"].iloc[0]),
        advised_method(without_likelihood(statistic))[0],
    )
    if statistic.name == "proportion":
        table = result.groupby("method", sort=False).agg(
            coverage=("coverage", "mean"),
            least_coverage=("coverage", "min"),
            length=("length", "mean"),
        )
        table["holds"] = table["coverage"] >= level - _SWING
        table["verdict"] = verdicts(table.assign(level=level, replications=0))
        return Advice(table, *recommend(table, default, level, 0), [])
    table = result.assign(holds=holds_level(result), verdict=verdicts(result)).set_index("method")[
        ["coverage", "coverage_se", "length", "holds", "verdict"]
    ]
    allowance = gloom(len(x)) + 2 * table["coverage_se"][default]
    return Advice(table, *recommend(table, default, level, allowance), _cautions(x, statistic))


def recommend(table: pd.DataFrame, default: str, level: float, allowance: float) -> tuple[str, str]:
    """The shortest method that holds the level, unless bias explains its lead over the default."""
    # An interval that is sometimes endless holds any level, and helps nobody.
    usable = table[np.isfinite(table["length"]) | (table.index == default)]
    holding = usable[usable["holds"]]
    best = holding["length"].idxmin() if len(holding) else usable["coverage"].idxmax()
    if len(holding):
        found = f"{best} is the shortest method that holds the level here"
    else:
        found = (
            f"No method holds the level here; {best} is nearest, with coverage "
            f"{table['coverage'][best]:.3f}"
        )
    if endless := list(table.index[table["holds"]].difference(usable.index)):
        found = f"Leaving aside {listed(endless)}, whose interval is sometimes endless: {found}"
    own = table.loc[default]
    if best == default:
        return default, f"{found}, and it is the default that Dalitz (2017) advises."
    saving = 1 - table["length"][best] / own["length"]
    # Length that is saved by covering less is no saving while bias can hide a shortfall.
    safe = table["coverage"][best] >= min(own["coverage"], level + allowance)
    if own["holds"] and (saving < _WORTH_A_SWITCH or not safe):
        return default, (
            f"{found}. But the default, {default}, holds it too, and a saving of {saving:.1%} "
            "is within what the bias of such a study can explain."
        )
    if not own["holds"] and own["coverage"] >= level - allowance:
        return default, (
            f"{found}. But the default, {default}, is short by only "
            f"{level - own['coverage']:.3f}, and "
            f"taking a sample for its population can explain {allowance:.3f}."
        )
    return best, f"{found}."


def _cautions(x: Array, statistic: Estimator) -> list[str]:
    n, cautions = len(x), []
    if n < 30:
        cautions.append(
            f"{n} values stand poorly for their population: these coverages may be too low by "
            f"{gloom(n):.2f}, or far too high if the population is skewed"
        )
    columns = [column for column in x.reshape(n, -1).T if np.ptp(column) > 0]
    skewness = max(abs(skew((column - column[0]) / np.ptp(column))) for column in columns)
    if statistic.name in _RANKED:
        cautions.append(
            "samples drawn from data have ties that a continuous population lacks, which "
            "makes a quantile's coverages rough"
        )
    elif skewness > 1 and n < 200 * skewness**2:
        cautions.append(
            f"the data are skewed (skewness {skewness:.1f}), and a sample tends to lack its "
            "population's far tail: true coverages may well be lower than these"
        )
    return cautions
