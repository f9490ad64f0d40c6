"""Each kind of work, with its kernels compiled, against the last release."""

import tempfile
from pathlib import Path
from typing import Any

from corners import CORNERS, of
from release import COMMIT, LEAST, best_seconds
from timing import PAIRS, Scoreboard

DOUBLE = {("mean", 20): 4, ("mean", 100): 4, ("std", 32): 3, ("median", 32): 2.5}  # least ratios
USERS_CODE = """
import numba, numpy as np

@numba.njit
def compiled(x):
    return np.abs(x - x.mean()).mean()

def vectorised(x, axis):
    return np.abs(x - x.mean(axis, keepdims=True)).mean(axis)

def pair(x, level):
    return 0.0, 9.0

def mapping(x, level):
    return {"estimate": 5.0, "se": 1.0}

def make(rng, n):
    return rng.normal(size=n)
"""


def studies(users: Path) -> dict[str, dict[str, Any]]:
    normal = {"distribution": "norm"}
    grid = {"distribution": "bernoulli", "p": {"from": 0.01, "to": 0.99, "points": 99}}
    differences = ["wald", "newcombe", "agresti_caffo", "mee", "miettinen_nurminen"]
    exact = {"statistic": "proportion", "n": 100}
    weibull = {"distribution": "weibull_min", "c": 2}
    wide = {"distribution": "norm", "loc": {"from": 0, "to": 1, "points": 300}}

    def shape(model: str, name: str) -> dict[str, Any]:
        return {"mle": model, "parameter": name, "fixed": {"loc": 0}}

    return {name: corner.study for name, corner in CORNERS.items()} | {
        "mean of counts": of("mean", population={"distribution": "poisson", "mu": 2}),
        "mean, t": of("mean", 20, 500_000, methods=["t"]),
        "mean, normal": of("mean", methods=["normal"]),
        "trimmed mean": of("trimmed_mean", 20, 20_000),
        "studentized correlation": of(
            "correlation", 20, 1000, population=PAIRS, methods=["studentized"]
        ),
        "difference of means": of("mean", population={"groups": [normal, normal]}),
        "300 cells": of("mean", 10, 500, population=wide),
        "five differences, exact": exact
        | {"population": {"groups": [grid, grid]}, "methods": differences},
        "blaker, exact": exact
        | {"population": grid | {"p": 0.3}, "n": 10**5, "methods": ["blaker"]},
        "weibull shape, hessian": of(
            shape("weibull_min", "c"), population=weibull, methods=["hessian"]
        ),
        "gamma shape, bca": of(
            shape("gamma", "a"), 20, 1000, population={"distribution": "gamma", "a": 2}
        ),
        "user's numba statistic": of(f"{users}:compiled", 20, 4000, truth=0.8),
        "user's numpy statistic": of(f"{users}:vectorised", 20, 4000, truth=0.8),
        "user's method, limits": of("mean", methods=[f"{users}:pair"]),
        "user's method, mapping": of("mean", methods=[f"{users}:mapping"]),
        "user's dataset": of(
            "centre", population={"dataset": f"{users}:make"}, truth=0, methods=[f"{users}:pair"]
        ),
    }


CALLS = {
    "100 BCa calls, n = 20": "[intervals.bootstrap(numpy.arange(20.0) ** 2, 'mean') "
    "for _ in range(100)]",
    "one BCa call, n = 10,000": "intervals.bootstrap(numpy.arange(1e4), 'mean', resamples=999)",
    "wilson, 10⁶ pairs": "intervals.proportion(numpy.arange(10**6), 10**6, 'wilson')",
    "jeffreys, 10⁵ pairs": "intervals.proportion(numpy.arange(10**5), 10**6, 'jeffreys')",
    "a general fit and its profile": "intervals.mle(numpy.arange(1.0, 30) ** 2, 'fisk', 'profile')",
}


def steady(board: Scoreboard) -> None:
    board.heading("work", "covlab", COMMIT, "ratio", "at least")
    with tempfile.TemporaryDirectory() as folder:
        users = Path(folder) / "users.py"
        users.write_text(USERS_CODE)
        work = {name: f"sims.run({study})" for name, study in studies(users).items()} | CALLS
        for name, code in work.items():
            board.race(name, [1e3 * time for time in best_seconds(code, LEAST)], LEAST, "ms")


def double(board: Scoreboard) -> None:
    board.heading("`double`, a replication", "covlab", COMMIT, "ratio", "at least")
    count = 256
    for (statistic, n), least in DOUBLE.items():
        times = best_seconds(f"sims.run({of(statistic, n, count, methods=['double'])})", least)
        board.race(f"{statistic}, n = {n}", [1e3 * time / count for time in times], least, "ms")
