"""The register of interval methods.

An entry gives a method its name in the library, in studies and on the command line, its line in
`covlab methods`, and the contract tests. A family says what the method's function receives:

    proportion              (k, n, level, **options)       arrays of counts  -> low, high
    mean, likelihood, any   (batch, level, **options)      a `Batch`         -> `Limits`
    bootstrap               (readings, level, **options)   its `Readings`    -> `Limits`
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from scipy.special import ndtri

from intervals._calls.arguments import is_number, no_other_options, shown

Family = Literal["proportion", "mean", "likelihood", "any", "bootstrap"]
FAMILIES: dict[Family, str] = {
    "proportion": "For a proportion",
    "mean": "For a mean",
    "likelihood": "For a maximum-likelihood estimator, and for rate",
    "any": "For any statistic",
    "bootstrap": "Bootstraps, for any statistic",
}
# What a bootstrap reads from its replicates; `_resampling/readings.py` supplies each.
Reading = Literal["quantiles", "corrected", "accelerated", "spread", "pivots"]
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    default: Any
    check: Callable[[Any], Any]


@dataclass(frozen=True)
class Method:
    name: str
    family: Family
    function: Callable[..., Any]
    options: Mapping[str, Option] = field(default_factory=dict)
    reads: Reading | None = None
    has_level: bool = True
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


def method(family: Family, **traits: Any) -> Callable[[Function], Function]:
    """Register a function under its own name; its docstring's first line describes it."""

    def register(function: Function) -> Function:
        METHODS.append(Method(function.__name__, family, function, **traits))
        return function

    return register


def methods_of(families: Collection[str]) -> dict[str, Method]:
    return {entry.name: entry for entry in METHODS if entry.family in families}


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval."""
    return float(-ndtri((1 - level) / 2))


def _check_support_ratio(value: Any) -> float:
    if not is_number(value) or value <= 1:
        raise ValueError(f"K must be a number above 1, not {shown(value)}")
    return float(value)


# The traits of a support interval, which is cut at 1/K of the greatest likelihood.
SUPPORT: dict[str, Any] = {"options": {"K": Option(8, _check_support_ratio)}, "has_level": False}
