"""Apply methods to a batch. A single call and a study both come through here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

# Importing these registers their methods, in the order in which they are listed.
# isort: off
from intervals._methods.proportion import closed_form, numerical  # noqa: F401
from intervals._methods import mean, estimators, bootstrap  # noqa: F401

# isort: on
from intervals._calls.interval import Array, Limits, Note
from intervals._methods.request import Request
from intervals._resampling.readings import Draws, Readings
from intervals._resampling.resamplers import Resampling
from intervals._statistics.batch import Batch

_CHUNK = 2**14  # counts at a time, so that a formula's temporaries stay in the cache


def proportion_limits(request: Request, k: Array, n: Array) -> tuple[Array, Array]:
    """Limits for flat arrays of counts."""
    low, high = np.empty(k.size), np.empty(k.size)
    with np.errstate(all="ignore"):
        for first in range(0, k.size, _CHUNK):
            some = slice(first, first + _CHUNK)
            low[some], high[some] = request.method.function(
                k[some].astype(float), n[some].astype(float), request.level, **request.options
            )
    return low, high


def evaluate(batch: Batch, requests: Sequence[Request], draws: Draws | None = None) -> list[Limits]:
    """The limits of each request. Only bootstraps need `draws`."""
    wanted = defaultdict(set)
    for request in requests:
        if request.resampling and request.method.reads:
            wanted[request.resampling].add((request.method.reads, request.level))
    with np.errstate(all="ignore"):
        readings = {
            resampling: Readings(batch, resampling, reads, draws)
            for resampling, reads in wanted.items()
            if draws
        }
        return [_limits(batch, request, readings) for request in requests]


def _limits(batch: Batch, request: Request, readings: Mapping[Resampling, Readings]) -> Limits:
    function, family = request.method.function, request.method.family
    if family == "proportion":
        k, which = np.unique(batch.x.sum(axis=1), return_inverse=True)
        low, high = proportion_limits(request, k, np.full_like(k, batch.n))
        return Limits(low[which], high[which])
    given = readings[request.resampling] if request.resampling else batch
    limits = function(given, request.level, **request.options)
    # A model has a spread of its own, whatever the data have.
    if family == "likelihood" or (request.resampling and request.resampling.model):
        return _special_cases(batch, limits, batch.constant & np.isnan(limits.low))
    return _special_cases(batch, limits, batch.constant)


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
        *(Note(note.samples & ~special, note.text) for note in limits.notes),
    )
    low, high = (np.where(special, batch.estimate, limit) for limit in limits[:2])
    return Limits(low, high, notes)
