"""The library's public functions.

Each takes `alternative`: "less" gives an upper bound and "greater" a lower one, with the other
limit at the end of the parameter's range.
"""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from _covlab import arguments as check
from _covlab.arrays import Array
from _covlab.signatures import claims
from intervals._calls import single
from intervals._calls.counts import broadcast, exposures, successes_and_trials, whole_numbers
from intervals._calls.interval import Interval
from intervals._calls.single import interval_of, sample_of, warn, warnings_for
from intervals._calls.users import TWO_SIDED
from intervals._likelihood.estimators import (
    EXPONENTIAL_RATE,
    estimator,
    every_parameter,
    find_model,
)
from intervals._methods.evaluation import count_limits, evaluate
from intervals._methods.registry import DEFAULTS, methods_of
from intervals._methods.request import Request, find_method, request_for
from intervals._statistics.built_in import find_statistic
from intervals._statistics.contrasts import CONTRASTS, table_estimate


def proportion(
    k: ArrayLike,
    n: ArrayLike,
    method: str = "hpd",
    level: float = 0.95,
    *,
    alternative: str = TWO_SIDED,
    **options: Any,
) -> Interval:
    """An interval for a proportion from `k` successes in `n` trials, which broadcast.

    `hpd` takes the option ``prior=[a, b]``. The support interval `lr` takes ``K`` (default 8)
    and ignores `level`.

    >>> low, high = proportion(10, 40)
    >>> round(low, 4), round(high, 4)
    (0.1355, 0.3946)
    >>> proportion([0, 5], 20, "wilson").high.round(4)
    array([0.1611, 0.4687])
    """
    request = request_for(
        find_method(method, ["proportion"], "a proportion"), level, options, alternative
    )
    successes, trials = broadcast(**successes_and_trials(k, n))
    return _counted(request, np.divide(successes, trials, dtype=float), successes, trials)


def two_proportions(
    k1: ArrayLike,
    n1: ArrayLike,
    k2: ArrayLike,
    n2: ArrayLike,
    method: str | None = None,
    contrast: str = "difference",
    level: float = 0.95,
    *,
    alternative: str = TWO_SIDED,
) -> Interval:
    """An interval for the first proportion minus, or over, the second. The counts broadcast.

    `contrast` is "difference", "ratio" or "odds_ratio", with the default methods `newcombe`,
    `koopman` and `mid_p`. An estimate of 0/0 is NaN; a limit never is.

    >>> low, high = two_proportions(56, 70, 48, 80)
    >>> round(low, 4), round(high, 4)
    (0.0524, 0.3339)
    """
    contrast = check.choice("contrast", contrast, CONTRASTS)
    purpose = f"the {contrast.replace('_', ' ')} of two proportions"
    entry = find_method(DEFAULTS[contrast] if method is None else method, [contrast], purpose)
    request = request_for(entry, level, {}, alternative)
    table = broadcast(**successes_and_trials(k1, n1, "1"), **successes_and_trials(k2, n2, "2"))
    return _counted(request, table_estimate(contrast, *table), *table)


def poisson(
    k: ArrayLike,
    exposure: ArrayLike = 1,
    method: str = "garwood",
    level: float = 0.95,
    *,
    alternative: str = TWO_SIDED,
) -> Interval:
    """An interval for a Poisson rate from `k` events in the `exposure`, which broadcast.

    >>> low, high = poisson(14, exposure=400)
    >>> round(low, 4), round(high, 4)
    (0.0191, 0.0587)
    """
    request = request_for(
        find_method(method, ["poisson"], "a Poisson rate"), level, {}, alternative
    )
    events, time = broadcast(k=whole_numbers("k", k, 0), exposure=exposures(exposure))
    return _counted(request, np.divide(events, time, dtype=float), events, time)


