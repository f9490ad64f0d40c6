"""Seeded studies and library calls whose results every release must keep.

`python pins.py` records `pins.json` with the covlab that it can import. The committed file is from
52ee30b, and is never renewed.
"""

import json
import runpy
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import intervals
import sims

HERE = Path(__file__).parent
OWN = runpy.run_path(str(HERE / "own.py"))
BOOTSTRAPS = ["percentile", "basic", "bca", "bc", "normal", "studentized"]
MEANS = ["t", "z", "lr_t", "lr_z", "hpd_t", "hpd_z"]
FITS = ["hessian", "profile", "lr", "jackknife"]
COUNTS = [
    *("wald", "wilson", "clopper_pearson", "lr", "hpd", "agresti_coull", "jeffreys", "mid_p"),
    *("blaker", "wilson_cc", "wald_cc", "logit", "cloglog", "probit", "arcsine", "profile"),
    *("wilson_modified", "jeffreys_modified", "pratt"),
]
PAIRS = {"distribution": "multivariate_normal", "mean": [3, 5], "cov": [[1, 0.6], [0.6, 2]]}
DATA = str(HERE / "data.csv")


def own(name):
    return f"{HERE / 'own.py'}:{name}"


def scipy(name, **parameters):
    return {"distribution": name, **parameters}


def study(population, statistic, methods, n=9, replications=300, resamples=99, **keys):
    bootstrap = {"resamples": resamples, **keys.pop("bootstrap", {})}
    keys |= {"population": population, "statistic": statistic, "methods": methods, "n": n}
    table = sims.run({"replications": replications, "bootstrap": bootstrap, "seed": 7, **keys})
    return table.to_dict("list")


def call(function, *arguments, **keywords):
    found = function(*arguments, **keywords)
    return {name: np.ravel(getattr(found, name)).tolist() for name in ("estimate", "low", "high")}


def studies():
    every = ["jackknife", *BOOTSTRAPS]
    populations = {
        "normal": scipy("norm"),
        "skewed": scipy("lognorm", s=1),
        "counts": scipy("poisson", mu=2),
        "rare": scipy("bernoulli", p=0.1),
        "far": scipy("norm", loc=1e9),
        "tiny": scipy("expon", scale=1e-30),
        "heavy": scipy("pareto", b=2.1),
        "file": {"data": DATA, "column": "x"},
    }
    for (name, population), convention in product(populations.items(), ("scipy", "boot")):
        keys = {"bootstrap": {"convention": convention}}
        yield f"mean {name} {convention}", (population, "mean", MEANS + every), keys
        if name != "rare":
            yield f"variance {name} {convention}", (population, "variance", every), keys
    for convention in ("scipy", "boot"):
        keys = {"bootstrap": {"convention": convention}, "n": [5, 20]}
        for statistic in ("median", {"name": "quantile", "q": 0.8}, {"name": "std", "ddof": 0}):
            yield f"{statistic} {convention}", (scipy("gamma", a=2), statistic, every), keys
        yield f"rate {convention}", (scipy("expon", scale=0.5), "rate", FITS + BOOTSTRAPS), keys
        for statistic in ("correlation", "ratio"):
            yield f"{statistic} {convention}", (PAIRS, statistic, every), keys
    three = BOOTSTRAPS[:3]
    axes = scipy("gamma", a={"from": 1, "to": 2, "points": 3}, scale=[1, 2.5])
    yield "axes", (axes, "mean", ["t", "bca"]), {"n": [4, 30], "level": [0.8, 0.99]}
    yield "long", (scipy("t", df=5), "mean", three), {"n": [255, 256, 3000], "replications": 140}
    yield "long median", (scipy("laplace"), "median", three), {"n": 300, "replications": 130}
    yield "many", (scipy("powerlaw", a=3), "mean", three), {"replications": 9000, "resamples": 1000}
    options = [
        {"method": "lr_t", "K": 20},
        {"method": "bca", "resamples": 40, "convention": "boot", "label": "few"},
    ]
    yield "options", (scipy("uniform"), "mean", options), {"seed": 2**70}
    yield "die", (scipy("randint", low=1, high=7), "median", three), {}
    yield "file pairs", ({"data": DATA, "column": ["x", "y"]}, "ratio", three), {}
    yield "file of ones", ({"data": DATA, "column": "hit"}, "proportion", ["wilson"]), {}

    counts = [*COUNTS, {"method": "hpd", "prior": [2, 0.5], "label": "prior"}]
    counts += [own("padded"), {"method": own("padded_many"), "vectorized": True}]
    yield "exact", (scipy("bernoulli", p=[0, 0.03, 0.5]), "proportion", counts), {"n": [1, 40]}
    yield "exact levels", (scipy("bernoulli", p=0.3), "proportion", COUNTS[:5]), {"level": 0.8}
    ones = ["wilson", "bca", "jackknife", own("padded")]
    yield "drawn proportion", (scipy("binom", n=1, p=0.3), "proportion", ones), {}

    sampler = {"sampler": own("draw"), "shift": [0, 1.5], "kind": ["normal", "laplace"]}
    yield "sampler", (sampler, "mean", ["t", "bca"]), {"truth": own("centre")}
    sampler = {"sampler": own("draw_pairs"), "weights": {"value": [1, 2]}}
    yield "sampler of pairs", (sampler, own("slope"), three), {"truth": 0, "replications": 20}
    methods = [
        *(own("jitter"), own("picky"), OWN["extremes"]),
        {"method": own("many"), "vectorized": True},
        {"method": own("extremes"), "widen": 2, "label": "wide"},
    ]
    yield "own methods", (scipy("norm"), "mean", methods), {"level": [0.9, 0.95]}
    statistics = {"name": own("trimmed"), "cut": 1}, own("deviation"), own("midrange"), np.median
    for index, statistic in enumerate(statistics):
        keys = {"truth": 0.5, "replications": 30, "resamples": 30}
        yield f"own statistic {index}", (scipy("uniform"), statistic, every), keys
    yield (
        "numpy's mean",
        (scipy("poisson", mu=2), np.mean, every),
        {"truth": 2, "replications": 130},
    )

    keys = {"n": 15, "replications": 12, "resamples": 30}
    for model, parameters, fixed in (
        ("gamma", {"a": 2}, {"loc": 0}),
        ("weibull_min", {"c": 1.5}, {"loc": 0}),
        ("norm", {"scale": 3}, {}),
        ("poisson", {"mu": 3}, {}),
    ):
        estimator = {"mle": model, "parameter": next(iter(parameters)), "fixed": fixed}
        yield f"fit {model}", (scipy(model, **parameters), estimator, [*FITS, "bca"]), keys
    estimator = {"mle": own("loglik"), "start": {"mu": 0, "sigma": 1}, "parameter": "sigma"}
    yield "fit own", (scipy("norm"), estimator, FITS[:2]), keys | {"truth": 1}
    keys = keys | {"bootstrap": {"model": "expon", "fixed": {"loc": 0}}}
    parametric = [name for name in BOOTSTRAPS if name != "bca"]
    yield "fit parametric", (scipy("expon"), "mean", parametric), keys


