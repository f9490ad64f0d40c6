"""Paths and small studies that several test files use."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
PAIRS = {"distribution": "multivariate_normal", "mean": [3, 5], "cov": [[1, 0.6], [0.6, 2]]}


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
