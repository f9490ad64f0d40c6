"""The definitions of a sample quantile, against numpy's."""

import json
from functools import partial

import numpy as np
import pytest
from cases import batch_of, study
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import intervals
import sims
from intervals._plans.plan import Plan
from intervals._statistics.built_in import find_statistic
from intervals._statistics.quantiles import DEFINITIONS

pytestmark = pytest.mark.filterwarnings("ignore::intervals.IntervalWarning")


@pytest.mark.parametrize("definition", DEFINITIONS)
@given(
    n=st.sampled_from([3, 4, 10, 20, 21, 70, 255, 300]),
    q=st.sampled_from([0, 0.05, 0.1, 0.25, 0.5, 0.7, 0.95, 1]),
    has_ties=st.booleans(),
)
def test_estimates_replicates_and_the_jackknife_equal_numpy(definition, n, q, has_ties):
    rng = np.random.default_rng(n)
    x = rng.normal(size=(2, n)).round(0 if has_ties else 15)
    quantile = partial(np.quantile, q=q, method=definition, axis=-1)
    others = np.array([np.delete(np.arange(n), row) for row in range(n)])

    def jackknife_error(values):
        return np.sqrt((n - 1) * quantile(values[..., others]).var(axis=-1))

    batch = batch_of(find_statistic("quantile", {"q": q, "definition": definition}), x)
    part = Plan([n], 3, [rng]).whole
    replicates, errors = np.empty((2, 2, 3))
    batch.replicate(slice(0, 2), part, replicates)
    batch.replicate_errors(slice(0, 2), part, errors)
    assert_allclose(batch.estimate, quantile(x), atol=1e-12)
    assert_allclose(batch.delete_one, quantile(x[:, others]), atol=1e-12)
    assert_allclose(batch.jackknife_error, jackknife_error(x), atol=1e-10)
    assert_allclose(replicates, quantile(x[:, part.indices]), atol=1e-12)
    assert_allclose(errors, jackknife_error(x[:, part.indices]), atol=1e-10)


def test_a_bootstrap_of_a_median_by_its_definition_equals_scipy():
    x = np.random.default_rng(1).laplace(size=30)
    statistic = partial(np.quantile, q=0.5, method="interpolated_inverted_cdf")
    expected = stats.bootstrap((x,), statistic, method="basic", rng=2, vectorized=True)
    interval = intervals.bootstrap(
        x, "median", "basic", rng=2, definition="interpolated_inverted_cdf"
    )
    assert tuple(interval) == approx(expected.confidence_interval, rel=1e-9)


def test_median_unbiased_gives_the_coverage_of_zrimsek_and_strumbelj_for_a_laplace_tail():
    statistic = {"name": "quantile", "q": 0.95, "definition": ["median_unbiased", "linear"]}
    keys = study(population={"distribution": "laplace"}, statistic=statistic, n=64)
    table = sims.run(keys | {"methods": ["percentile"], "replications": 10_000})
    # The figures are rounded to 0.005, and three standard errors are 0.011.
    assert list(table["coverage"]) == approx([0.92, 0.83], abs=0.016)


def test_the_command_takes_a_definition_and_suggests_one(covlab, here):
    (here / "x.csv").write_text("x\n" + "\n".join(map(str, range(1, 21))))
    command = ["interval", "quantile", "x.csv", "--q", 0.3, "--json", "--definition"]
    (row,) = json.loads(covlab(*command, "weibull").stdout)
    assert round(row["estimate"], 9) == 6.3
    assert "Did you mean 'weibull'?" in covlab(*command, "weibul", exit=2).output


def test_a_type_of_r_is_told_its_name():
    with pytest.raises(ValueError, match="R's type 8 is 'median_unbiased'"):
        intervals.jackknife([1, 2, 4], "median", definition=8)
