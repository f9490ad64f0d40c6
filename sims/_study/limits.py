"""Limits on the size of a study, checked on its text before anything is built from it."""

import math
from typing import Any

FILE_BYTES = 250_000
VALUES = 100_000  # in the file, with aliases expanded
DEPTH = 20
CELLS = 1_000_000
N = 10_000_000
METHODS = 500
REPLICATIONS = 10**11
EXACT_LIMITS = 50_000_000  # rows of an exact study's limits file

# Parameters that are vectors (1) or matrices (2) by nature; one level more makes an axis.
RANKS = {"multivariate_normal": {"mean": 1, "cov": 2}, "poisson_binom": {"p": 1}}


def excesses(study: dict[Any, Any]) -> list[tuple[tuple[str, ...], str]]:
    """Each limit that the study passes, with its place. Malformed values are left to others."""
    found: list[tuple[tuple[str, ...], str]] = []
    population = study.get("population")
    axes = [study.get("n"), study.get("level")]
    if isinstance(population, dict) and ("sampler" in population or "data" not in population):
        ranks = RANKS.get(str(population.get("distribution")), {})
        axes += [value for key, value in population.items() if key not in ranks]
    cells = math.prod(_points(axis) for axis in axes)
    if cells > CELLS:
        found.append(((), f"the axes make {cells:,} cells; the limit is {CELLS:,}"))
    n = study.get("n")
    for size in (
        [n.get("from"), n.get("to")] if isinstance(n, dict) else n if isinstance(n, list) else [n]
    ):
        if isinstance(size, int | float) and size > N:
            found.append((("n",), f"n = {size:,} passes the limit of {N:,}"))
            break
    if isinstance(study.get("methods"), list) and len(study["methods"]) > METHODS:
        found.append((("methods",), f"the methods pass the limit of {METHODS}"))
    return found


def _points(axis: Any) -> int:
    points = axis.get("points") if isinstance(axis, dict) else None
    if isinstance(points, int | float) and 1 < points < math.inf:
        return int(points)
    return max(1, len(axis)) if isinstance(axis, list) else 1
