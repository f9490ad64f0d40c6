"""scipy's distributions of one variable, with their quirks ironed out."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from intervals._calls.interval import Array


@cache
def scipy_distributions() -> dict[str, Any]:
    from scipy import stats  # Slow to import, and most intervals do without it.

    kinds = (stats.rv_continuous, stats.rv_discrete)
    return {name: value for name, value in vars(stats).items() if isinstance(value, kinds)}


def parameter_names(distribution: Any) -> list[str]:
    shapes = (distribution.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", "scale"] if hasattr(distribution, "pdf") else [*shapes, "loc"]


def draw_from(name: str, parameters: Mapping[str, Any], size: Any, rng: Any) -> Array:
    distribution, given = scipy_distributions()[name], dict(parameters)
    if hasattr(distribution, "pmf"):  # numpy's samplers refuse 10.0 for a number of trials.
        given = {k: int(v) if np.ndim(v) == 0 and v % 1 == 0 else v for k, v in given.items()}
    if name in ("vonmises_line", "wrapcauchy"):  # scipy would wrap the draws after moving them.
        loc, scale = given.pop("loc", 0), given.pop("scale", 1)
        return distribution.rvs(**given, size=size, random_state=rng) * scale + loc
    return np.asarray(distribution.rvs(**given, size=size, random_state=rng), float)


def parameter_range(distribution: Any, name: str) -> tuple[float, float]:
    """scipy tells this only through a private method, so it is not relied on to exist."""
    for shape in getattr(distribution, "_shape_info", list)():
        if shape.name == name:
            low, high = getattr(shape, "endpoints", shape.domain)
            return float(low), float(high)
    return (0.0 if name == "scale" else -np.inf), np.inf
