"""Paths and small studies that several test files use."""

from pathlib import Path

from intervals._samples import Samples

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
PAIRS = {"distribution": "multivariate_normal", "mean": [3, 5], "cov": [[1, 0.6], [0.6, 2]]}

# A study of each form, to be run with DATASET_CODE in own.py.
DATASET_CODE = """
import pandas as pd

def make(rng, n, shift, unused=0):
    centre = rng.normal(shift)
    return pd.DataFrame({"y": rng.normal(centre, size=n), "centre": centre})

def centre(data, shift):
    return data["centre"].iloc[0]

def spoil(data, level, alternative):
    data.iloc[:, 0] = 1e9
    del data["centre"]
    return 0, 1

def z(data, level, alternative):
    if data["y"].iloc[0] > 4:
        raise ValueError("too large")
    return {"estimate": data["y"].mean(), "se": len(data) ** -0.5}

def moments(data, rng, jitter=0):
    y = data["y"].to_numpy()
    estimate = {"mean": y.mean() + jitter * rng.normal(), "square": (y * y).mean()}
    return {"estimate": estimate, "se": {"mean": y.std() / len(y) ** 0.5}}

def means(data):
    return {"mean": data["y"].mean(axis=1)}

def shuffled(rng, data):
    return data.assign(y=rng.choice(data["y"], len(data)))

def ranges(data, level):
    y = data["y"]
    return {"mean": (y.min(), y.max()), "square": (0, (y * y).max())}
"""
DATASET = {
    "population": {"dataset": "own.py:make", "shift": [0, 2], "unused": 1},
    "statistic": "centre: of this sample",
    "truth": "own.py:centre",
    "methods": ["own.py:spoil", "own.py:z"],
    "alternative": ["two-sided", "less"],
    "null_value": 0,
}
MIXTURE = {"mixture": [{"distribution": "expon", "weight": [1, 3]}, {"constant": 0}], "label": "m"}
VARIABLES = {
    "population": {
        "variables": {
            "group": "row // 2",
            "arm": "bernoulli(0.5)",
            "_centre": "per(0, norm(shift))",
            "y": "_centre + per(group, norm()) + once(uniform()) * norm()",
        },
    },
    "scenarios": [{"shift": 0, "n": 6}, {"shift": 1, "n": "8 * shift"}],
    "n": None,
    "statistic": None,
    "truth": {"mean": "mean(_centre)", "square": "2 + shift**2"},
    "estimator": [
        {"function": "own.py:moments", "jitter": 0.1, "cluster": "group"},
        {"function": "own.py:means", "vectorized": True, "strata": "arm"},
    ],
    "methods": [
        "wald",
        "jackknife",
        {"method": "bca", "estimator": "means"},
        {"method": "basic", "scheme": "own.py:shuffled", "resamples": 2, "estimator": "moments"},
        "own.py:ranges",
    ],
    "bootstrap": {"resamples": 20},
    "null_value": 0,
}
FORMS = {
    "variables": VARIABLES,
    "dataset": DATASET,
    "lists": {
        "population": [MIXTURE, {"distribution": "t", "df": 5}],
        "statistic": ["mean", "trimmed_mean"],
        "alternative": ["two-sided", "greater"],
        "methods": ["t", {"method": "bca", "resamples": [50, 99]}],
        "null_value": 0.5,
    },
    "groups": {
        "population": {"groups": [MIXTURE, {"distribution": "uniform"}]},
        "contrast": ["difference", "ratio"],
        "n": [6, [9, 4]],
        "methods": ["welch", "normal", {"method": "double", "resamples": 20}],
        "bootstrap": {"resamples": 50},
    },
}


def study(**keys):
    usual = {"population": {"distribution": "norm"}, "statistic": "mean", "n": 10, "methods": ["t"]}
    return usual | {"replications": 300} | keys


def exact(p, n, methods, **keys):
    return {
        "population": {"distribution": "bernoulli", "p": p},
        "statistic": "proportion",
        "n": n,
        "methods": methods,
        **keys,
    }


def two_groups(p1, p2, n, methods, **keys):
    groups = [{"distribution": "bernoulli", "p": p} for p in (p1, p2)]
    return exact(0, n, methods, **keys) | {"population": {"groups": groups}}


def batch_of(estimator, x):
    """The estimates of a statistic from the samples `x`."""
    (batch,) = estimator.fit(Samples.of_one_group(x)).batches
    return batch
