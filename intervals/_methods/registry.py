"""The register of interval methods.

An entry gives a method its name in the library, in studies and on the command line, its line in
`covlab methods`, and the contract tests. A family says what the method's function receives:

    one of COUNTED   (k, n, level, **options), or the other counts   flat arrays   -> low, high
    bootstrap        (readings, level, **options)                    `Readings`    -> `Limits`
    any other        (batch, level, **options)                       a `Batch`     -> `Limits`

A one-sided bound at level L is the matching limit at 2L - 1, unless the entry has `bounds`: a
function like the first, which gives the lower and the upper bound, each at the level.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from _covlab.arguments import is_number, no_other_options, shown

FAMILIES = {
    "proportion": "For a proportion",
    "difference": "For the difference of two proportions",
    "ratio": "For the ratio of two proportions",
    "odds_ratio": "For an odds ratio",
    "poisson": "For a Poisson rate",
    "mean": "For a mean",
    "trimmed_mean": "For a trimmed mean",
    "quantile": "For a median or quantile",
    "variance": "For a variance or standard deviation",
    "correlation": "For a correlation",
    "two_means": "For the difference of two means",
    "two_trimmed_means": "For the difference of two trimmed means",
    "two_variances": "For the ratio of two variances or standard deviations",
    "likelihood": "For a maximum-likelihood estimator, and for rate",
    "any": "For any statistic",
    "bootstrap": "Bootstraps, for any statistic",
}
DEFAULTS = {
    "proportion": "hpd",
    "difference": "newcombe",
    "ratio": "koopman",
    "odds_ratio": "mid_p",
    "poisson": "garwood",
    "two_means": "welch",
    "two_trimmed_means": "yuen",
    "two_variances": "f",
}
# The families whose data are counts: the names of those, and the range of the parameter.
_TABLE = ("k1", "n1", "k2", "n2")
COUNTED = {
    "proportion": (("k", "n"), (0.0, 1.0)),
    "difference": (_TABLE, (-1.0, 1.0)),
    "ratio": (_TABLE, (0.0, math.inf)),
    "odds_ratio": (_TABLE, (0.0, math.inf)),
    "poisson": (("k", "exposure"), (0.0, math.inf)),
}

# What a bootstrap reads from its replicates; `_resampling/readings.py` supplies each.
Reading = Literal["quantiles", "expanded", "corrected", "accelerated", "spread", "pivots", "inner"]
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    default: Any
    check: Callable[[Any], Any]


@dataclass(frozen=True)
class Method:
    name: str
    family: str
    function: Callable[..., Any]
    options: Mapping[str, Option] = field(default_factory=dict)
    reads: Reading | None = None
    bounds: Callable[..., Any] | None = None
    has_level: bool = True
    needs_spread: bool = False  # data without any are its own business, and give no point
    in_range: bool = False  # the limits never leave the parameter's range
    symmetric: bool = True  # mirrored data give the mirrored interval

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").splitlines()[0]

    def settle(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every option of the method, checked or at its default."""
        no_other_options(given, self.options, f"method '{self.name}'")
        return {
            name: option.check(given.get(name, option.default))
            for name, option in self.options.items()
        }


METHODS: list[Method] = []


def method(family: str, name: str | None = None, **traits: Any) -> Callable[[Function], Function]:
    """Register a function under its own name; its docstring's first line describes it."""

    def register(function: Function) -> Function:
        METHODS.append(Method(name or function.__name__, family, function, **traits))
        return function

    return register


def methods_of(families: Collection[str]) -> dict[str, Method]:
    return {entry.name: entry for entry in METHODS if entry.family in families}


def _check_support_ratio(value: Any) -> float:
    if not is_number(value) or value <= 1:
        raise ValueError(f"K must be a number above 1, not {shown(value)}")
    return float(value)


# The traits of a support interval, which is cut at 1/K of the greatest likelihood.
SUPPORT: dict[str, Any] = {"options": {"K": Option(8, _check_support_ratio)}, "has_level": False}
