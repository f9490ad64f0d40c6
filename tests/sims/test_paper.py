import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cases import REFERENCE, ROOT
from pytest import approx
from scipy import stats

import sims
from sims._paper.judgement import by_size
from sims._paper.reproduction import STUDIES, claims, claims_page
from sims._results.store import Result, read_result

SIMULATIONS = ("mean_3x2", "exponential_rate")


@pytest.fixture(scope="module")
def committed():
    return {
        name: read_result(ROOT / "results" / f"{name}.parquet", with_limits=True)
        for name in STUDIES
    }


def assert_meets_the_reference(table):
    reference = pd.read_csv(REFERENCE / "simulation.csv")
    both = reference.merge(table, on=["study", "n", "method"], suffixes=("", "_ours"))
    assert len(both) == len(reference)
    for column in ("coverage", "length"):
        error = np.hypot(both[f"{column}_se"], both[f"{column}_se_ours"])
        assert (abs(both[column] - both[f"{column}_ours"]) <= 4 * error).all()


def test_the_committed_run_is_full_size_and_meets_an_independent_simulation(committed):
    table = pd.concat(committed[name].table for name in SIMULATIONS)
    assert set(table["replications"]) == {10**6} and table["n"].nunique() == 9
    assert_meets_the_reference(table)


def test_the_committed_hessian_rows_meet_their_closed_form(committed):
    rows = committed["exponential_rate"].table.query("method == 'hessian'")
    n, z = rows["n"], stats.norm.ppf(0.975)
    coverage = stats.gamma.cdf(n + z * n**0.5, n) - stats.gamma.cdf(n - z * n**0.5, n)
    assert (abs(rows["coverage"] - coverage) <= 4 * rows["coverage_se"]).all()
    assert (abs(rows["length"] - 4 * z * n**0.5 / (n - 1)) <= 4 * rows["length_se"]).all()


def test_todays_code_gives_the_committed_numbers(committed):
    stored = committed["mean_3x2"]
    if stored.metadata["versions"]["numpy"].split(".")[0] != np.__version__.split(".")[0]:
        pytest.skip("another numpy may draw other samples")
    again = sims.run(stored.metadata["study"] | {"n": 5})
    for column in ("coverage", "length", "length_se"):
        assert again[column].tolist() == approx(
            stored.table.query("n == 5")[column].tolist(), rel=1e-5
        )
    assert claims_page(committed) == (ROOT / "results" / "claims.md").read_text(encoding="utf-8")


def test_the_verdicts_agree_with_an_independent_computation(committed):
    doubtful = {
        claim.text[:24]: claim.verdict for claim in claims(committed) if claim.verdict != "holds"
    }
    assert doubtful.pop("Clopper-Pearson has the ").endswith("fails for n = 2 and 4 to 8")
    assert "fails for n = 5" in doubtful.pop("Mean: BCa is about as lo")
    assert doubtful.pop("Rate: BCa covers more th").startswith(
        "holds for n = 15 to 100; fails for n = 5"
    )
    assert not any("fails" in verdict for verdict in doubtful.values())


def test_the_verdicts_follow_the_results(committed):
    rate = committed["exponential_rate"]
    swapped = rate.table.replace({"method": {"hessian": "basic", "basic": "hessian"}})
    found = claims(committed | {"exponential_rate": Result(swapped, rate.metadata)})
    assert next(claim.verdict for claim in found if "Hessian covers best" in claim.text) == "fails"
    evidence = pd.Series([-9, 1, 4, 5, 6], [5, 10, 15, 20, 30])
    assert (
        by_size(evidence)
        == "holds for n = 15 to 30; fails for n = 5; too close to call at this N for n = 10"
    )


def test_a_quick_run_draws_every_figure_and_meets_the_reference(covlab, here):
    covlab("paper", "--quick", "--jobs", 1)
    names = sorted(path.name for path in (here / "quick/figures").iterdir())
    assert names == sorted(path.name for path in (ROOT / "figures").iterdir())
    assert [re.match(r"fig(\d)_", name)[1] for name in names[::2]] == list("12345678")
    assert_meets_the_reference(
        pd.concat(sims.load(here / "quick/results" / f"{name}.parquet") for name in SIMULATIONS)
    )


def test_a_quick_run_never_overwrites_a_full_one(here):
    shutil.copytree(ROOT / "results", here / "results")
    refused = subprocess.run(
        [sys.executable, ROOT / "run_all.py", "--quick", "--out", "."],
        capture_output=True,
        text=True,
    )
    assert refused.returncode == 2 and "would overwrite" in refused.stderr
