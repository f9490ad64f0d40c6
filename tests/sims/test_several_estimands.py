"""A user's method that gives an interval for each of several estimands in one call."""

import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cases import study
from pytest import approx

import intervals
import sims

LINE = {"variables": {"x": "norm()", "y": "1 + 2 * x + norm()"}}


def of(method, **keys):
    usual = study(population=LINE, statistic=None, truth={"Intercept": 1, "x": 2}, replications=12)
    return usual | {"methods": [method]} | keys


def fit(data):
    return smf.ols("y ~ x", data).fit()


def pairs(data, level):
    return {name: tuple(row) for name, row in fit(data).conf_int(1 - level).iterrows()}


def as_interval(data, level):
    low, high = fit(data).conf_int(1 - level).to_numpy().T
    return intervals.Interval((low + high) / 2, low, high, ("Intercept", "x"))


def as_record(data, level):
    model = fit(data)
    return {"estimate": model.params, "se": model.bse, "df": model.df_resid}


FORMS = [pairs, as_interval, as_record, lambda data, level: fit(data).conf_int(1 - level)]


@pytest.mark.parametrize("method", FORMS)
def test_each_form_gives_each_estimand_its_own_interval(method, capsys):
    table = sims.run(of(method))
    assert not capsys.readouterr().err and "estimator" not in table
    expected = sims.run(of("wald", estimator=fit))
    assert list(table["statistic"]) == ["Intercept", "x"]
    assert list(table["score"]) == approx(list(expected["score"]))


def test_it_is_called_once_for_them_all_and_the_rows_go_by_estimand_then_n(here):
    calls = []

    def method(data, level):
        calls.append(level)
        return {"b": (0, len(data)), "a": (0, 1), "unwanted": "anything"}

    def count(replications):
        calls.clear()
        statistics = [{"name": "a", "truth": 0}, {"name": "b", "truth": 5}]
        keys = study(population={"dataset": lambda rng, n: rng.random(n)}, statistic=statistics)
        sims.run(
            keys | {"n": [3, 7], "methods": [method]},
            replications=replications,
            out=here,
            keep=True,
        )
        return len(calls)

    assert count(11) - count(10) == 2  # one for each n
    table = sims.load(here / "study.parquet")
    expected = [["a", 3, 1, 1], ["a", 7, 1, 1], ["b", 3, 3, 0], ["b", 7, 7, 1]]
    assert table[["statistic", "n", "length", "coverage"]].to_numpy().tolist() == expected
    kept = pd.read_parquet(here / "study.replications.parquet")
    assert list(kept["high"][::10]) == [1, 1, 3, 7]


def test_a_vectorised_method_and_one_of_built_in_statistics_may_divide_too(capsys):
    def vectorised(data, level):
        x = data["x"]
        return {
            "x": (x.min(axis=1) + 2, x.max(axis=1) + 2),
            "Intercept": {"low": x[:, 0], "high": x[:, 0]},
        }

    table = sims.run(of({"method": vectorised, "vectorized": True}))
    assert list(table["coverage"]) == [0, 1]

    def both(x, level):
        return {"mean": intervals.mean(x, level=level), "std": (0, 9)}

    table = sims.run(study(statistic=["mean", "median", "std"], methods=["jackknife", "t", both]))
    of_both = table[table["method"] == "both"]
    assert list(of_both["statistic"]) == ["mean", "std"]
    assert list(of_both["length"]) == approx([table["length"][1], 9])
    assert "warning" not in capsys.readouterr().err


def test_estimands_may_have_the_names_of_limits():
    def reference_range(data, level):
        return {"lower": (-3, -1), "upper": (1, 4)}

    table = sims.run(of(reference_range, truth={"lower": -1.96, "upper": 1.96}))
    assert list(table["length"]) == [2, 3]


def test_one_interval_for_all_gets_a_warning_and_a_name_that_is_left_out_fails(capsys):
    assert list(sims.run(of(lambda data, level: (0, 1.5)))["coverage"]) == [1, 0]
    assert "scored against the truths of both 'Intercept' and 'x'" in capsys.readouterr().err

    def selecting(data, level):
        return {"Intercept": (0, 2)} | ({"x": (1, 3)} if data["x"][0] > 0 else {})

    table = sims.run(of(selecting))
    assert table["failed"][0] == 0 < table["failed"][1] < 12
    assert table.attrs["failures"]["selecting"] == "it gave no limits for 'x'"


def test_an_estimand_that_nothing_gives_is_refused_with_the_names_there_are():
    with pytest.raises(ValueError, match="of 'const'. The names there are: 'Intercept', 'x'"):
        sims.run(of(FORMS[-1], truth={"const": 1, "x": 2}))
