"""From the arguments of a single call to its `Interval`."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from _covlab.arguments import observations, shown, spelled
from _covlab.arrays import Array
from _covlab.signatures import claims
from intervals._calls.interval import Interval, IntervalWarning
from intervals._calls.users import cautions, in_users_form, our_alternative, the_sample
from intervals._limits import Limits
from intervals._methods.evaluation import evaluate
from intervals._methods.registry import METHODS
from intervals._methods.request import Request
from intervals._resampling.readings import Draws
from intervals._statistics.batch import Batch, Statistic
from intervals._statistics.built_in import find_statistic
from intervals._statistics.contrasts import contrast_of


def sample_of(x: Any, statistic: Statistic, name: str = "x") -> Array:
    """`x` as a batch of one sample that suits the statistic."""
    array = observations(x, name)
    if statistic.columns == 1 and array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    columns = {1: 1, 2: array.shape[-1] if array.ndim else 0}.get(array.ndim)
    if not columns or statistic.columns not in (None, columns):
        shape = {None: "(n,) or (n, columns)", 1: "(n,)"}.get(statistic.columns, "(n, 2)")
        raise ValueError(
            f"{name} must have shape {shape} for '{statistic.name}', not {array.shape}"
        )
    if len(array) < statistic.least_n:
        raise ValueError(f"{name} must hold at least {statistic.least_n} values, not {len(array)}")
    return array[None]


def prepared(
    groups: list[Any],
    statistic: Any,
    options: dict[str, Any],
    alternative: str,
    contrast: Any = None,
    drawn: bool = False,
) -> tuple[Statistic, Array, str]:
    """The statistic, its batch of one sample, and the alternative that is left to us."""
    alternative = our_alternative(alternative, statistic, options)
    groups, found = list(map(the_sample, groups)), find_statistic(statistic, options)
    samples = [sample_of(each, found, name) for each, name in zip(groups, "xy", strict=False)]
    if samples[0].shape[2:] != samples[-1].shape[2:]:
        raise ValueError(
            f"x and y must have the same columns, but have the shapes {samples[0].shape[1:]} "
            f"and {samples[1].shape[1:]}"
        )
    warn(
        dict.fromkeys(t for each in samples for t in cautions(statistic, options, each.shape[1])), 4
    )
    first, last = groups[0], groups[-1]
    names = [list(getattr(each, "columns", ())) for each in (first, last)]
    if names[0] != names[1] and set(names[0]) == set(names[1]):
        samples[1] = sample_of(last[names[0]], found, "y")
    alike = type(first) is type(last) and str(getattr(first, "dtypes", "")) == str(
        getattr(last, "dtypes", "")
    )
    formed = in_users_form(statistic, first, samples[0][0], options, alike and not drawn)
    found = found if formed is statistic else find_statistic(formed, options)
    if len(groups) == 2:
        found = contrast_of(found, contrast, samples[0].shape[1])
    return found, samples[0] if len(groups) == 1 else np.hstack(samples), alternative


def options_of(method: Any, statistic: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Take out of `options` those that belong to the method."""
    wanted = spelled(str(method))
    names = {name for m in METHODS if m.name == wanted for name in m.options} if options else set()
    return {name: options.pop(name) for name in names & set(options) if not claims(statistic, name)}


def draws_for(resamples: Any, rng: Any, sizes: Sequence[int]) -> tuple[Any, Draws]:
    """The number of resamples, and where they come from."""
    source = generator(rng)
    if not isinstance(resamples, list | tuple) and np.ndim(resamples) == 0:
        return resamples, Draws(lambda block: source)
    each = [resamples] if len(sizes) == 1 else resamples
    if len(each) != len(sizes):
        raise ValueError("resamples must be a count, or a pair of index arrays: for x and for y")
    given = list(map(row_indices, each, sizes))
    if len(given[0]) != len(given[-1]):
        raise ValueError(
            f"resamples must be as many for x as for y, not {len(given[0])} and {len(given[1])}"
        )
    return len(given[0]), Draws(lambda block: source, given=given)


def warnings_for(limits: Limits) -> Iterator[str]:
    """One for each cause; for an undefined interval, only the first that explains it."""
    undefined = np.isnan(limits.low) | np.isnan(limits.high)
    explained = np.zeros_like(undefined)
    merged: dict[str, Array] = {}
    for samples, text, *_ in limits.notes:
        if np.count_nonzero(samples):
            merged[text] = merged.get(text, False) | samples
    for text, samples in merged.items():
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
