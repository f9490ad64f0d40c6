"""Users' estimators: what they get, what they may return, and how often they are called."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from cases import study
from pytest import approx
from scipy import stats

import sims

NORMAL = {"variables": {"x": "norm()", "_noise": "norm()", "y": "2 + x + _noise"}}
MEASURES = ["coverage", "length", "bias", "empirical_se"]


def of(estimator, methods="wald", truth=None, **keys):
    truth = {"x": 0, "y": 2} if truth is None else truth
    usual = study(population=NORMAL, statistic=None, replications=40, bootstrap={"resamples": 50})
    return usual | {"estimator": estimator, "methods": methods, "truth": truth} | keys


def means(data):
    return {"estimate": data.mean(), "se": data.sem(), "df": len(data) - 1}


def means_of_many(data):
    estimate = {name: values.mean(axis=1) for name, values in data.items()}
    se = {name: stats.sem(values, axis=1) for name, values in data.items()}
    return {"estimate": estimate, "se": se, "df": data["x"].shape[1] - 1}


def built_in(column, methods, **keys):
    """The study of that column's mean, on the very samples of `of`."""
    keys = of(None, methods, {"x": 0, "y": 2}[column], statistic="mean", **keys)
    return sims.run(keys | {"population": NORMAL | {"column": column}})


def assert_same(table, expected):
    assert table[MEASURES].to_numpy() == approx(expected[MEASURES].to_numpy(), rel=1e-9)


@pytest.mark.parametrize("estimator", [means, {"function": means_of_many, "vectorized": True}])
def test_an_estimator_of_means_gives_the_rows_of_the_built_in_mean(estimator):
    others = ["jackknife", "percentile", "basic", "bc", "bca", "normal", "studentized", "expanded"]
    others.append({"method": "double", "resamples": 8})
    keys = {"replications": 6, "alternative": ["two-sided", "less"], "bootstrap": {"resamples": 20}}
    if estimator is not means:
        keys["replications"] = 140
    table = sims.run(of(estimator, ["wald", *others], **keys))
    assert list(table.columns[:8]) == [
        *("study", "population", "statistic", "n", "level", "alternative", "estimator", "method")
    ]
    for column in ("x", "y"):
        assert_same(table[table["statistic"] == column], built_in(column, ["t", *others], **keys))


def test_studentized_takes_the_jackknifes_error_where_an_estimator_has_none():
    def partly(data):
        whole = means_of_many(data)
        return {"estimate": whole["estimate"], "se": {"x": np.ones(len(data["x"]))}}

    table = sims.run(of({"function": partly, "vectorized": True}, "studentized"))
    assert_same(table[:1], built_in("x", "basic"))  # which is studentized with a constant error
    assert_same(table[1:], built_in("y", "studentized"))


