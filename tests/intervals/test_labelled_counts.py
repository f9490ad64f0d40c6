"""Counts in pandas objects are paired by their labels."""

import pandas as pd
import pytest
from pytest import approx

import intervals

K = pd.Series({"a": 1, "b": 40})
N = pd.Series({"b": 50, "a": 100})

pytestmark = pytest.mark.filterwarnings("error")


def test_series_are_paired_by_label_in_the_order_of_the_first():
    assert intervals.proportion(K, N).estimate == approx([0.01, 0.8])
    assert intervals.poisson(K, N).estimate == approx([0.01, 0.8])
    second = pd.Series({"b": 5, "a": 0})
    assert intervals.two_proportions(K, N, second, 10).estimate == approx([0.01, 0.3])


def test_frames_are_paired_on_both_axes_and_a_series_along_the_columns():
    k = pd.DataFrame({"a": [1, 2], "b": [40, 10]})
    n = pd.DataFrame({"b": [20, 50], "a": [200, 100]}, index=[1, 0])
    assert intervals.proportion(k, n).estimate.tolist() == [[0.01, 0.8], [0.01, 0.5]]
    assert intervals.proportion(k, N).estimate.tolist() == [[0.01, 0.8], [0.02, 0.2]]


def test_other_labels_are_paired_by_position_with_a_warning():
    with pytest.warns(intervals.IntervalWarning, match="k and n have different labels"):
        assert intervals.proportion(K, pd.Series([100, 50])).estimate == approx([0.01, 0.8])


def test_equal_labels_may_repeat():
    k = pd.Series([1, 2], index=["a", "a"])
    assert intervals.proportion(k, 2 * k).estimate == approx([0.5, 0.5])
