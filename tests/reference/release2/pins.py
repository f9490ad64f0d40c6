"""Seeded results of all that the second release added, which every later release must keep.

`python pins.py` records `pins.json` with the covlab that it can import. The committed file is from
e03cee5, and is never renewed.
"""

import json
import runpy
import tempfile
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import intervals
import sims

HERE = Path(__file__).parent
OWN = runpy.run_path(str(HERE / "own.py"))
FIRST = runpy.run_path(str(HERE.parent / "release1" / "pins.py"))
study, call, scipy = FIRST["study"], FIRST["call"], FIRST["scipy"]

BOOTSTRAPS = [*FIRST["BOOTSTRAPS"], "expanded"]
DOUBLE = {"method": "double", "resamples": 40, "inner_resamples": 30}
BOUNDS = ["less", "greater"]
TABLES = {
    "difference": ["newcombe", "wald", "agresti_caffo", "mee", "miettinen_nurminen"],
    "ratio": ["koopman", "log", "adjusted_log", "mover_wilson", "miettinen_nurminen"],
    "odds_ratio": ["mid_p", "cornfield", "miettinen_nurminen", "woolf", "gart"],
}
RATES = ["garwood", "mid_p", "wald", "score", "jeffreys", "profile", "byar"]
TRIMMED = {"name": "trimmed_mean", "cut": 0.15}


def own(name):
    return f"{HERE / 'own.py'}:{name}"


def groups(first, second):
    return {"groups": [first, second]}


def kept(population, statistic, methods, **keys):
    """The file of replications that `keep` writes, and its summary, as one set of columns."""
    keys |= {"population": population, "statistic": statistic, "methods": methods}
    keys |= {"name": "kept", "n": 7, "replications": 131, "bootstrap": {"resamples": 50}}
    with tempfile.TemporaryDirectory() as out:
        sims.run(keys, out=out, keep=True)
        path = Path(out) / "kept.replications.parquet"
        replications = pd.read_parquet(path).iloc[::5]
        summary = sims.summarise(path).add_prefix("summary_")
    return replications.to_dict("list") | summary.to_dict("list")


def summary(**keys):
    rng = np.random.default_rng(3)
    columns = {"b": rng.normal(size=400), "se": rng.uniform(0.5, 1.5, 400), "df": 7}
    columns |= {"method": ["one", "two"] * 200, "n": [10] * 200 + [20] * 200}
    return sims.summarise(pd.DataFrame(columns), 0.1, estimate="b", by="n", **keys).to_dict("list")


def studies_of_groups():
    unlike = groups(scipy("gamma", a=2), scipy("expon", scale=[1, 3]))
    sizes = {"n": [[9, 5]]}
    methods = ["welch", "pooled", "jackknife", *BOOTSTRAPS, DOUBLE]
    yield "two means", (unlike, "mean", methods), {"n": [4, [9, 5]], "null_value": 0}
    unlike = groups(scipy("gamma", a=2), scipy("expon", scale=3))
    statistics = "mean", "median", "variance", "std", "rate", TRIMMED
    for statistic, convention in product(statistics, ("scipy", "boot")):
        keys = sizes | {"contrast": ["difference", "ratio"]}
        keys |= {"bootstrap": {"convention": convention}, "replications": 140}
        methods = ["jackknife", "bca", "studentized"]
        yield f"two {statistic} {convention}", (unlike, statistic, methods), keys
    yield "two trimmed", (unlike, TRIMMED, ["yuen"]), sizes
    yield "two variances", (unlike, "variance", ["f"]), sizes | {"contrast": "ratio"}
    yield "two long", (unlike, "mean", ["bca"]), {"n": [[300, 20]], "replications": 140}
    pairs = groups(FIRST["PAIRS"], FIRST["PAIRS"])
    yield "two correlations", (pairs, "correlation", ["bca", "studentized"]), sizes
    ties = groups(scipy("poisson", mu=1), scipy("binom", n=3, p=0.4))
    yield "two with ties", (ties, "mean", ["bca", "bc", DOUBLE]), sizes
    keys = sizes | {"truth": 0, "replications": 40}
    for statistic in ("gini", "deviation"):
        yield f"two of own {statistic}", (unlike, own(statistic), ["bca", "jackknife"]), keys
    methods = [own("apart"), {"method": own("many_apart"), "vectorized": True}]
    yield "two with own methods", (unlike, "mean", methods), sizes
    mixed = groups({"sampler": own("draw"), "spread": 2}, {"data": FIRST["DATA"], "column": "x"})
    yield "sampler against file", (mixed, "mean", ["welch", "basic"]), sizes | {"truth": -1}
    estimator = {"mle": "gamma", "parameter": "a", "fixed": {"loc": 0}}
    gammas = groups(scipy("gamma", a=2), scipy("gamma", a=3))
    keys = {"n": [[15, 12]], "replications": 12, "resamples": 30}
    yield "fit two", (gammas, estimator, ["jackknife", "bca"]), keys


