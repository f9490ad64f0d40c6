"""Speed and memory on one core, as ratios to peers measured in the same run.

Usage: python benchmarks/speed.py [SECTION ...]. Exits with 1 if a target is missed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numba
import numpy as np
from scipy import stats
from statsmodels.stats.proportion import proportion_confint
from threadpoolctl import threadpool_limits
from timing import THREE, Scoreboard, best_of, mean_study, peak_megabytes, python, seconds

import intervals
import sims

RNG = np.random.default_rng(0)
PAIRS = {"distribution": "multivariate_normal", "mean": [5, 5], "cov": [[1, 0.5], [0.5, 1]]}


def scipy_three(statistic: Callable[..., Any], shape: tuple[int, ...], batch: int | None) -> None:
    """The three bootstraps from one set of resamples; `shape` is (columns, samples, n)."""
    data = tuple(RNG.normal(5, size=shape))
    call = partial(stats.bootstrap, data, statistic, axis=-1, paired=len(data) > 1, batch=batch)
    first = call(n_resamples=1000, method="bca")
    for method in ("percentile", "basic"):
        call(n_resamples=0, method=method, bootstrap_result=first)


def against_scipy(
    study: dict[str, Any], twin: Callable[..., Any], columns: int = 1
) -> tuple[float, float]:
    """Microseconds a replication, ours and scipy's at its best samples a call and batch size."""
    trials = {}
    for samples, batch in product((128, 512, 2048), (None, 100, 16)):
        if (
            samples * study["n"] * columns * (batch or 1000) <= 3e7
            and samples * study["n"] * columns <= 6e4
        ):
            work = partial(scipy_three, twin, (columns, samples, study["n"]), batch)
            trials[seconds(work) / samples] = work, samples
    peer, samples = trials[min(trials)]
    sims.run(study, replications=256)
    # Turns of equal length: on a shared machine, the shorter would catch the quieter moments.
    calls = max(1, round(seconds(partial(sims.run, study)) / (min(trials) * samples)))
    ours, theirs = best_of(
        partial(sims.run, study), lambda: [peer() for _ in range(calls)], rounds=6
    )
    return 1e6 * ours / study["replications"], 1e6 * theirs / (calls * samples)


def report(board: Scoreboard, work: str, times: Any, target: float, unit: str = "µs") -> float:
    ours, theirs = times
    ratio = theirs / ours
    board.row(
        work,
        f"{ours:,.1f} {unit}",
        f"{theirs:,.1f} {unit}",
        f"{ratio:.1f}×",
        f"{target:g}×",
        met=ratio >= target,
    )
    return ratio