def calls():
    rng = np.random.default_rng(5)
    x, pairs = rng.gamma(2, size=25), rng.gamma(3, size=(25, 2))
    for method, level in product(COUNTS, (0.95, 0.6)):
        arguments = [0, 1, 2, 13, 39, 40, 4000], [40] * 6 + [10**6], method, level
        yield f"proportion {method} {level}", (intervals.proportion, *arguments), {}
    for method in MEANS:
        yield f"mean {method}", (intervals.mean, pairs, method, 0.9), {"axis": 0}
    statistics = [
        *((name, x, {}) for name in ("mean", "rate", "median", "variance", "std")),
        *((name, pairs, {}) for name in ("correlation", "ratio")),
        ("quantile", x, {"q": 0.3}),
        ("proportion", x > 2, {}),
        ("mean", np.round(x), {}),
        ("std", x * 1e120, {}),
        (OWN["trimmed"], x, {"cut": 2}),
        (OWN["deviation"], x, {}),
    ]
    for index, (statistic, data, options) in enumerate(statistics):
        yield f"jackknife {index}", (intervals.jackknife, data, statistic), options
        for method, convention in product(BOOTSTRAPS, ("scipy", "boot")):
            keys = {"resamples": 199, "rng": 1, "convention": convention, **options}
            arguments = intervals.bootstrap, data, statistic, method
            yield f"bootstrap {index} {method} {convention}", arguments, keys
    indices = rng.integers(0, 25, (50, 25))
    yield "bootstrap given", (intervals.bootstrap, x, "mean"), {"resamples": indices}
    long = intervals.bootstrap, rng.gamma(2, size=5000), "variance"
    yield "bootstrap in parts", long, {"resamples": 1000, "rng": 2}
    keys = {"model": "gamma", "fixed": {"loc": 0}, "rng": 3}
    yield "fit parametric bootstrap", (intervals.bootstrap, x, "median"), keys
    for method in FITS:
        yield f"rate {method}", (intervals.mle, x, "exponential_rate", method), {}
        for model in ("gamma", "lognorm", "weibull_min"):
            yield f"fit {model} {method}", (intervals.mle, x, model, method), {"fixed": {"loc": 0}}
        for model in ("norm", "gumbel_r", "logistic"):
            yield f"fit {model} {method}", (intervals.mle, x, model, method), {}
        yield f"fit own {method}", (intervals.mle, x, OWN["loglik"], method), {"start": [1, 1]}


# Numerical fits, which have a tolerance of their own, are those whose name starts with "fit".
CASES = {
    f"{name} ({run.__name__})": partial(run, *arguments, **keywords)
    for run, cases in ((study, studies()), (call, calls()))
    for name, arguments, keywords in cases
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lines = [f"{json.dumps(name)}: {json.dumps(case())}" for name, case in CASES.items()]
    (HERE / "pins.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
