"""A request: a method with its options, its level and, for a bootstrap, how to resample."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from _covlab.arguments import choice, probability, spelled, suggestion
from intervals._methods.registry import METHODS, Method, methods_of
from intervals._resampling.resamplers import Resampling, resampling_for

ALTERNATIVES = ("two-sided", "less", "greater")


@dataclass(frozen=True)
class Request:
    method: Method
    level: float
    options: Mapping[str, Any] = field(default_factory=dict)
    resampling: Resampling | None = None
    alternative: str = "two-sided"

    def at(self, level: float, alternative: Any = "two-sided") -> "Request":
        alternative = choice("alternative", alternative, ALTERNATIVES)
        if alternative != "two-sided" and not self.method.has_level:
            raise ValueError(
                f"method '{self.method.name}' has no level, and so no one-sided bound; use "
                f"'{'t' if self.method.family == 'mean' else 'profile'}'"
            )
        return replace(self, level=checked_level(level, alternative), alternative=alternative)

    @property
    def settings(self) -> dict[str, Any]:
        """All but the level that determines its limits, under the names that a user gives."""
        own = {"method": self.method.name, **self.options}
        return own | (self.resampling.settings if self.resampling else {})

    @property
    def shares_resamples(self) -> bool:
        """Whether the samples of a block are resampled alike, which correlates their limits."""
        return self.resampling is not None and self.resampling.model is None


def checked_level(level: Any, alternative: str) -> float:
    level = probability("level", level)
    if alternative != "two-sided" and level <= 0.5:
        raise ValueError(f"a one-sided bound needs a level above 0.5, not {level:g}")
    return level


def find_method(name: Any, families: Collection[str], purpose: str) -> Method:
    known = methods_of(families)
    word = spelled(name) if isinstance(name, str) else None
    if word not in known and any(method.name == word for method in METHODS):
        hint = suggestion(name, known, listing=True)
        raise ValueError(f"method '{name}' does not apply to {purpose}. {hint}")
    return known[choice("method", name, known, f" for {purpose}")]


def request_for(
    method: Method,
    level: Any,
    options: Mapping[str, Any],
    alternative: Any = "two-sided",
    **bootstrap: Any,
) -> Request:
    """Checks all of them. Only a bootstrap heeds `bootstrap`, the keywords of `resampling_for`."""
    settled = method.settle(options)
    resampling = resampling_for(**bootstrap) if method.reads else None
    if resampling and resampling.model and method.reads in ("accelerated", "inner"):
        raise ValueError(
            f"method '{method.name}' does not exist for a parametric bootstrap; "
            "use 'percentile' or 'bc'"
        )
    if resampling and method.reads == "inner":
        inner = settled.pop("inner_resamples") or min(resampling.resamples, 1000)
        resampling = replace(resampling, inner=inner)
    return Request(method, 0.95, settled, resampling).at(level, alternative)