def mean(
    x: ArrayLike,
    method: str = "t",
    level: float = 0.95,
    axis: int | None = None,
    *,
    alternative: str = TWO_SIDED,
    **options: Any,
) -> Interval:
    """An interval for the mean of one sample, or of many samples that lie along `axis`.

    The support intervals `lr_t` and `lr_z` take ``K`` (default 8) and ignore `level`.

    >>> low, high = mean([4.1, 5.2, 6.3, 5.0, 4.4])
    >>> round(low, 3), round(high, 3)
    (3.943, 6.057)
    """
    request = request_for(find_method(method, ["mean"], "a mean"), level, options, alternative)
    array = check.observations(x)
    if array.ndim == 0:
        raise ValueError(f"x must hold at least 2 values, not {check.shown(x)}")
    if axis is None and array.ndim > 1:
        raise ValueError(
            f"x of shape {array.shape} holds many samples: say along which axis they lie"
        )
    if axis is not None:
        if not isinstance(axis, numbers.Integral) or not -array.ndim <= axis < array.ndim:
            raise ValueError(f"axis {check.shown(axis)} does not exist in x of shape {array.shape}")
        array = np.moveaxis(array, axis, -1)
    if array.shape[-1] < 2:
        raise ValueError(f"x must hold at least 2 values a sample, not {array.shape[-1]}")
    if array.size == 0:
        return _shaped(array.shape[:-1], *np.empty((3, 0)))
    batch = find_statistic("mean", {}).applied(array.reshape(-1, array.shape[-1]))
    (limits,) = evaluate(batch, [request])
    warn(warnings_for(limits))
    return _shaped(array.shape[:-1], batch.estimate, limits.low, limits.high)


def jackknife(
    x: ArrayLike,
    statistic: str | Callable[..., Any],
    level: float = 0.95,
    *,
    alternative: str = TWO_SIDED,
    **options: Any,
) -> Interval:
    """The estimate ± z jackknife standard errors. `options` go to the statistic.

    >>> low, high = jackknife([0.3, 1.2, 0.1, 0.7, 2.2, 0.5], "rate")
    >>> round(low, 3), round(high, 3)
    (0.061, 2.339)
    """
    found, sample, alternative = single.prepared([x], statistic, options, alternative)
    entry = find_method("jackknife", ["any"], "any statistic")
    return interval_of(found.applied(sample), request_for(entry, level, {}, alternative))


def one_sample(
    x: ArrayLike,
    statistic: str | Callable[..., Any],
    method: str,
    level: float = 0.95,
    *,
    alternative: str = TWO_SIDED,
    **options: Any,
) -> Interval:
    """An interval for a statistic of one sample, by any method for it that is no bootstrap.

    `options` go to the method if it has them, and else to the statistic.

    >>> x = [3.1, 0.4, 1.2, 7.7, 0.9, 2.5, 1.8, 0.6, 4.2, 1.1]
    >>> tuple(one_sample(x, "median", "order_statistic"))
    (0.6, 4.2)
    """
    if isinstance(method, str) and check.spelled(method) in methods_of(["bootstrap"]):
        raise ValueError(f"method '{method}' is a bootstrap; use intervals.bootstrap")
    own = single.options_of(method, statistic, options)
    found, sample, alternative = single.prepared([x], statistic, options, alternative)
    families = [family for family in found.families if family != "bootstrap"]
    entry = find_method(method, families, f"the statistic '{found.name}'")
    return interval_of(found.applied(sample), request_for(entry, level, own, alternative))


def two_samples(
    x: ArrayLike,
    y: ArrayLike,
    statistic: str | Callable[..., Any] = "mean",
    method: str | None = None,
    contrast: str = "difference",
    level: float = 0.95,
    *,
    resamples: int | tuple[ArrayLike, ArrayLike] = 9999,
    rng: int | np.random.Generator | np.random.SeedSequence | None = None,
    alternative: str = TWO_SIDED,
    **options: Any,
) -> Interval:
    """An interval for the statistic of `x` minus, or over, that of an independent sample `y`.

    The default method is `welch` for a difference of means, `yuen` for one of trimmed means, `f`
    for a ratio of variances, and otherwise `bca`. A bootstrap resamples each group by itself;
    `resamples` is a count, or a pair of arrays of row indices. `options` go to the statistic.

    >>> low, high = two_samples([5.1, 4.9, 6.2, 5.8, 6.0], [4.2, 4.8, 3.9, 5.0])
    >>> round(low, 3), round(high, 3)
    (0.267, 1.983)
    """
    own = single.options_of(method, statistic, options)
    found, sample, alternative = single.prepared([x, y], statistic, options, alternative, contrast)
    purpose = f"the {check.spelled(contrast).replace('_', ' ')} of '{found.name}'"
    default = DEFAULTS.get(found.families[0], "bca")
    entry = find_method(default if method is None else method, found.families, purpose)
    batch = found.applied(sample)
    count, draws = single.draws_for(resamples, rng, batch.sizes)
    return interval_of(batch, request_for(entry, level, own, alternative, resamples=count), draws)