def studies_of_counts():
    exact = groups(scipy("bernoulli", p=[0.02, 0.6]), scipy("bernoulli", p=0.3))
    drawn = groups(scipy("binom", n=1, p=0.6), scipy("binom", n=1, p=0.3))
    for contrast, methods in TABLES.items():
        keys = {"contrast": contrast, "n": [[14, 9]], "null_value": 1}
        yield f"tables {contrast}", (exact, "proportion", methods), keys
        yield f"drawn tables {contrast}", (drawn, "proportion", [methods[0], "bca"]), keys
        keys = keys | {"alternative": BOUNDS}
        yield f"bounds of tables {contrast}", (exact, "proportion", methods[:2]), keys
    padded = [
        own("table_padded"),
        {"method": own("table_padded"), "vectorized": True, "label": "v"},
    ]
    yield "own tables", (exact, "proportion", padded), {}
    yield "own drawn tables", (drawn, "proportion", padded), {}
    rates = [*RATES, own("rate_padded")]
    yield "rates", (scipy("poisson", mu=[0.1, 3]), "poisson_rate", rates), {"n": [0.5, 40]}
    keys = {"alternative": BOUNDS}
    yield "bounds of rates", (scipy("poisson", mu=1), "poisson_rate", RATES), keys
    spread = scipy("nbinom", n=2, p=0.5)
    yield "drawn rates", (spread, "poisson_rate", [*rates, "bca"]), {}
    methods = [name for name in FIRST["COUNTS"] if name != "lr"]
    yield "bounds of a proportion", (scipy("bernoulli", p=0.1), "proportion", methods), keys


def studies_of_one_sample():
    skewed = scipy("lognorm", s=0.7)
    keys = {"alternative": BOUNDS, "null_value": 1}
    yield "bounds", (skewed, "mean", ["t", "z", "jackknife", *BOOTSTRAPS, DOUBLE]), keys
    yield "own bounds", (skewed, "mean", [own("bound")]), keys
    yield "bounds of a rate", (scipy("expon"), "rate", ["hessian", "profile", "bca"]), keys
    for statistic in ("mean", "median", "std", TRIMMED):
        yield f"double {statistic}", (skewed, statistic, [DOUBLE, "expanded"]), {"n": [5, 12]}
    yield "double pairs", (FIRST["PAIRS"], "correlation", [DOUBLE, "fisher_z"]), {}
    keys = {"truth": 0.4, "replications": 10}
    yield "double own", (skewed, own("deviation"), [DOUBLE]), keys
    statistics = ["variance", "std", TRIMMED, {"name": "quantile", "q": [0.25, 0.9]}]
    methods = ["bonett", "chi_square", "tukey_mclaughlin", "order_statistic", "studentized"]
    yield "lists", ([skewed, scipy("norm")], statistics, methods), {"n": 14}
    methods = [
        {"method": "bca", "resamples": [50, 99], "convention": ["scipy", "boot"]},
        {"method": "lr_t", "K": [4, 8]},
        own("with_se"),
        {"method": own("many_with_se"), "vectorized": True},
    ]
    yield "options as axes", (skewed, "mean", methods), {"null_value": 1}
    parts = [scipy("expon", weight=[1, 3]), {"constant": 0, "weight": 2}]
    mixture = {"mixture": parts, "label": "audit"}
    yield "mixture", (mixture, ["mean", "median", "variance"], ["bca"]), {}
    parts = [{"sampler": own("draw")}, {"data": FIRST["DATA"], "column": "x"}, scipy("norm")]
    yield "mixture of kinds", ({"mixture": parts}, "mean", ["t"]), {"truth": "large_sample"}
    objects = {"frozen": stats.gamma(2), "variable": stats.Normal(), "array": np.arange(9.0) ** 2}
    for name, population in objects.items():
        yield f"population {name}", (population, ["mean", "median"], ["bca"]), {}
    for model, parameters, fixed in (
        ("lognorm", {"s": 1}, {"loc": 0}),
        ("logistic", {"scale": 2}, {}),
        ("gumbel_r", {"loc": 1}, {}),
        ("beta", {"a": 2, "b": 3}, {"loc": 0, "scale": 1}),
        ("nbinom", {"n": 3, "p": 0.4}, {}),
    ):
        estimator = {"mle": model, "parameter": next(iter(parameters)), "fixed": fixed}
        keys = {"n": 25, "replications": 12, "resamples": 30}
        methods = ["hessian", "profile", "percentile"]
        yield f"fit {model}", (scipy(model, **parameters), estimator, methods), keys


