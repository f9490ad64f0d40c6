"""Calls in which a user's statistic, data or options could be misunderstood."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from intervals import IntervalWarning, bootstrap, jackknife, proportion, two_samples

X, Y, W = [1, 2, 3, 4, 5, 6, 7, 20], [2, 1, 4, 3, 7, 5, 9, 11], [1, 1, 1, 1, 1, 1, 1, 9]


@pytest.mark.parametrize("call", [bootstrap, jackknife])
def test_a_tuple_of_two_samples_is_not_read_as_two_rows(call):
    with pytest.raises(ValueError, match="two_samples.*columns"):
        call((X, Y), lambda d: d[0].mean() - d[1].mean())
    assert call((X,), "mean").estimate == call(tuple(X), "mean").estimate == 6
    assert call(tuple(zip(X, Y, strict=True)), "ratio").estimate == approx(48 / 42)


@pytest.mark.parametrize("q", [0.01, 0.99])
@pytest.mark.parametrize("seed", range(4))
def test_a_tail_quantile_of_too_few_values_says_so(q, seed):
    x = np.random.default_rng(seed).exponential(size=50)
    with pytest.warns(IntervalWarning) as caught:
        bootstrap(x, "quantile", q=q, rng=1)
    assert [str(each.message)[-8:] for each in caught] == ["0.394994"]
    with warnings.catch_warnings(action="error"):
        bootstrap(x, "median", rng=1)


def test_an_option_with_an_entry_for_each_row_gets_a_warning():
    with pytest.warns(IntervalWarning, match="'weights'.*not resampled.*as a column"):
        found = bootstrap(X, np.average, "percentile", weights=W, rng=1)
    assert tuple(found) == approx((2.3125, 14.6281), abs=1e-4)


def test_a_function_of_a_pandas_object_gets_one():
    found = bootstrap(pd.Series(X), lambda s: s.std(), "percentile", rng=1)
    assert (found.estimate, *found) == approx((6, 1.38873, 8.63444), abs=1e-5)
    frame = pd.DataFrame({"a": X, "b": Y, "big": np.array(X) > 3}, index=list("aabbccdd"))
    found = bootstrap(frame[["a", "b"]], lambda d: d["a"].corr(d["b"]), "percentile", rng=1)
    assert (found.estimate, *found) == approx((0.844770, 0.730612, 0.986518), abs=1e-6)
    assert jackknife(frame, lambda d: d[d["big"]]["a"].mean()).estimate == 42 / 5
    assert (
        two_samples(frame, frame[["big", "b", "a"]], lambda d: d["a"].mean(), "jackknife").estimate
        == 0
    )


def test_a_function_of_an_array_still_gets_one():
    frame = pd.DataFrame({"a": X, "b": Y})
    assert jackknife(frame, lambda d: d[:, 0].mean()).estimate == 6
    assert jackknife(frame["a"], np.std).estimate == approx(np.std(X))


def test_a_level_may_be_a_narrow_float():
    with warnings.catch_warnings(action="error"):
        assert proportion(3, 10, level=np.float32(0.9)) == proportion(
            3, 10, level=float(np.float32(0.9))
        )
