"""Exact studies of a proportion: sum over k in place of drawing samples."""

import math
import time
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binom

from intervals._calls.interval import Array, Limits
from intervals._methods.evaluation import proportion_limits
from sims._progress import progress
from sims._results.binomial import Curve, slack
from sims._run.randomness import digest
from sims._run.simulation import first_failure
from sims._run.user_methods import UserMethod, always_raises
from sims._study.candidates import Candidate
from sims._study.study import Study


class Exact(NamedTuple):
    measures: dict[str, Array]
    failures: dict[tuple[int, int], str]
    limits: pd.DataFrame
    infima: list[dict[str, Any]]


def sum_exactly(study: Study) -> Exact:
    streams_of = defaultdict(list)
    for index, stream in enumerate(study.streams):
        streams_of[stream.n].append(index)
    measures: dict[str, Array] = defaultdict(
        lambda: np.zeros((len(study.streams), len(study.rows)))
    )
    failures: dict[tuple[int, int], str] = {}
    tables, infima = [], []
    errors: dict[str, BaseException | None] = {}  # for each label; None once it has worked
    with progress(study.name, sum(n + 100 for n in streams_of) * len(study.rows)) as advance:
        for n, indices in streams_of.items():
            found = []
            for row, (level, candidate) in enumerate(study.rows):
                limits = _limits_for_every_k(candidate, n, level, study.seed, errors)
                found.append(limits)
                key = {"method": candidate.label, "n": n, "level": level}
                tables.append(
                    pd.DataFrame({**key, "k": range(n + 1), "low": limits.low, "high": limits.high})
                )
                curve = Curve(limits.low, limits.high)
                least = curve.infimum()
                infima.append(
                    {
                        **key,
                        "infimum": least.coverage,
                        "at_p": least.p,
                        "mean_coverage": curve.mean(),
                    }
                )
                if not (limits.low <= limits.high).all():
                    failures |= dict.fromkeys(
                        [(index, row) for index in indices], first_failure(limits)
                    )
                advance(n + 100)
            low, high = (
                np.array([each.low for each in found]),
                np.array([each.high for each in found]),
            )
            levels = np.array([level for level, _ in study.rows])
            for index in indices:
                for name, values in _measures(
                    low, high, levels, study.streams[index].truth
                ).items():
                    measures[name][index] = values
    for label, error in errors.items():
        if error is not None:
            raise always_raises(f"method '{label}'", error)
    flat = {name: values.ravel() for name, values in measures.items()}
    counts = np.zeros(len(study.streams) * len(study.rows), np.int64)
    flat = {"replications": counts, "failed": counts} | flat
    return Exact(flat, failures, pd.concat(tables, ignore_index=True), infima)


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
    if candidate.code is None:
        return Limits(*proportion_limits(candidate.request(level), k, np.full_like(k, n)))
    outcome = UserMethod(candidate, n)(
        k, level, lambda: np.random.default_rng(list(digest([seed, n])))
    )
    if outcome.raised <= n or candidate.label not in errors:
        errors[candidate.label] = outcome.error if outcome.raised > n else None
    return outcome.limits


def _measures(low: Array, high: Array, levels: Array, p: float) -> dict[str, Any]:
    """The result columns at one p, for limits of shape (rows, n + 1)."""
    n = low.shape[1] - 1
    # By Bernstein's inequality, the k beyond this reach hold less than 1e-21 together.
    reach = 10 * math.sqrt(n * p * (1 - p)) + 35
    k = np.arange(max(0, math.floor(n * p - reach)), min(n, math.ceil(n * p + reach)) + 1)
    mass = binom.pmf(k, n, p)
    k, mass = k[mass > 0], mass[mass > 0] / mass.sum()
    low, high = low[:, k], high[:, k]
    valid = low <= high
    weights = np.where(valid, mass, 0)

    def expected(values: Array) -> Array:
        return np.where(valid, values * mass, 0).sum(axis=1) / weights.sum(axis=1)

    length, error = high - low, np.abs(k / n - p)
    missed_by = np.maximum(np.maximum(p - high, low - p), 0)
    missed_by[missed_by <= slack(p)] = 0
    mean_length = expected(length)
    length_gap, error_gap = length - mean_length[:, None], error - expected(error)[:, None]
    length_sd, error_sd = np.sqrt(expected(length_gap**2)), np.sqrt(expected(error_gap**2))
    varies = (length_sd > 1e-12 * mean_length) & (error_sd > 1e-15)
    return {
        "failed_share": np.where(valid, 0, mass).sum(axis=1),
        "coverage": np.minimum((weights * (missed_by == 0)).sum(axis=1), 1),
        "coverage_se": 0.0,
        "miss_low": (weights * (missed_by > 0) * (high < p)).sum(axis=1),
        "miss_high": (weights * (missed_by > 0) * (low > p)).sum(axis=1),
        "length": mean_length,
        "length_se": 0.0,
        "score": expected(length + 2 / (1 - levels[:, None]) * missed_by),
        "bias": 0.0,  # k/n is unbiased
        "error_length_corr": np.where(
            varies, expected(length_gap * error_gap) / (length_sd * error_sd), np.nan
        ),
    }
