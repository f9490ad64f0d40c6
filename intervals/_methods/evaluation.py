"""Apply methods to a batch. A single call and a study both come through here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

# Importing these registers their methods, in the order in which they are listed.
# isort: off
from intervals._methods.proportion import closed_form, numerical  # noqa: F401
from intervals._methods.two_proportions import formulas, tests_inverted  # noqa: F401
from intervals._methods import poisson, mean, one_sample, two_samples  # noqa: F401
from intervals._methods import estimators, bootstrap  # noqa: F401

# isort: on
from collections.abc import Callable
from typing import Any

from _covlab.arrays import Array
from intervals._levels import two_sided
from intervals._limits import Limits, Note, one_sided
from intervals._methods.registry import COUNTED
from intervals._methods.request import Request
from intervals._resampling.readings import Draws, Readings
from intervals._resampling.resamplers import Resampling
from intervals._statistics.batch import Batch

_CHUNK = 2**14  # counts at a time, so that a formula's temporaries stay in the cache


def _rule(request: Request) -> tuple[Callable[..., Any], float]:
    """The function and the level that give the request's limit."""
    method = request.method
    if request.alternative == "two-sided":
        return method.function, request.level
    if method.bounds:
        return method.bounds, request.level
    return method.function, two_sided(request.level)


def count_limits(request: Request, *counts: Array) -> Limits:
    """Limits for flat arrays of counts."""
    (function, level), size = _rule(request), counts[0].size
    low, high = np.empty(size), np.empty(size)
    with np.errstate(all="ignore"):
        step = size if size <= 8 * _CHUNK else _CHUNK
        for first in range(0, size, max(step, 1)):
            some = slice(first, first + step)
            low[some], high[some] = function(
                *(each[some].astype(float) for each in counts), level, **request.options
            )
    return one_sided(Limits(low, high), request.alternative, COUNTED[request.method.family][1])


def evaluate(batch: Batch, requests: Sequence[Request], draws: Draws | None = None) -> list[Limits]:
    """The limits of each request. Only bootstraps need `draws`."""
    wanted = defaultdict(set)
    for request in requests:
        if request.resampling and request.method.reads:
            wanted[request.resampling].add((request.method.reads, _rule(request)[1]))
    with np.errstate(all="ignore"):
        readings = {
            resampling: Readings(batch, resampling, reads, draws)
            for resampling, reads in wanted.items()
            if draws
        }
        known: dict[Any, Limits] = {}  # An interval and its two bounds are one computation.
        found = []
        for request in requests:
            if request.method.family in COUNTED:
                found.append(_from_counts(batch, request))
                continue
            key = _rule(request), repr(request.options), request.resampling
            if key not in known:
                known[key] = _limits(batch, request, readings)
            found.append(one_sided(known[key], request.alternative, batch.ends))
        return found


def _from_counts(batch: Batch, request: Request) -> Limits:
    table = np.column_stack(np.broadcast_arrays(*batch.counts))
    successes = table[:, 0] if table.shape[1] == 2 else table[:, 0] * (batch.n + 1) + table[:, 2]
    _, first, which = np.unique(successes, return_index=True, return_inverse=True)
    limits = count_limits(request, *table[first].T)
    return Limits(limits.low[which], limits.high[which])


def _limits(batch: Batch, request: Request, readings: Mapping[Resampling, Readings]) -> Limits:
    (function, level), method = _rule(request), request.method
    given = readings[request.resampling] if request.resampling else batch
    limits = function(given, level, **request.options)
    # A model has a spread of its own, whatever the data have.
    if method.family == "likelihood" or (request.resampling and request.resampling.model):
        return _special_cases(batch, limits, batch.constant & np.isnan(limits.low))
    if request.resampling and method.in_range:
        limits = batch.within_sample(limits, request.level)
    return _special_cases(batch, limits, batch.constant & (not method.needs_spread))


def _special_cases(batch: Batch, limits: Limits, constant: Array) -> Limits:
    undefined = np.isnan(batch.estimate)
    constant = constant & ~np.isinf(batch.estimate)
    special = constant | undefined
    if not special.any():
        return limits
    notes = (
        *batch.notes,
        Note(undefined, "the statistic is undefined (NaN) for these data"),
        Note(constant & ~undefined, "the data have no spread, so the interval has no width"),
        *(note._replace(samples=note.samples & ~special) for note in limits.notes),
    )
    low, high = (np.where(special, batch.estimate, limit) for limit in limits[:2])
    se = None if limits.se is None else np.where(special, 0 * batch.estimate, limits.se)
    return Limits(low, high, notes, se)