def mean(board: Scoreboard) -> None:
    ratios = [
        report(
            board,
            f"mean, n = {n}",
            against_scipy(mean_study(n, 10**7 // (100 + 4 * n)), np.mean),
            15,
        )
        for n in (5, 20, 100)
    ]
    overall = stats.gmean(ratios)
    board.row("mean, geometric mean", "", "", f"{overall:.1f}×", "40×", met=overall >= 40)


def numpy_correlation(x: np.ndarray, y: np.ndarray, axis: int) -> np.ndarray:
    x, y = x - x.mean(axis, keepdims=True), y - y.mean(axis, keepdims=True)
    return (x * y).sum(axis) / np.sqrt((x * x).sum(axis) * (y * y).sum(axis))


def statistics(board: Scoreboard) -> None:
    twins: dict[str, Any] = {
        "rate": lambda x, axis: 1 / x.mean(axis),
        "variance": lambda x, axis: x.var(axis, ddof=1),
        "std": lambda x, axis: x.std(axis, ddof=1),
        "correlation": numpy_correlation,
        "ratio": lambda x, y, axis: x.mean(axis) / y.mean(axis),
        "median": np.median,
        "quantile": lambda x, axis: np.quantile(x, 0.9, axis),
    }
    for name, twin in twins.items():
        columns = 2 if name in ("correlation", "ratio") else 1
        study = mean_study(
            20, 30_000, statistic={"name": name, **({"q": 0.9} if name == "quantile" else {})}
        )
        study |= {"population": PAIRS} if columns == 2 else {}
        report(board, f"{name}, n = 20", against_scipy(study, twin, columns), 30)


@numba.njit
def compiled_deviation(x: np.ndarray) -> float:
    centre, total = x.mean(), 0.0
    for value in x:
        total += abs(value - centre)
    return total / x.size


def numpy_deviation(x: np.ndarray, axis: int) -> np.ndarray:
    return np.abs(x - x.mean(axis, keepdims=True)).mean(axis)


def users(board: Scoreboard) -> None:
    for kind, function, target in (("numba", compiled_deviation, 3), ("numpy", numpy_deviation, 1)):
        study = mean_study(20, 4096, statistic=function, truth=0.798)
        report(
            board,
            f"user's {kind} statistic (mean deviation), n = 20",
            against_scipy(study, numpy_deviation),
            target,
        )


def single(board: Scoreboard) -> None:
    for n in (20, 1000, 100_000):
        x = RNG.random(n)
        # scipy's BCa takes n² steps for its jackknife, so at the largest n it is spared that.
        method = "percentile" if n > 1000 else "bca"
        peers = [
            partial(stats.bootstrap, (x,), np.mean, n_resamples=1000, method=method, batch=batch)
            for batch in ((None, 100, 16) if n <= 1000 else (16, 2))
        ]
        ours, *theirs = best_of(
            partial(intervals.bootstrap, x, "mean", "bca", resamples=1000),
            *peers,
            rounds=20 if n <= 1000 else 3,
        )
        spared = " (scipy: percentile)" if method == "percentile" else ""
        report(board, f"one BCa call, n = {n:,}{spared}", (1e3 * ours, 1e3 * min(theirs)), 1, "ms")


def proportions(board: Scoreboard) -> None:
    n = RNG.integers(1, 1000, 10**6)
    k = RNG.integers(0, n + 1)
    theirs = {"wald": "normal", "clopper_pearson": "beta"}
    for method in ("wald", "wilson", "agresti_coull", "clopper_pearson", "jeffreys"):
        times = best_of(
            partial(intervals.proportion, k, n, method),
            partial(proportion_confint, k, n, method=theirs.get(method, method)),
            rounds=2 if method in ("clopper_pearson", "jeffreys") else 15,
        )
        report(board, f"{method}, 10⁶ pairs (statsmodels)", np.multiply(times, 1e3), 1, "ms")


def plain_gamma_loop(replications: int, n: int) -> None:
    for x in RNG.gamma(2, size=(replications, n)):
        a, _, scale = stats.gamma.fit(x, floc=0)
        # The whole stencil in one call, as a careful loop would have it.
        u, v = np.meshgrid([-1e-4, 0, 1e-4], [-1e-4, 0, 1e-4], indexing="ij")
        f = stats.gamma.logpdf(x, a * (1 + u[..., None]), 0, scale * (1 + v[..., None])).sum(-1)
        mixed = (f[2, 2] - f[2, 0] - f[0, 2] + f[0, 0]) / 4
        np.linalg.inv([[np.diff(f[:, 1], 2)[0], mixed], [mixed, np.diff(f[1], 2)[0]]])


def gamma(board: Scoreboard) -> None:
    estimator = {"mle": "gamma", "parameter": "a", "fixed": {"loc": 0}}
    study = mean_study(
        20,
        2000,
        population={"distribution": "gamma", "a": 2},
        statistic=estimator,
        methods=["hessian"],
    )
    times = best_of(partial(sims.run, study), partial(plain_gamma_loop, 2000, 20), rounds=3)
    report(
        board, "gamma fit with hessian, n = 20 (a scipy loop)", np.multiply(times, 1e6 / 2000), 1
    )


def boot(board: Scoreboard) -> None:
    script = """library(boot); cat(system.time(for (i in 1:20) boot.ci(
        boot(rnorm(20, 5), function(x, i) mean(x[i]), 1000),
        type = c("perc", "basic", "bca"))
        )[3] / 20)"""
    ran = shutil.which("Rscript") and subprocess.run(["Rscript", "-e", script], capture_output=True)
    if not ran or ran.returncode:
        board.row("mean, n = 20 (R's boot)", "", "not installed", "", "")
        return
    (ours,) = best_of(
        partial(sims.run, mean_study(20, 100_000, bootstrap={"convention": "boot"})), rounds=3
    )
    theirs = 1e6 * float(ran.stdout)
    board.row(
        "mean, n = 20 (R's boot)",
        f"{10 * ours:.1f} µs",
        f"{theirs:,.0f} µs",
        f"{theirs / (10 * ours):,.0f}×",
        "",
    )


def costs(board: Scoreboard) -> None:
    board.heading("cost", "covlab", "peer", "at most")
    peer = peak_megabytes(
        "import numpy as np, scipy.stats as s; s.bootstrap((np.random.rand(512, 20),), "
        "np.mean, axis=-1, n_resamples=1000)"
    )
    for count in (10**6, 10**7):
        ours = peak_megabytes(f"import sims; sims.run({mean_study(20, count)})")
        board.row(
            f"peak memory, mean, n = 20, N = {count:,}",
            f"{ours:.0f} MB",
            f"{peer:.0f} MB (scipy, 512 samples)",
            "500 MB",
            met=ours < 500,
        )

    names = ["mean", "rate", "median", "variance", "std", "correlation", "ratio"]
    studies = [
        mean_study(20, 128, statistic=name) | ({"population": PAIRS} if i > 4 else {})
        for i, name in enumerate(names)
    ]
    with tempfile.TemporaryDirectory() as cache:
        every = partial(
            python,
            f"import sims; [sims.run(s) for s in {studies}]",
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
        )
        cost = seconds(every) - seconds(every)
    board.row("a cold numba cache, every kernel", f"{cost:.0f} s", "", "30 s", met=cost < 30)

    ours, theirs = best_of(
        partial(
            python, "from sims._cli.main import main; main(['interval', 'proportion', '10', '40'])"
        ),
        partial(python, "import scipy.stats, numba"),
    )
    board.row(
        "`covlab interval proportion 10 40`",
        f"{ours:.2f} s",
        f"{theirs:.2f} s (importing scipy.stats and numba)",
        "1.5×",
        met=ours <= 1.5 * theirs,
    )


SECTIONS = (mean, statistics, users, single, proportions, gamma, boot, costs)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    scoreboard = Scoreboard()
    scoreboard.heading(
        f"work ({', '.join(THREE)}; R = 1000)", "covlab", "peer", "ratio", "at least"
    )
    with threadpool_limits(1):
        for section in SECTIONS:
            if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
                section(scoreboard)
    scoreboard.finish()