FORMS = {
    "record of Series": means,
    "record of mappings": lambda d: {
        key: dict(v) if key != "df" else v for key, v in means(d).items()
    },
    "mapping of records": lambda d: {
        c: {"estimate": d[c].mean(), "se": d[c].sem(), "df": 9} for c in d
    },
    "frame": lambda d: pd.DataFrame({"coef": d.mean(), "std err": d.sem(), "dof": 9}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_with_errors_gives_the_t_interval(form):
    assert_same(sims.run(of(FORMS[form]))[1:], built_in("y", "t"))


@pytest.mark.parametrize(
    "estimator, truth, name",
    [
        (lambda data: data["y"].mean(), 2, "estimate"),
        (lambda data: data[["y"]].mean().to_numpy(), {"mu": 2}, "mu"),
        (lambda data: {"estimate": data["y"].mean()}, 2, "estimate"),
        (lambda data: data.mean(), {"y": 2}, "y"),
        (lambda data: {"x:y": data["y"].mean(), "unwanted": None}, {"x:y": 2}, "x:y"),
        (lambda data: {"Median": data["y"].mean()}, {"Median": 2}, "Median"),
    ],
)
def test_each_form_without_errors_gives_the_jackknife(estimator, truth, name):
    table = sims.run(of(estimator, "jackknife", truth))
    assert list(table["statistic"]) == [name]
    assert_same(table, built_in("y", "z"))


def test_one_fit_serves_all_estimands_levels_and_methods_and_so_does_one_of_each_resample():
    lengths = Counter()

    def counting(data):
        lengths[len(data)] += 1
        return {"estimate": {"x": data["x"].iloc[0], "y": data["y"].iloc[1]}, "se": 1.0}

    def calls(replications):
        lengths.clear()
        methods = ["wald", "jackknife", "percentile", "bca", "studentized", "normal"]
        keys = {"level": [0.8, 0.9], "alternative": ["two-sided", "less"], "n": 6}
        sims.run(of(counting, methods, replications=replications, **keys))
        return Counter(lengths)

    assert calls(5) - calls(4) == {6: 1 + 50, 5: 6}


def test_an_entry_gives_the_same_rows_in_a_list_as_alone_even_if_it_is_random():
    def noisy(data, rng, noise):
        data["y"] += noise * (rng.normal() + np.random.normal())
        return {"estimate": {"y": data["y"].mean()}, "se": 1.0}

    entry = {"function": noisy, "noise": 2, "label": "noisy"}
    methods = ["wald", "jackknife", {"method": "basic", "resamples": [5, 9]}, "bca"]
    keys = {"truth": {"y": 2}, "replications": 4}
    whole = sims.run(of([means, entry | {"noise": 1, "label": "other"}, entry], methods, **keys))
    alone = [sims.run(of(entry, [method], **keys)) for method in methods]
    assert_same(whole[whole["estimator"] == "noisy"], pd.concat(alone))
    assert whole.groupby("estimator")["bias"].first().is_unique


def test_each_makes_axes_and_a_method_may_name_its_own_estimator():
    def trimmed(data, cut):
        return stats.trim_mean(data["y"], cut)

    def median(data):
        return data["y"].median()

    def range_of(data, level):
        return data["y"].min(), data["y"].max()

    listed = [{"function": trimmed, "each": {"cut": [0, 0.2]}}, {"function": means, "label": "m"}]
    methods = [
        {"method": "jackknife", "estimator": "trimmed"},
        {"method": "wald", "estimator": "m"},
        {"method": "basic", "estimator": median},
        range_of,
    ]
    table = sims.run(of(listed, methods, {"y": 2}, n=[5, 6]))
    keys = table[["n", "estimator", "method", "opt_cut"]].astype(object).fillna("")
    of_cell = [
        ["trimmed", "jackknife", 0],
        ["trimmed", "jackknife", 0.2],
        ["m", "wald", ""],
        ["median", "basic", ""],
        ["", "range_of", ""],
    ]
    assert keys.to_numpy().tolist() == [[n, *key] for n in (5, 6) for key in of_cell]
    assert_same(table[:1], built_in("y", "z", n=5))


def test_a_methods_own_estimator_can_stand_beside_a_built_in_statistic():
    methods = ["z", {"method": "jackknife", "estimator": lambda x: x.mean()}]
    table = sims.run(study(population={"distribution": "expon"}, methods=methods))
    assert list(table["truth"]) == [1, 1] and table["length"][0] == approx(table["length"][1])


def test_an_estimator_has_no_rows_for_what_it_lacks(capsys):
    def only_y(data):
        return {"y": data["y"].mean()}

    def seldom_x(data):
        return {"y": 2.0} | ({"x": 0.0} if data["x"].iloc[0] > 1.5 else {})

    table = sims.run(of([means, only_y, seldom_x], ["wald", "jackknife"], replications=100, n=4))
    assert table[["statistic", "estimator", "method"]].to_numpy().tolist() == [
        ["x", "means", "wald"],
        ["x", "means", "jackknife"],
        ["x", "seldom_x", "jackknife"],
        ["y", "means", "wald"],
        ["y", "means", "jackknife"],
        ["y", "only_y", "jackknife"],
        ["y", "seldom_x", "jackknife"],
    ]
    told = capsys.readouterr().err
    assert "Estimator 'only_y' gives no 'x'" in told and "gives no se of 'y'" in told
    assert "seldom_x/jackknife failed" in told and "the estimator gave no 'x'" in told


@pytest.mark.parametrize("vectorized", [False, True])
def test_exceptions_and_warnings_are_counted_for_their_samples_alone(vectorized, capsys):
    def fragile(data):
        first = np.asarray(data["x"])[..., 0].copy()
        data["x"] *= 0
        if (first > 1).any():
            raise ArithmeticError("too large")
        if (first < -1).any():
            warnings.warn("small", stacklevel=1)
        return {"estimate": first, "se": 1.0}

    entry = {"function": fragile, "vectorized": vectorized}
    keys = of(entry, ["wald", "percentile"], 0, replications=30, bootstrap={"resamples": 8})
    table = sims.run(keys)
    firsts = np.array([sims.sample(keys, index)["x"][0] for index in range(30)])
    assert table["failed"][0] == (firsts > 1).sum() > 0
    assert list(table["warned_share"]) == [approx((firsts < -1).mean())] * 2
    assert table["bias"][0] == approx(firsts[firsts <= 1].mean())
    failure = (
        f"ArithmeticError: too large (replication {(firsts > 1).argmax()} of variables, n = 10)"
    )
    assert failure in capsys.readouterr().err
    assert table.attrs["failures"]["fragile/wald"].endswith("too large")


def test_a_large_sample_gives_the_first_estimators_limit_and_warns_of_anothers(capsys):
    def slope(data):
        return {"slope": data["x"].cov(data["y"]) / data["x"].var()}

    def same_limit(data):
        return {"slope": data["x"].cov(data["y"])}

    def reversed_slope(data):
        return {"slope": data["x"].cov(data["y"]) / data["y"].var()}

    keys = of([slope, same_limit, reversed_slope], "jackknife", {"slope": "large_sample"})
    table = sims.run(keys | {"replications": 2})
    (error,) = table.attrs["truth_errors"]
    assert error["estimator"] == "slope" and error["se"] == approx(1 / 2000, rel=0.5)
    assert list(table["truth"]) == [approx(1, abs=4 / 2000)] * 3
    told = capsys.readouterr().err
    assert "from estimator 'slope'" in told and "same_limit" not in told
    assert "'reversed_slope' estimates 'slope' as 0.5" in told or "'slope' as 0.49" in told


def test_a_data_file_comes_whole_with_its_texts_and_gaps_and_gives_its_own_truth(here):
    rows = ["a,1,north", "b,2,", "a,NA,south", "b,6,south", ",,", "a,3,north"]
    (here / "d.csv").write_text("\n".join(["arm,y,region", *rows]))

    def gap(data):
        by_arm = data.groupby("arm")["y"].mean()
        return {"gap": by_arm["b"] - by_arm["a"], "known": data["region"].notna().mean()}

    keys = of(gap, "jackknife", population={"data": "d.csv"}, statistic=["gap", "known"], n=60)
    keys |= {"truth": None, "replications": 2, "bootstrap": {"strata": "arm"}}
    assert list(sims.run(keys)["truth"]) == [2, 0.8]
    sample = sims.sample(keys)
    assert set(sample["arm"]) == {"a", "b"} and sample["y"].isna().any() and len(sample) == 60
    frame = pd.read_csv(here / "d.csv").dropna(how="all")
    pd.testing.assert_frame_equal(sims.sample(keys | {"population": frame}), sample)
    narrow = sims.sample(
        keys | {"population": {"data": "d.csv", "column": ["arm", "y"]}, "truth": 0}
    )
    assert list(narrow) == ["arm", "y"]


def test_a_vectorised_estimator_that_mixes_its_samples_gets_a_hint(capsys):
    def mixed(data):
        return data["y"].mean(axis=1) - data["x"].mean()

    sims.run(of({"function": mixed, "vectorized": True}, "jackknife", 2))
    assert "estimator 'mixed' gives a sample an estimate that depends" in capsys.readouterr().err
    sims.run(of({"function": means_of_many, "vectorized": True}))
    assert not capsys.readouterr().err


def test_limits_beside_an_estimate_and_a_cluster_that_nothing_uses_get_a_warning(capsys):
    def with_limits(data):
        return {"estimate": 2.0, "se": 1.0, "low": 0, "high": 9}

    sims.run(of({"function": with_limits, "cluster": "x"}, truth=2))
    told = capsys.readouterr().err
    assert "not used: 'low' and 'high'" in told and "no method uses the cluster 'x'" in told


def many(function):
    return {"function": function, "vectorized": True}


@pytest.mark.parametrize(
    "keys, message",
    [
        (of(means, truth={"z": 0, "y": 2}), "no.* estimate of 'z'. The names there are: 'x', 'y'"),
        (of(means, truth=2), "estimate of 'estimate'. The names there are: 'x', 'y'"),
        (of(lambda data: 1.0, "bca"), "must return its estimates by name, as in {'x': …, 'y': …}"),
        (of(lambda data: (1.0, 0.1), truth=2), r"must return a number.*not \(1.0, 0.1\)"),
        (of(lambda data: None, truth=2), "must return a number.*not None"),
        (of(lambda data: data["y"], truth=2), "must return a number"),
        (of(lambda data: {"y": {"se": 1}}), "but no 'estimate'"),
        (of(many(lambda data: data["y"].mean()), truth=2), "a number for each of its 2 samples"),
        (of(many(lambda data: data["y"].mean(axis=0)), truth=2), r"not an array of shape \(10,\)"),
        (of(lambda data: data["_noise"]), "(?s)raised for every sample.*KeyError: '_noise'"),
        (
            of(lambda data: data.mean()),
            "the method 'wald' has no rows, since wald needs a standard",
        ),
        (
            of([means, lambda data: {"z": 1}], "bca"),
            "'<lambda>' gives none of the study's estimands",
        ),
        (of([means, means]), "two estimators have the label 'means'"),
        (of(means, "t"), "method 't' does not apply to the estimator 'means'"),
        (of(means, [lambda data, level: (0, 1)]), "none of the methods applies to the estimator"),
        (of(means, [{"method": "bca", "estimator": "mean"}]), "label 'mean'. Did you mean 'means'"),
        (of({"function": means, "trim": 1}), "unknown option 'trim' for estimator 'means'"),
        (of({"function": means, "vectorized": "yes"}), "vectorized must be true or false"),
        (of({"function": means, "cluster": ["x"]}), "cluster must be the name of one column"),
        (of("median"), "an estimator is file.py:function"),
        (of([]), "estimator is an empty list"),
        (of(means, statistic=np.std), "a statistic only names an estimand"),
        (of(means, population={"groups": [{"distribution": "norm"}] * 2}), "and no `groups`"),
        (of(means, [{"method": "basic", "model": "norm"}]), "model 'norm' needs a statistic"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(ValueError, match=message):
        sims.run(keys)


def test_a_contender_is_the_pair_wherever_results_are_shown(covlab, here):
    def wide(data):
        return means(data) | {"se": 3 * data.sem()}

    keys = of([means, wide], truth={"y": 2}, n=[5, 8], replications=200, name="pairs")
    table = sims.run(keys, out=here, keep=True)
    assert "| wide | wald |" in sims.table(table)
    assert "| means/wald | wide/wald |" in sims.table(table, measure="length")
    assert "wide/wald" not in sims.table(table, columns="estimator")
    figure = sims.plot(table, kind="length", relative_to="means/wald")
    assert "wide/wald" in [text.get_text().strip() for text in figure.legends[0].get_texts()]
    assert sims.compare(table, sims.run(keys | {"estimator": wide})).table["status"][0] == "missing"
    again = sims.summarise(pd.read_parquet(here / "pairs.replications.parquet"))
    assert list(again["estimator"]) == list(table["estimator"])
    assert list(again["coverage"]) == list(table["coverage"])
    covlab("report", "pairs.parquet")
    assert "wide/wald" in next(here.glob("*.html")).read_text()
