import numpy as np
import pandas as pd
import pytest
from cases import exact, study
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import intervals
import sims
from sims._results.binomial import Curve


def test_wald_matches_brown_cai_and_dasgupta_2001():
    table = sims.run(exact(0.5, [17, 20, 12, 15, 40], ["wald"]))
    assert table["coverage"].tolist() == approx([0.951, 0.959, 0.854, 0.882, 0.919], abs=5e-4)
    assert not table[["replications", "failed", "coverage_se", "length_se"]].to_numpy().any()


def test_infima_means_and_lengths_match_values_checked_with_mpmath(here):
    methods = ["wald", "wilson", "clopper_pearson", "lr", "hpd"]
    infima = pd.DataFrame(sims.run(exact(0.5, 100, methods), out=".").attrs["infima"])
    assert infima["infimum"].tolist() == approx([0, 0.83786, 0.95026, 0.85744, 0.92084], abs=5e-6)
    assert infima["mean_coverage"].tolist() == approx(
        [0.922254, 0.951136, 0.964572, 0.957409, 0.95], abs=5e-7
    )
    limits = pd.read_parquet("study.limits.parquet")
    assert list(limits) == ["method", "n", "level", "k", "low", "high"]
    lengths = (limits["high"] - limits["low"]).groupby(limits["method"], sort=False)
    assert lengths.max().tolist() == approx(
        [0.195996, 0.192337, 0.203358, 0.201831, 0.192714], abs=5e-7
    )
    assert lengths.first().tolist() == approx([0, 0.03699, 0.03622, 0.02058, 0.02923], abs=5e-6)


def test_the_exact_tests_never_cover_less_than_the_level():
    keys = exact(0.5, [*range(1, 41), 200, 3000], ["blaker", "clopper_pearson"], level=[0.9, 0.95])
    table = sims.run(keys)
    infima = pd.DataFrame(table.attrs["infima"])
    assert (infima["infimum"] >= infima["level"] - 1e-10).all()
    assert (table["coverage"] >= table["level"]).all()


@pytest.mark.parametrize("n", [1, 30, 100_000])
def test_summing_only_where_the_probability_is_loses_nothing(n):
    k = np.arange(n + 1)
    low, high = intervals.proportion(k, n, "wilson")
    for _, row in sims.run(exact([0, 1e-5, 0.3, 1], n, ["wilson"])).iterrows():
        p = row["truth"]
        mass = stats.binom.pmf(k, n, p)
        assert row["coverage"] == approx(mass @ ((low <= p) & (p <= high)), abs=1e-12)
        assert row["score"] == approx(
            mass @ (high - low + 40 * (np.maximum(low - p, 0) + np.maximum(p - high, 0)))
        )


@given(st.integers(0, 2**32), st.integers(1, 12))
def test_the_infimum_of_any_limits_is_that_of_a_fine_search(seed, n):
    rng = np.random.default_rng(seed)
    centre = np.arange(n + 1) / n
    low, high = centre - rng.uniform(0, 1.5, n + 1), centre + rng.uniform(0, 1.5, n + 1)
    low[rng.random(n + 1) < 0.15] = np.nan
    curve = Curve(low, high)
    grid = np.linspace(0, 1, 20_001)
    p = np.clip(np.concatenate([grid, curve.jumps - 1e-12, curve.jumps + 1e-12]), 0, 1)[:, None]
    coverage = (stats.binom.pmf(np.arange(n + 1), n, p) * ((low <= p) & (p <= high))).sum(axis=1)
    assert curve.infimum().coverage == approx(coverage.min(), abs=1e-7)
    assert curve.mean() == approx(coverage[: len(grid)].mean(), abs=3e-4)


def test_a_users_method_fails_with_the_probability_of_its_k():
    def picky(k, n, level):
        return k / n - 1 / k, 1

    table = sims.run(exact(0.1, 10, [picky]))
    assert table["failed_share"][0] == approx(0.9**10)
    assert table[["coverage", "miss_low", "miss_high", "failed_share"]].sum(axis=1)[0] == approx(1)
    assert "ZeroDivisionError" in table.attrs["failures"]["picky"]


def test_a_sampled_proportion_agrees_with_the_exact_one():
    def coin(rng, size):
        return rng.random(size) < 0.2

    sampled = sims.run(
        study(
            population={"sampler": coin},
            statistic="proportion",
            truth=0.2,
            methods=["wald"],
            replications=40_000,
        )
    ).iloc[0]
    known = sims.run(exact(0.2, 10, ["wald"])).iloc[0]
    for column in ("coverage", "length"):
        assert abs(sampled[column] - known[column]) < 4 * sampled[f"{column}_se"]
    assert sampled["error_length_corr"] == approx(known["error_length_corr"], abs=0.03)
