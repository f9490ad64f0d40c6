"""Where the fit of a scipy distribution starts, for standardised samples."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import product

import numpy as np

from _covlab.arrays import Array
from _covlab.distributions import parameter_names, parameter_range, scipy_distributions


def _values(low: float, high: float, many: bool) -> Array:
    if np.isfinite(low) and np.isfinite(high):
        values = low + (high - low) * np.array([0.05, 0.2, 0.4, 0.6, 0.8, 0.95])
    elif np.isfinite(low) or np.isfinite(high):
        sizes = np.array([0.25, 0.6, 1.4, 3, 8, 30])
        values = low + sizes if np.isfinite(low) else high - sizes
    else:
        values = np.array([-2, -0.5, -0.1, 0.15, 0.6, 2.5])
    return values if many else values[1::2]


@lru_cache(64)
def _grid(
    name: str, fixed: tuple[tuple[str, float], ...], n: int
) -> tuple[dict[str, Array], Array]:
    """Shapes, and for each the quantiles that suit a sample's least value, bulk and greatest."""
    distribution, pinned = scipy_distributions()[name], dict(fixed)
    shapes = [each for each in parameter_names(distribution) if each not in ("loc", "scale")]
    many = len(set(shapes) - set(pinned)) < 3
    axes = [
        [pinned[s]] if s in pinned else _values(*parameter_range(distribution, s), many)
        for s in shapes
    ]
    points = np.array(list(product(*axes)), float)
    p = np.array([1 / (n + 1), 0.2, 0.8, n / (n + 1)])[:, None] * np.ones(len(points))
    quantiles = distribution.ppf(p, *points.T) if hasattr(distribution, "pdf") else p
    return dict(zip(shapes, points.T, strict=True)), quantiles


def grid_starts(name: str, fixed: Mapping[str, float], z: Array) -> dict[str, Array]:
    """For each parameter, (samples, starts). A `fixed` loc is 0 here, and a fixed scale 1."""
    shapes, q = _grid(name, tuple(sorted(fixed.items())), z.shape[1])
    own = np.quantile(z, [0, 0.2, 0.8, 1], axis=1)[..., None]
    if not hasattr(scipy_distributions()[name], "pdf"):
        # A parameter of counts is often about their mean, or the chance that gives it.
        mean = np.maximum(np.abs(z.mean(axis=1, keepdims=True)), 0.1)
        options = {
            key: [v + 0 * mean, v * mean, v / (v + mean), 1 / (1 + v * mean)]
            for key, v in shapes.items()
        }
        combined = list(
            product(*([own[0]] if key in fixed else own for key, own in options.items()))
        )[:64]
        return {key: np.hstack([each[i] for each in combined]) for i, key in enumerate(options)}

    starts: dict[str, list[Array]] = {"loc": [], "scale": []}
    for low, high in ((1, 2), (0, 3)):  # The second always has the data within its support.
        if "scale" in fixed:
            scale = np.ones((len(z), q.shape[1]))
        elif "loc" in fixed and low:
            scale = (np.abs(own[low]) + np.abs(own[high])) / (np.abs(q[low]) + np.abs(q[high]))
        elif "loc" in fixed:
            least = scipy_distributions()[name].support(*shapes.values())[0]
            widest = np.fmax(own[high] / q[high], np.where(q[low] < 0, own[low] / q[low], 0))
            scale = np.where(least > 0, own[low] / q[low], widest)
        else:
            scale = (own[high] - own[low]) / (q[high] - q[low])
        starts["scale"].append(scale)
        loc = own[low] - scale * q[low]
        starts["loc"].append(
            loc if low or "scale" not in fixed else np.minimum(loc, own[high] - q[high])
        )
    found = {key: np.hstack(each) for key, each in starts.items()}
    return found | {key: np.tile(values, (len(z), 2)) for key, values in shapes.items()}
