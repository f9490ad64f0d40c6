"""How far the coverages of `covlab advise` lie from the true ones, for the mean."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from timing import Scoreboard

import sims
from sims._advice.advice import gloom

DATA_SETS = 200
POPULATIONS = {
    "normal": {"distribution": "norm"},
    "exponential": {"distribution": "expon"},
    "lognormal": {"distribution": "lognorm", "s": 1},
}


def coverage(population: dict, n: int, method: str, replications: int, seed: int) -> float:
    study = {"population": population, "statistic": "mean", "n": n, "methods": method}
    return sims.run(study, replications=replications, seed=seed)["coverage"][0]


def advised(population: dict, n: int, seed: int) -> tuple[float, float]:
    shapes = {key: value for key, value in population.items() if key != "distribution"}
    x = getattr(stats, population["distribution"]).rvs(**shapes, size=n, random_state=seed)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        np.savetxt(path := Path(folder) / "x.txt", x)
        return coverage({"data": path}, n, "t", 40_000, seed), coverage(
            {"data": path}, n, "bca", 1000, seed
        )


if __name__ == "__main__":
    board = Scoreboard()
    board.heading(
        "population",
        "n",
        "t: true",
        "advised",
        "bias",
        "5% of data sets below",
        "BCa: true",
        "advised",
        "bias",
        "allowance",
    )
    for name, population in POPULATIONS.items():
        for n in (10, 30, 100):
            t, bca = np.transpose(
                Parallel(-1)(delayed(advised)(population, n, seed) for seed in range(DATA_SETS))
            )
            true_t, true_bca = (
                coverage(population, n, "t", 10**6, 0),
                coverage(population, n, "bca", 10**5, 0),
            )
            board.row(
                *(
                    name,
                    str(n),
                    f"{true_t:.3f}",
                    f"{t.mean():.3f}",
                    f"{t.mean() - true_t:+.3f}",
                    f"{np.quantile(t, 0.05):.3f}",
                ),
                *(
                    f"{true_bca:.3f}",
                    f"{bca.mean():.3f}",
                    f"{bca.mean() - true_bca:+.3f}",
                    f"{gloom(n):.3f}",
                ),
            )
