"""What every registered method promises. A new registry entry is tested here unasked."""

import numpy as np
import pytest
from cases import exact, study
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import intervals
import sims
from intervals._methods.registry import METHODS
from intervals._resampling.plan import Plan
from sims._run.randomness import Randomness
from sims._study.document import read_document
from sims._study.study import resolve

pytestmark = [
    pytest.mark.parametrize("method", METHODS, ids=lambda m: f"{m.family}-{m.name}"),
    pytest.mark.filterwarnings("ignore::intervals.IntervalWarning"),
]
X = np.random.default_rng(0).exponential(size=12)
K = np.arange(48)


def call(method, x=X, level=0.95, statistic="mean", resamples=999):
    """The limits, as an array of shape (2, ...)."""
    if method.family == "proportion":
        interval = intervals.proportion(K, 47, method.name, level)
    elif method.family == "mean":
        interval = intervals.mean(x, method.name, level)
    elif method.family == "likelihood":
        interval = intervals.mle(
            x, "exponential_rate" if statistic == "rate" else "norm", method.name, level
        )
    elif method.family == "any":
        interval = getattr(intervals, method.name)(x, statistic, level)
    else:
        interval = intervals.bootstrap(x, statistic, method.name, level, resamples, rng=0)
    return np.array(tuple(interval))


def test_intervals_are_ordered_and_nested_in_the_level(method):
    nest = [call(method, level=level) for level in (0.5, 0.9, 0.99)]
    assert (nest[0][0] <= nest[0][1]).all()
    for inner, outer in zip(nest, nest[1:], strict=False):
        assert (outer[0] <= inner[0]).all() and (inner[1] <= outer[1]).all()
        assert (outer != inner).any() == method.has_level


def test_limits_stay_in_range_just_where_the_method_promises_it(method):
    if method.family == "proportion":
        limits = call(method, level=0.9999)
        assert ((limits >= 0) & (limits <= 1)).all() == method.in_range
    else:
        statistic = "rate" if method.family == "likelihood" else "mean"
        stays = [
            call(method, x, 0.9999, statistic)[0] >= 0 for x in ([0.01, 0.02, 9], [0.01, 9, 9.1])
        ]
        assert np.all(stays) == method.in_range


def test_intervals_follow_the_data(method):
    limits = call(method)
    if method.family == "proportion":
        assert np.allclose(limits, 1 - limits[::-1, ::-1], rtol=0, atol=1e-14) == method.symmetric
        return
    shift = np.array([1e9, 0]) if method.family == "likelihood" else 1e9
    assert_allclose(call(method, X + 1e9) - shift, limits, atol=2e-5)
    for scale in (1e-12, 1e100):
        assert_allclose(call(method, X * scale) / scale, limits, rtol=1e-7)
    if method.family != "likelihood":
        assert_allclose(-call(method, -X)[::-1], limits, rtol=1e-9)


def test_a_study_gives_what_single_calls_give(method):
    if method.family == "proportion":
        truth, weights, (low, high) = 0.2, stats.binom.pmf(K, 47, 0.2), call(method)
        row = sims.run(exact(truth, 47, [method.name])).iloc[0]
    else:
        statistic = "mean" if method.family == "mean" else "rate"
        keys = study(
            population={"distribution": "expon"},
            statistic=statistic,
            methods=[method.name],
            replications=140,
        )
        row, randomness = (
            sims.run(keys).iloc[0],
            Randomness(0, resolve(read_document(keys)).streams[0]),
        )
        plans = [
            Plan(10, 1000, randomness.resamples(block), packed=True).whole.indices
            for block in (0, 1)
        ]
        limits = [
            call(method, x, 0.95, statistic, plans[i // 128])
            for i, x in enumerate(randomness.samples(0, 140))
        ]
        truth, weights, (low, high) = 1, np.full(140, 1 / 140), np.reshape(limits, (140, 2)).T
    assert row["length"] == approx(weights @ (high - low), rel=1e-12)
    assert (row["miss_low"], row["miss_high"]) == approx(
        (weights @ (high < truth), weights @ (low > truth))
    )
