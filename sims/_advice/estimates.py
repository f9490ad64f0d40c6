"""Intervals for a user's data by one method, by the default, or by all that apply."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

import intervals
from _covlab.arguments import spelled
from _covlab.arrays import Array
from intervals._door import DEFAULTS, Statistic, apply_once, find_method, methods_of, request_for
from sims._messages import say
from sims._progress import progress

SEED = 2017
RESAMPLES = 9999
# The advice of Dalitz (2017): for the first family that a statistic has, the method and why.
_DEFAULTS = {
    "proportion": ("hpd", "for a proportion it is short, and its coverage has no deep dips"),
    "mean": ("t", "for a mean it covered better than z and the report's bootstraps"),
    "likelihood": ("hessian", "for a fitted model it covered better than the bootstraps"),
    "bootstrap": ("bca", "it needs no model, and covered best of the report's bootstraps"),
}


class Estimate(NamedTuple):
    method: str
    level: float | None  # None for a support interval
    n: float
    estimate: float
    low: float
    high: float
    parameter: str | None = None
    n2: int | None = None


def default_method(families: Sequence[str]) -> tuple[str, str]:
    return next(advice for family, advice in _DEFAULTS.items() if family in families)


def plain_families(statistic: Statistic) -> list[str]:
    """A statistic of a column comes with no model, so no likelihood method is its default."""
    return [family for family in statistic.families if family != "likelihood"]


def choose_methods(
    method: str | None,
    families: Sequence[str],
    purpose: str,
    alternative: str,
    default_from: Sequence[str] | None = None,
) -> tuple[list[str], str]:
    """The methods to use, and a line that says why."""
    if method is None and families[0] != "proportion" and families[0] in DEFAULTS:
        return [
            DEFAULTS[families[0]]
        ], f"Method: {DEFAULTS[families[0]]}, the default for {purpose}."
    if method is None:
        name, reason = default_method(default_from or families)
        return [name], f"Method: {name}, as Dalitz (2017) advises: {reason}."
    if spelled(method) == "all":
        every = methods_of(families).values()
        quick = [
            m.name
            for m in every
            if m.reads != "inner" and (m.has_level or alternative == "two-sided")
        ]
        slow = ", but for double, which is slow" if "bootstrap" in families else ""
        return quick, f"Methods: all that apply to {purpose}{slow}."
    name = find_method(method, families, purpose).name
    return [name], f"Method: {name}, as asked."


def _level(method: str, families: Sequence[str], level: float) -> float | None:
    return level if methods_of(families)[method].has_level else None


def for_counts(
    family: str, counts: list[Any], methods: list[str], level: float, alternative: str
) -> list[Estimate]:
    function: Any = {"proportion": intervals.proportion, "poisson": intervals.poisson}.get(
        family, partial(intervals.two_proportions, contrast=family)
    )
    found = [function(*counts, method, level=level, alternative=alternative) for method in methods]
    n, n2 = (int(size) if size % 1 == 0 else size for size in (counts[1], counts[-1]))
    return [
        Estimate(
            method,
            _level(method, [family], level),
            n,
            each.estimate,
            each.low,
            each.high,
            n2=n2 if len(counts) > 2 else None,
        )
        for method, each in zip(methods, found, strict=True)
    ]


def for_model(
    x: Array,
    model: str,
    fixed: Mapping[str, float],
    methods: list[str],
    level: float,
    alternative: str,
) -> list[Estimate]:
    estimates = []
    for method in methods:
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit = intervals.mle(x, model, method, level, fixed=fixed, alternative=alternative)
        for warning in caught:
            say(f"warning: {method}: {warning.message}")
        used = _level(method, ["likelihood", "any"], level)
        for name, *values in zip(
            fit.names or (), fit.estimate.tolist(), fit.low.tolist(), fit.high.tolist(), strict=True
        ):
            estimates.append(Estimate(method, used, len(x), values[0], values[1], values[2], name))
    return estimates


def for_statistic(
    x: Array,
    statistic: Statistic,
    methods: list[str],
    level: float,
    resamples: int,
    seed: int,
    alternative: str = "two-sided",
) -> list[Estimate]:
    """The library's numbers for ``rng=seed``, with the bootstraps sharing one pass."""
    known = methods_of(statistic.families)
    requests = [
        request_for(known[name], level, {}, alternative, resamples=resamples) for name in methods
    ]
    resampled = any(request.resampling for request in requests)
    with progress("bootstrap", resamples) if resampled else nullcontext() as advance:
        found = list(apply_once(statistic, x, requests, seed, advance))
    estimates = []
    for method, (estimate, low, high, texts) in zip(methods, found, strict=True):
        for text in texts:
            say(f"warning: {method}: {text}")
        used = _level(method, statistic.families, level)
        n = statistic.n1 or len(x)
        estimates.append(Estimate(method, used, n, estimate, low, high, n2=len(x) - n or None))
    return estimates
