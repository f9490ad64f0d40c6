"""From the arguments of a single call to its `Interval`."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from intervals._calls.arguments import observations, shown
from intervals._calls.interval import Array, Interval, IntervalWarning, Limits
from intervals._methods.evaluation import evaluate
from intervals._methods.request import Request
from intervals._resampling.readings import Draws
from intervals._statistics.batch import Batch, Statistic


def one_sample(x: Any, statistic: Statistic) -> Array:
    """`x` as a batch of one sample that suits the statistic."""
    array = observations(x)
    if statistic.columns == 1 and array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    columns = {1: 1, 2: array.shape[-1] if array.ndim else 0}.get(array.ndim)
    if not columns or statistic.columns not in (None, columns):
        shape = {None: "(n,) or (n, columns)", 1: "(n,)"}.get(statistic.columns, "(n, 2)")
        raise ValueError(f"x must have shape {shape} for '{statistic.name}', not {array.shape}")
    if len(array) < statistic.least_n:
        raise ValueError(f"x must hold at least {statistic.least_n} values, not {len(array)}")
    return array[None]


def warnings_for(limits: Limits) -> Iterator[str]:
    """One for each cause; for an undefined interval, only the first that explains it."""
    undefined = np.isnan(limits.low) | np.isnan(limits.high)
    explained = np.zeros_like(undefined)
    for samples, text in limits.notes:
        affected = samples & ~explained
        explained |= samples & undefined
        if affected.any():
            share = f" ({affected.sum()} of {affected.size} samples)" if affected.size > 1 else ""
            outcome = "the interval is undefined: " if undefined[affected].all() else ""
            yield f"{outcome}{text}{share}"
    if (undefined & ~explained).any():
        yield "the interval is undefined: the estimate or its standard error is 0 or not finite"


def warn(texts: Iterable[str], depth: int = 3) -> None:
    for text in texts:
        warnings.warn(text, IntervalWarning, depth)


def interval_of(batch: Batch, request: Request, draws: Draws | None = None) -> Interval:
    (limits,) = evaluate(batch, [request], draws)
    warn(warnings_for(limits), depth=4)
    return Interval(float(batch.estimate[0]), float(limits.low[0]), float(limits.high[0]))


def generator(rng: Any) -> np.random.Generator:
    try:
        if isinstance(rng, np.random.RandomState):
            return np.random.default_rng(rng.randint(2**32, size=4, dtype=np.uint32))
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a seed or a Generator, not {shown(rng)}") from None


def row_indices(resamples: Any, n: int) -> Array:
    indices = np.asarray(resamples)
    if indices.dtype.kind not in "iu" or indices.shape[1:] != (n,) or len(indices) < 2:
        raise ValueError(
            f"resamples must be a count or integer row indices of shape (resamples, {n}), "
            f"not {indices.dtype} of shape {indices.shape}"
        )
    if indices.min() < 0 or indices.max() >= n:
        raise ValueError(
            f"resamples must hold row indices from 0 to {n - 1}, "
            f"not from {indices.min()} to {indices.max()}"
        )
    return indices
