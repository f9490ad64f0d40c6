import numpy as np
import pytest
from cases import exact, study
from pytest import approx

import sims

MINE = """
import numpy as np
from scipy import stats

def plain(x, level, widen=1):
    half = widen * stats.t.ppf((1 + level) / 2, len(x) - 1) * x.std(ddof=1) / len(x) ** 0.5
    return x.mean() - half, x.mean() + half

def many(x, level):
    return stats.t.interval(level, x.shape[1] - 1, x.mean(1), stats.sem(x, 1))

def spoiler(x, level):
    x[:] = 0
    return -np.inf, np.inf

def one_number(x, level):
    return 1.0

def picky(x, level):
    if (x[..., 0] > 1).any():
        raise RuntimeError("too large")
    return x.min(-1), x.max(-1)

def broken(*arguments):
    return 1 / 0

def nans(x, level):
    return (np.nan, 1) if x[0] > 1 else (-9, 9)

def draw(rng, size, shift, kind="a"):
    return rng.normal(shift, size=size)

def centre(shift, kind="a"):
    return shift

def trimmed(x, cut):
    if x[0] > 1.5:
        raise ValueError("no")
    return np.sort(x)[cut:-cut].mean()

def loglik(theta, x):
    return -((x - theta[0]) ** 2).sum() / 2
"""


@pytest.fixture(autouse=True)
def mine(here):
    (here / "mine.py").write_text(MINE)


def test_users_methods_see_the_same_samples_as_the_built_in_ones():
    methods = [
        "mine.py:spoiler",
        "t",
        "mine.py:plain",
        {"method": "mine:many", "vectorized": True},
        {"method": "mine.py:plain", "widen": 2, "label": "wide"},
    ]
    table = sims.run(study(methods=methods)).set_index("method")
    assert table["length"].tolist() == approx(
        [np.inf, *table["length"]["t"] * np.array([1, 1, 1, 2])]
    )
    assert (
        table["coverage"]["spoiler"] == 1 and table["coverage"]["plain"] == table["coverage"]["t"]
    )


def test_code_is_found_beside_the_study_file(here, monkeypatch):
    (here / "s.yaml").write_text(
        "population: {distribution: norm}\nstatistic: mean\nn: 5\n"
        "methods: [mine.py:plain]\nreplications: 9"
    )
    monkeypatch.chdir(here.parent)
    assert sims.run(here / "s.yaml")["method"][0] == "plain"


def test_exceptions_and_nans_are_counted_as_failed_and_the_first_is_shown(capsys):
    methods = [
        "mine.py:picky",
        {"method": "mine.py:picky", "vectorized": True, "label": "many"},
        "mine.py:nans",
        "t",
    ]
    table = sims.run(study(methods=methods, replications=1000))
    assert table["failed"].tolist() == [table["failed"][2]] * 3 + [0]
    assert table["failed_share"][0] == approx(0.159, abs=0.046)
    assert table[["coverage", "miss_low", "miss_high", "failed_share"]].sum(
        axis=1
    ).tolist() == approx([1] * 4)
    assert "RuntimeError: too large" in capsys.readouterr().err


@pytest.mark.parametrize(
    "keys, message",
    [
        (study(methods=["mine.py:one_number"]), "'one_number' must return low, high.*1.0"),
        (
            study(methods=["mine.py:broken"]),
            r"(?s)'broken' raised for every sample.*mine.py.*return 1 / 0.*ZeroDivisionError",
        ),
        (
            exact(0.5, 5, ["mine.py:broken"]),
            "(?s)'broken' raised for every sample.*ZeroDivisionError",
        ),
        (
            study(statistic="mine.py:broken", truth=0, methods="bca"),
            "(?s)statistic 'broken' raised for every sample.*ZeroDivisionError",
        ),
        (
            study(population={"sampler": "mine.py:broken"}, truth=0),
            "(?s)sampler broken failed.*ZeroDivisionError",
        ),
        (
            study(population={"sampler": lambda rng, size: [1]}, truth=0),
            "must return an array of shape",
        ),
        (
            study(population={"sampler": lambda rng, size: np.full(size, np.nan)}, truth=0),
            "NaN or infinite",
        ),
        (study(methods=["mine.py:plian"]), "Did you mean 'plain'"),
        (study(methods=[{"method": "mine.py:plain", "wide": 2}]), "Did you mean 'widen'"),
        (study(methods=[lambda x: x]), r"is called as <lambda>\(x, level\)"),
        (study(methods=["absent.py:f"]), "cannot read .*absent.py"),
        (study(methods=["absent.module:f"]), "cannot import absent.module"),
    ],
)
def test_broken_code_is_an_error_that_names_it(keys, message):
    with pytest.raises(ValueError, match=message):
        sims.run(keys)


def test_a_sampler_has_axes_and_a_truth_of_its_parameters():
    population = {"sampler": "mine.py:draw", "shift": [0, 50], "kind": ["a", "b"]}
    table = sims.run(study(population=population, truth="mine.py:centre"))
    assert table[["pop_shift", "pop_kind", "truth"]].to_numpy().tolist() == [
        [0, "a", 0],
        [0, "b", 0],
        [50, "a", 50],
        [50, "b", 50],
    ]
    assert (table["coverage"] > 0.89).all()


def test_a_statistic_that_raises_fails_only_those_samples():
    table = sims.run(
        study(
            statistic={"name": "mine.py:trimmed", "cut": 1},
            truth=0,
            methods="percentile",
            bootstrap={"resamples": 40},
        )
    )
    assert table["statistic"][0] == "trimmed(cut=1)"
    assert (
        0 < table["failed_share"][0] < 0.15
        and "ValueError: no" in table.attrs["failures"]["percentile"]
    )


def test_a_users_log_likelihood_is_fitted():
    table = sims.run(
        study(
            statistic={"mle": "mine.py:loglik", "start": [1]},
            truth=0,
            n=4,
            methods="hessian",
            replications=50,
        )
    )
    assert table["length"][0] == approx(1.959964)


def test_a_file_named_like_a_library_displaces_nothing(here):
    (here / "random.py").write_text(
        "import random\ndef f(x, level): return -random.Random(0).random(), 1"
    )
    assert sims.run(study(methods=["random.py:f"]))["coverage"][0] == 1
