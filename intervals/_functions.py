"""The library's five public functions."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from intervals._calls import arguments as check
from intervals._calls import single
from intervals._calls.interval import Interval
from intervals._calls.single import interval_of, one_sample, warn, warnings_for
from intervals._likelihood.estimators import EXPONENTIAL_RATE, estimator, every_parameter
from intervals._likelihood.models import find_model
from intervals._methods.evaluation import evaluate, proportion_limits
from intervals._methods.request import find_method, request_for
from intervals._resampling.readings import Draws
from intervals._statistics.built_in import find_statistic


def proportion(
    k: ArrayLike, n: ArrayLike, method: str = "hpd", level: float = 0.95, **options: Any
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
    request = request_for(find_method(method, ["proportion"], "a proportion"), level, options)
    successes, trials = check.counts(k, n)
    low, high = proportion_limits(request, successes.reshape(-1), trials.reshape(-1))
    return _shaped(successes.shape, np.divide(successes, trials, dtype=float), low, high)


def mean(
    x: ArrayLike, method: str = "t", level: float = 0.95, axis: int | None = None, **options: Any
) -> Interval:
    """An interval for the mean of one sample, or of many samples that lie along `axis`.

    The support intervals `lr_t` and `lr_z` take ``K`` (default 8) and ignore `level`.

    >>> low, high = mean([4.1, 5.2, 6.3, 5.0, 4.4])
    >>> round(low, 3), round(high, 3)
    (3.943, 6.057)
    """
    request = request_for(find_method(method, ["mean"], "a mean"), level, options)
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
    x: ArrayLike, statistic: str | Callable[..., Any], level: float = 0.95, **options: Any
) -> Interval:
    """The estimate ± z jackknife standard errors. `options` go to the statistic.

    >>> low, high = jackknife([0.3, 1.2, 0.1, 0.7, 2.2, 0.5], "rate")
    >>> round(low, 3), round(high, 3)
    (0.061, 2.339)
    """
    request = request_for(find_method("jackknife", ["any"], "any statistic"), level, {})
    found = find_statistic(statistic, options)
    return interval_of(found.applied(one_sample(x, found)), request)


def mle(
    x: ArrayLike,
    model: str | Callable[..., Any],
    method: str = "hessian",
    level: float = 0.95,
    start: Sequence[float] | Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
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
        find_method(method, ["likelihood", "any"], "a fitted model"), level, options
    )
    if isinstance(model, str) and check.spelled(model) == EXPONENTIAL_RATE:
        for argument, value in (("start", start), ("fixed", fixed or None)):
            if value is not None:
                raise ValueError(f"{argument} = {check.shown(value)} has no use with '{model}'")
        rate = find_statistic("rate", {})
        sample = one_sample(x, rate)
        if sample.min() < 0:
            raise ValueError(f"x must not be negative for '{model}', but holds {sample.min():g}")
        names, batches = ("rate",), [rate.applied(sample)]
    else:
        found = find_model(model, start, fixed)
        sample = one_sample(x, estimator(found, found.names[0]))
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
    own = {name: options.pop(name) for name in entry.options if name in options}
    found = find_statistic(statistic, options)
    sample = one_sample(x, found)
    if model is not None and sample.ndim > 2:
        raise ValueError(
            f"model {check.shown(model)} needs x of shape (n,), not {sample.shape[1:]}"
        )
    source: Any
    if np.ndim(resamples) == 0:
        source = single.generator(rng)
    elif model is not None:
        raise ValueError(f"resamples must be a count with a model, not {check.shown(resamples)}")
    else:
        resamples = len(source := single.row_indices(resamples, sample.shape[1]))
    request = request_for(
        entry, level, own, resamples=resamples, convention=convention, model=model, fixed=fixed
    )
    return interval_of(found.applied(sample), request, Draws(lambda block: source))


def _shaped(shape: tuple[int, ...], *fields: Any) -> Interval:
    estimate, low, high = (np.reshape(f, shape) if shape else np.asarray(f).item() for f in fields)
    return Interval(estimate, low, high)
