"""Holds, short and undecided; and the answer in words."""

import re

import numpy as np
import pandas as pd
import pytest
from cases import exact, study, two_groups
from scipy import stats

import sims
from sims._advice.advice import holds_level
from sims._files import yaml_text
from sims._results.findings import ranking, summary
from sims._results.gathering import gather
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


def test_the_answer_says_which_methods_hold_from_which_n_and_which_is_best():
    methods = ["z", {"method": "lr_t", "K": 1000}, "t", "hpd_t"]
    lines = summary(gather(sims.run(study(n=[5, 9, 400], methods=methods, replications=40_000))))
    assert lines[0] == "Holds the level: lr_t, t and hpd_t in all 3 cells; z from n = 400."
    assert lines[1].startswith("Best of these from n = 400, by score: ") and "lr_t" not in lines[1]
    assert "hpd_t" in lines[1] and lines[1].endswith("level within Monte Carlo error.")


def test_each_statistic_and_alternative_has_its_answer(covlab, here):
    (here / "s.yaml").write_text(
        yaml_text(
            study(statistic=["mean", "median"], alternative=["less", "greater"], methods=["bca"])
        )
    )
    text = covlab("run", "s.yaml").stdout
    assert "\nmedian, lower bound:\n" in text and text.count("replications would decide") >= 3


def test_an_undecided_row_is_decided_by_the_replications_that_the_answer_names():
    (_, line) = summary(gather(sims.run(study(replications=200))))
    needed = int(re.search(r"About ([\d,]+)", line)[1].replace(",", ""))
    assert (
        stats.binom.cdf(stats.binom.ppf(0.01, needed, 0.055) - 1, needed, 0.05) > 0.7
        and needed < 10**5
    )


def test_scores_within_their_error_are_level_and_infinite_ones_yield_to_the_median_length():
    rows = pd.DataFrame(
        {
            "method": list("abc"),
            "cell": 0,
            "score": [1.1, 1.01, 1],
            "score_se": 0.01,
            "length_se": 0,
        }
    )
    assert ranking(rows) == ([["c", "b"], ["a"]], "score")
    lines = summary(
        gather(sims.run(two_groups(0.4, 0.3, 12, ["cornfield", "mid_p"], contrast="odds_ratio")))
    )
    assert lines[1] == "Best of these, by median length, as a score is infinite: mid_p."


def test_advice_lets_a_method_hold_that_is_short_by_chance():
    rows = pd.DataFrame({"level": 0.95, "replications": 10**4, "coverage": [0.946, 0.9455]})
    assert holds_level(rows).tolist() == [True, False]
