"""Exact studies of a proportion: sum over k in place of drawing samples."""

import math
import time
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binom

from intervals._door import Array, Limits, proportion_limits
from sims._measures.tally import TALLY, tally_blocks
from sims._progress import progress
from sims._results.binomial import Curve, slack
from sims._run.randomness import digest
from sims._run.simulation import first_failure
from sims._run.user_methods import UserMethod, always_raises
from sims._study.candidates import Candidate
from sims._study.study import Study


class Exact(NamedTuple):
    totals: Array
    failures: dict[tuple[int, int], str]
    limits: pd.DataFrame
    infima: list[dict[str, Any]]


def sum_exactly(study: Study) -> Exact:
    streams_of = defaultdict(list)
    for index, stream in enumerate(study.streams):
        streams_of[stream.n].append(index)
    totals = np.zeros((len(study.streams), len(study.rows)), TALLY)
    failures: dict[tuple[int, int], str] = {}
    tables, infima = [], []
    errors: dict[str, BaseException | None] = {}  # for each label; None once it has worked
    with progress(study.name, sum(n + 100 for n in streams_of) * len(study.rows)) as advance:
        for n, indices in streams_of.items():
            found = []
            for row, (level, candidate) in enumerate(study.rows):
                found.append(limits := _limits_for_every_k(candidate, n, level, study.seed, errors))
                low, high, _ = limits
                key = {"method": candidate.label, "n": n, "level": level}
                tables.append(pd.DataFrame({**key, "k": range(n + 1), "low": low, "high": high}))
                curve = Curve(low, high)
                least, at = curve.infimum()
                infima.append({**key, "infimum": least, "at_p": at, "mean_coverage": curve.mean()})
                if not (low <= high).all():
                    failures |= dict.fromkeys([(i, row) for i in indices], first_failure(limits))
                advance(n + 100)
            for index in indices:
                p = study.streams[index].truth
                k, mass = _outcomes(n, p)
                for row, (low, high, _) in enumerate(found):
                    level, near = study.rows[row][0], (float(slack(p)), 0.0)
                    totals[index, row] = tally_blocks(low[k], high[k], k / n, p, level, mass, near)[
                        0
                    ]
    for label, error in errors.items():
        if error is not None:
            raise always_raises(f"method '{label}'", error)
    return Exact(totals, failures, pd.concat(tables, ignore_index=True), infima)


def estimate_exact_seconds(study: Study) -> float:
    """From a trial of a few cells at a small n; the work grows with n and with the cells."""
    sizes = {stream.n for stream in study.streams}
    small = min(max(sizes), 2000)
    seconds = []
    for count in (1, 21):
        started = time.perf_counter()
        sum_exactly(replace(study, streams=[replace(study.streams[0], n=small)] * count))
        seconds.append(time.perf_counter() - started)
    per_cell = max(seconds[1] - seconds[0], 0) / 20
    return seconds[0] * sum(n + 100 for n in sizes) / (small + 100) + per_cell * len(study.streams)


def _limits_for_every_k(
    candidate: Candidate, n: int, level: float, seed: int, errors: dict[str, BaseException | None]
) -> Limits:
    k = np.arange(n + 1)
    if candidate.request:
        return Limits(*proportion_limits(candidate.request.at(level), k, np.full_like(k, n)))
    outcome = UserMethod(candidate, n)(
        k, level, lambda: np.random.default_rng(list(digest([seed, n])))
    )
    if outcome.raised <= n or candidate.label not in errors:
        errors[candidate.label] = outcome.error if outcome.raised > n else None
    return outcome.limits


def _outcomes(n: int, p: float) -> tuple[Array, Array]:
    """The k that matter, and their probabilities."""
    # By Bernstein's inequality, the k beyond this reach hold less than 1e-21 together.
    reach = 10 * math.sqrt(n * p * (1 - p)) + 35
    k = np.arange(max(0, math.floor(n * p - reach)), min(n, math.ceil(n * p + reach)) + 1)
    mass = binom.pmf(k, n, p)
    return k[mass > 0], mass[mass > 0]
