"""All that `sims` uses of this package besides its public functions.

Find a statistic, find a method, apply methods to many samples, get limits.
"""

# ruff: noqa: F401
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from _covlab.arrays import Array
from intervals._calls.single import sample_of, warnings_for
from intervals._calls.users import cautions
from intervals._levels import normal_quantile, t_quantile, two_sided
from intervals._likelihood.estimators import EXPONENTIAL_RATE, find_estimator
from intervals._limits import Limits, Note, one_sided
from intervals._methods.evaluation import count_limits, evaluate
from intervals._methods.registry import COUNTED, DEFAULTS, FAMILIES, methods_of
from intervals._methods.request import (
    ALTERNATIVES,
    Request,
    checked_level,
    find_method,
    request_for,
)
from intervals._resampling.readings import Draws
from intervals._resampling.resamplers import CONVENTIONS, MAX_RESAMPLES
from intervals._statistics.batch import Statistic
from intervals._statistics.built_in import STATISTICS, find_statistic
from intervals._statistics.contrasts import CONTRASTS, contrast_of, table_estimate


class Applied(NamedTuple):
    estimate: Array
    limits: list[Limits]  # for each request
    error: Exception | None  # the first that a user's statistic raised


def apply_methods(
    statistic: Statistic,
    samples: Array,
    requests: Sequence[Request] = (),
    rng: Callable[[int], np.random.Generator] | None = None,
    block_size: int = 1,
) -> Applied:
    """A bootstrap takes `rng(i)` for the i-th block of `block_size` samples."""
    batch = statistic.applied(samples)
    limits = evaluate(batch, requests, rng and Draws(rng, block_size, packed=True))
    return Applied(batch.estimate, limits, batch.error)


def apply_once(
    statistic: Statistic,
    x: Array,
    requests: Sequence[Request],
    seed: int,
    advance: Callable[[int], None] | None,
) -> Iterator[tuple[float, float, float, list[str]]]:
    """Estimate, limits and warnings as from the public functions; bootstraps share one pass."""
    batch = statistic.applied(sample_of(x, statistic))
    for limits in evaluate(
        batch, requests, Draws(lambda _: np.random.default_rng(seed), 1, advance)
    ):
        yield batch.estimate.item(), limits.low.item(), limits.high.item(), [*warnings_for(limits)]