def studies_of_datasets():
    frames = {"dataset": own("make_frame"), "shift": [0, 2]}
    methods = [own("frame_spoiler"), own("frame_z"), own("frame_t")]
    keys = {"truth": own("centre"), "null_value": 0, "level": [0.8, 0.95]}
    yield "dataset with its truth", (frames, "the centre", methods), keys
    keys = {"truth": own("shift_of"), "alternative": BOUNDS}
    yield "dataset bounds", (frames, "shift", [own("frame_t")]), keys
    lists = {"dataset": own("make_arrays"), "clusters": [2, 5]}
    methods = [{"method": own("cluster_range"), "each": {"widen": [0, 1]}}]
    yield "dataset of lists", (lists, "mean", methods), {"truth": 1}


def kept_studies():
    yield "one sample", (scipy("expon"), "mean", ["t", "bca", own("with_se")]), {}
    unlike = groups(scipy("norm"), scipy("expon"))
    yield "groups", (unlike, "mean", ["welch", "normal"]), {"alternative": "less"}
    frames = {"dataset": own("make_frame"), "shift": 2}
    yield "dataset", (frames, "centre", [own("frame_z")]), {"truth": own("centre")}


def calls():
    rng = np.random.default_rng(6)
    x, y, pairs = rng.gamma(2, size=25), rng.gamma(3, size=14), rng.gamma(3, size=(25, 2))
    first = [0, 0, 3, 20, 56, 4000], [20, 20, 20, 20, 70, 10**5]
    second = [0, 4, 0, 9, 48, 7], [9, 9, 9, 9, 80, 300]
    for alternative in ("two-sided", *BOUNDS):
        keys = {"alternative": alternative}
        for contrast, methods in TABLES.items():
            for method in methods:
                arguments = intervals.two_proportions, *first, *second, method, contrast
                yield f"tables {contrast} {method} {alternative}", arguments, keys
        for method in RATES:
            arguments = intervals.poisson, [0, 1, 14, 10**6], 2.5, method
            yield f"rate {method} {alternative}", arguments, keys
        for statistic, method, data in (
            ("median", "order_statistic", x),
            ("trimmed_mean", "tukey_mclaughlin", x),
            ("std", "bonett", x),
            ("variance", "chi_square", x),
            ("correlation", "fisher_z", pairs),
        ):
            arguments = intervals.one_sample, data, statistic, method
            yield f"one sample {method} {alternative}", arguments, keys
        for statistic, method, contrast in (
            ("mean", "welch", "difference"),
            ("mean", "pooled", "difference"),
            ("trimmed_mean", "yuen", "difference"),
            ("variance", "f", "ratio"),
            ("median", "jackknife", "ratio"),
        ):
            arguments = intervals.two_samples, x, y, statistic, method, contrast
            yield f"two samples {method} {alternative}", arguments, keys
        keys = keys | {"resamples": 199, "rng": 1}
        for method in [*BOOTSTRAPS, "double"]:
            yield f"bootstrap {method} {alternative}", (intervals.bootstrap, x, "std", method), keys
            arguments = intervals.two_samples, x, y, "mean", method, "ratio"
            yield f"two samples {method} {alternative}", arguments, keys
        arguments = intervals.mle, x, "gamma", "profile"
        yield f"fit bound {alternative}", arguments, {"alternative": alternative}
    given = rng.integers(0, 25, (50, 25)), rng.integers(0, 14, (50, 14))
    yield "two samples given", (intervals.two_samples, x, y, "median"), {"resamples": given}
    keys = {"resamples": 99, "rng": 2}
    yield "two samples own", (intervals.two_samples, x, y, OWN["gini"]), keys
    yield "bootstrap trimmed", (intervals.bootstrap, x, "trimmed_mean", "studentized"), keys
    yield "bootstrap series", (intervals.bootstrap, pd.Series(x), OWN["skew"]), keys


# Numerical fits, which have a tolerance of their own, are those whose name starts with "fit".
CASES = {
    f"{name} ({run.__name__})": partial(run, *arguments, **keywords)
    for run, cases in (
        (study, studies_of_groups()),
        (study, studies_of_counts()),
        (study, studies_of_one_sample()),
        (study, studies_of_datasets()),
        (kept, kept_studies()),
        (summary, [("elsewhere", (), {"null_value": 0, "level": 0.9})]),
        (call, calls()),
    )
    for name, arguments, keywords in cases
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lines = [f"{json.dumps(name)}: {json.dumps(case())}" for name, case in CASES.items()]
    (HERE / "pins.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
