"""The measures of the estimates and standard errors that a user's method gives."""

import numpy as np
import pandas as pd
import pytest
from cases import study
from pytest import approx

import sims


def test_an_infinite_standard_error_makes_model_se_infinite():
    def method(x, level):
        return {"estimate": 0, "se": np.inf if x[0] > 0 else 1}

    assert sims.run(study(methods=[method]))["model_se"][0] == np.inf
    replications = pd.DataFrame({"estimate": [0, 0], "se": [1, np.inf]})
    assert sims.summarise(replications, truth=0)["model_se"][0] == np.inf


@pytest.mark.parametrize("vectorized", [False, True])
def test_where_a_method_raises_no_other_estimate_stands_in_for_its_own(vectorized):
    def five(x, level):
        if (x > 0).any():
            raise ValueError("positive")
        return {"estimate": np.full(x.shape[:-1], 5), "se": 1}

    methods = [{"method": five, "vectorized": vectorized}]
    row = sims.run(study(n=8, methods=methods, replications=5000)).iloc[0]
    assert row["failed_share"] > 0.99 and row["bias"] == 5


def test_estimates_that_a_block_shares_have_the_error_of_the_blocks(here):
    def shared(x, level, rng):
        return {"estimate": np.full(len(x), rng.normal()), "se": 1}

    keys = study(methods=[{"method": shared, "vectorized": True}], replications=12_800)
    row = sims.run(keys, out=".", keep=True).iloc[0]
    of_blocks = pd.read_parquet("study.replications.parquet")["estimate"][::128]
    assert row["bias_se"] == approx(of_blocks.std() / np.sqrt(100))
    assert row["coverage"] < 0.94 and row["verdict"] == "undecided"
    assert sims.summarise("study.replications.parquet")["bias_se"][0] == row["bias_se"]


def test_estimates_of_their_own_samples_keep_the_plain_error():
    def means(x, level):
        return {"estimate": x.mean(axis=1), "se": 1}

    row = sims.run(study(methods=[{"method": means, "vectorized": True}]), replications=12_800)
    assert row["bias_se"][0] == approx(row["empirical_se"][0] / np.sqrt(12_800))
