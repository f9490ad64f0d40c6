"""Statistics of two groups that take both, as f(x, y)."""

import numpy as np
import pandas as pd
import pytest
from cases import study
from pytest import approx
from scipy import stats

import intervals
import sims

RNG = np.random.default_rng(3)
X, Y = RNG.gamma(2, size=13), RNG.gamma(3, size=8)
GROUPS = {"groups": [{"distribution": "norm", "loc": 1}, {"distribution": "norm"}]}


def effect_size(x, y):
    return (x.mean() - y.mean()) / np.sqrt(x.var() + y.var())


def with_axis(x, y, axis, power=1):
    return ((x.mean(axis) - y.mean(axis)) / np.sqrt(x.var(axis) + y.var(axis))) ** power


def difference(x, y):
    return x.mean() - y.mean()


@pytest.mark.parametrize("statistic", [effect_size, with_axis])
@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_limits_equal_scipys_on_the_same_generator(statistic, method):
    expected = stats.bootstrap((X, Y), statistic, n_resamples=999, method=method, rng=4)
    interval = intervals.two_samples(X, Y, statistic, method, resamples=999, rng=4)
    assert interval.estimate == approx(effect_size(X, Y))
    assert tuple(interval) == approx(expected.confidence_interval, rel=1e-9)


def test_the_jackknife_of_a_difference_of_means_has_welchs_error():
    low, high = intervals.two_samples(X, Y, difference, "jackknife")
    assert (high - low) / 2 == approx(1.959963985 * np.hypot(stats.sem(X), stats.sem(Y)))


def test_a_second_argument_that_is_given_as_an_option_leaves_a_statistic_of_one_group():
    def moment(x, order):
        return (x**order).mean()

    interval = intervals.two_samples(X, Y, moment, "jackknife", "ratio", order=2)
    assert interval.estimate == approx((X**2).mean() / (Y**2).mean())


def test_each_group_comes_in_the_form_that_was_given():
    def on_frames(x, y):
        return x["a"].median() - y["a"].median()

    frames = pd.DataFrame({"a": X}), pd.DataFrame({"a": Y})
    interval = intervals.two_samples(*frames, on_frames, "basic", resamples=99, rng=1)
    assert interval == intervals.two_samples(X, Y, "median", "basic", resamples=99, rng=1)


def test_a_study_gives_the_rows_of_the_same_contrast_without_that_column():
    methods = ["jackknife", "bca", "studentized", {"method": "double", "resamples": 10}]
    keys = study(population=GROUPS, n=[[7, 5]], truth=1, methods=methods, replications=20)
    keys["bootstrap"] = {"resamples": 40}
    table = sims.run(keys | {"statistic": difference})
    assert "contrast" not in table
    assert list(table["length"]) == approx(list(sims.run(keys)["length"]), rel=1e-9)


def test_a_contrast_or_a_single_group_is_refused():
    with pytest.raises(ValueError, match="takes both samples, so it has no contrast"):
        intervals.two_samples(X, Y, difference, contrast="ratio")
    keys = study(statistic=difference, truth=1, methods=["bca"])
    with pytest.raises(ValueError, match="takes both groups has no contrast"):
        sims.run(keys | {"population": GROUPS, "contrast": "ratio"})
    with pytest.raises(ValueError, match="takes two samples, but norm is not of two `groups`"):
        sims.run(keys)
