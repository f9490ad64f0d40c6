"""Holds, short and undecided."""

import numpy as np
import pandas as pd
import pytest
from cases import exact, study
from scipy import stats

import sims
from sims._advice.advice import holds_level
from sims._results.verdicts import verdicts


def judged(misses, count, rows):
    table = pd.DataFrame(
        {"coverage": np.full(rows, 1 - misses / count), "replications": count, "level": 0.95}
    )
    return verdicts(table)[0]


@pytest.mark.parametrize("count", [100, 10**4])
def test_at_the_bound_each_wrong_verdict_has_a_risk_of_at_most_one_percent(count):
    """Summed over every number of misses, for a study of 200 rows."""
    misses = np.arange(min(count, 900) + 1)
    found, chance = (
        np.array([judged(k, count, 200) for k in misses]),
        stats.binom.pmf(misses, count, 0.055),
    )
    holds, short = (chance[found == verdict].sum() for verdict in ("holds", "short"))
    assert 0.003 < holds <= 0.01 and 0.002 < 1 - (1 - short) ** 200 <= 0.01


def test_fewer_replications_do_not_flatter_and_the_rows_shown_count():
    assert [judged(0.06 * count, count, 1) for count in (100, 10**4, 10**5)] == [
        "undecided",
        "undecided",
        "short",
    ]
    assert (judged(620, 10**4, 1), judged(620, 10**4, 200)) == ("short", "undecided")


def test_failures_are_misses_and_an_exact_study_is_held_to_its_level():
    def sometimes(x, level):
        return (np.nan if x[0] > 1 else -9), 9

    assert sims.run(study(methods=[sometimes]))["verdict"].tolist() == ["short"]
    table = sims.run(exact(0.5, [17, 23], ["wald"], level=0.951))
    assert 0.95 < table["coverage"][0] < 0.951 and table["verdict"][0] == "short"


def test_advice_lets_a_method_hold_that_is_short_by_chance():
    rows = pd.DataFrame({"level": 0.95, "replications": 10**4, "coverage": [0.946, 0.9455]})
    assert holds_level(rows).tolist() == [True, False]