def mle(
    x: ArrayLike,
    model: str | Callable[..., Any],
    method: str = "hessian",
    level: float = 0.95,
    start: Sequence[float] | Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    alternative: str = TWO_SIDED,
    **options: Any,
) -> Interval:
    """Intervals for the free parameters of a model fitted by maximum likelihood.

    `model` names a `scipy.stats` distribution or "exponential_rate", or is a function
    ``loglik(theta, x)``, which needs `start`. `fixed` pins parameters. The result holds an entry
    for each of its `names`. The support interval `lr` takes ``K`` (default 8) and ignores `level`.

    >>> fit = mle([4.1, 5.2, 6.3, 5.0, 4.4], "norm")
    >>> fit.names, fit.low.round(3), fit.high.round(3)
    (('loc', 'scale'), array([4.332, 0.29 ]), array([5.668, 1.234]))
    """
    request = request_for(
        find_method(method, ["likelihood", "any"], "a fitted model"), level, options, alternative
    )
    if isinstance(model, str) and check.spelled(model) == EXPONENTIAL_RATE:
        for argument, value in (("start", start), ("fixed", fixed or None)):
            if value is not None:
                raise ValueError(f"{argument} = {check.shown(value)} has no use with '{model}'")
        rate = find_statistic("rate", {})
        sample = sample_of(x, rate)
        if sample.min() < 0:
            raise ValueError(f"x must not be negative for '{model}', but holds {sample.min():g}")
        names, batches = ("rate",), [rate.applied(sample)]
    else:
        found = find_model(model, start, fixed)
        sample = sample_of(x, estimator(found, found.names[0]))
        names, batches = found.names, list(every_parameter(found, sample))  # type: ignore[assignment]
    limits = [evaluate(batch, [request])[0] for batch in batches]
    concerned: dict[str, list[str]] = {}
    for name, each in zip(names, limits, strict=True):
        for text in warnings_for(each):
            concerned.setdefault(text, []).append(name)
    warn(f"{', '.join(some)}: {text}" for text, some in concerned.items())
    return Interval(
        np.concatenate([batch.estimate for batch in batches]),
        np.concatenate([each.low for each in limits]),
        np.concatenate([each.high for each in limits]),
        names,
    )


def bootstrap(
    x: ArrayLike,
    statistic: str | Callable[..., Any],
    method: str | None = None,
    level: float = 0.95,
    resamples: int | ArrayLike = 9999,
    rng: int | np.random.Generator | np.random.SeedSequence | None = None,
    convention: str = "scipy",
    model: str | None = None,
    fixed: Mapping[str, float] | None = None,
    *,
    alternative: str = TWO_SIDED,
    **options: Any,
) -> Interval:
    """A bootstrap interval for a statistic of one sample, whose rows are resampled together.

    `resamples` is a count, or row indices of shape (resamples, n). `convention` says whom to
    equal, "scipy" or R's "boot". With a `model`, a `scipy.stats` name, resamples are drawn from
    the fitted distribution. The default method is `bca`, and `percentile` with a model.
    `options` go to the statistic.

    >>> x = [0.3, 1.2, 0.1, 0.7, 2.2, 0.5, 0.9, 0.4, 1.6]
    >>> tuple(bootstrap(x, "median", "percentile", rng=1))
    (0.3, 1.6)
    """
    default = "bca" if model is None else "percentile"
    entry = find_method(default if method is None else method, ["bootstrap"], "a bootstrap")
    own = single.options_of(entry.name, statistic, options)
    fit = {"model": model, "fixed": fixed}
    if model is not None and not claims(statistic, "start"):
        fit["start"] = options.pop("start", None)
    found, sample, alternative = single.prepared(
        [x], statistic, options, alternative, drawn=model is not None
    )
    if model is not None and sample.ndim > 2:
        raise ValueError(
            f"model {check.shown(model)} needs x of shape (n,), not {sample.shape[1:]}"
        )
    if model is not None and np.ndim(resamples) > 0:
        raise ValueError(f"resamples must be a count with a model, not {check.shown(resamples)}")
    count, draws = single.draws_for(resamples, rng, sample.shape[1:2])
    request = request_for(
        entry, level, own, alternative, resamples=count, convention=convention, **fit
    )
    return interval_of(found.applied(sample), request, draws)


def _counted(request: Request, estimate: Array, *counts: Array) -> Interval:
    limits = count_limits(request, *(each.reshape(-1) for each in counts))
    return _shaped(counts[0].shape, estimate, limits.low, limits.high)


def _shaped(shape: tuple[int, ...], *fields: Any) -> Interval:
    estimate, low, high = (np.reshape(f, shape) if shape else np.asarray(f).item() for f in fields)
    return Interval(estimate, low, high)
