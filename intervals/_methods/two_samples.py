"""The textbook intervals for two samples. `docs/methods.md` gives the sources."""

import math
from typing import Any

import numpy as np

from _covlab.arrays import Array
from intervals._levels import t_quantile
from intervals._limits import Limits, Note
from intervals._methods.one_sample import times_variance
from intervals._methods.proportion import beta
from intervals._methods.registry import method
from intervals._statistics.contrasts import ContrastBatch


def _satterthwaite(batch: ContrastBatch, errors: list[Array], sizes: Any, level: float) -> Limits:
    se = np.hypot(*errors)
    df = 1 / sum((error / se) ** 4 / (n - 1) for error, n in zip(errors, sizes, strict=True))
    return batch.around(t_quantile(level, np.where(se == 0, 1, df)), se)


@method("two_means")
def welch(batch: ContrastBatch, level: float) -> Limits:
    """The difference ± t standard errors, with each group's own variance."""
    return _satterthwaite(
        batch, [group.standard_error for group in batch.groups], batch.sizes, level
    )


@method("two_means")
def pooled(batch: ContrastBatch, level: float) -> Limits:
    """The difference ± t standard errors, with one variance for both groups."""
    roots = [group.standard_error * math.sqrt(group.n * (group.n - 1)) for group in batch.groups]
    se = np.hypot(*roots) * math.sqrt(sum(1 / n for n in batch.sizes) / (batch.n - 2))
    return batch.around(t_quantile(level, batch.n - 2), se)


@method("two_trimmed_means")
def yuen(batch: ContrastBatch, level: float) -> Limits:
    """Welch's interval for trimmed means, from the winsorised variances."""
    groups: Any = batch.groups
    errors = [g.winsorised_std * np.sqrt(np.divide(g.n - 1, g.kept * (g.kept - 1))) for g in groups]
    kept = np.array([group.kept for group in groups])
    few = Note(np.full(batch.size, kept.min() < 2), "trimming must leave at least 2 values")
    return _satterthwaite(batch, errors, kept, level)._replace(notes=(few,))


@method("two_variances", in_range=True)
def f(batch: ContrastBatch, level: float) -> Limits:
    """Exact for normal data, and for no other."""
    first, second = batch.groups
    a, b = (np.array([(n - 1) / 2]) for n in batch.sizes)
    # An F quantile is b/a times the odds of a beta quantile.
    logits = beta.quantile(b, a, (1 - level) / 2), -beta.quantile(a, b, (1 - level) / 2)
    bottom = times_variance(second, 1.0)  # type: ignore[arg-type]
    low, high = (times_variance(first, a / b * np.exp(t)) / bottom for t in logits)  # type: ignore[arg-type]
    flat = Note(
        first.constant | second.constant, "a group has no spread, so the interval has no width"
    )
    return Limits(low, high, (flat,))
