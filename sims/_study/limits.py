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

EXACT_TERMS = 10**11  # that an exact study sums
FUNCTION_KINDS = ("sampler", "dataset")  # of population; their other keys are the function's
OPTION_AXES = ("resamples", "inner_resamples", "K", "convention")  # where a list is one
# Parameters that are vectors (1) or matrices (2) by nature; one level more makes an axis.
RANKS = {"multivariate_normal": {"mean": 1, "cov": 2}, "poisson_binom": {"p": 1}}


def excesses(study: dict[Any, Any]) -> list[tuple[tuple[str, ...], str]]:
    """Each limit that the study passes, with its place. Malformed values are left to others."""
    found: list[tuple[tuple[str, ...], str]] = []
    axes = [study.get(key) for key in ("n", "level", "alternative", "contrast")]
    statistics = sum(map(_statistics, entries_of(study.get("statistic"))))
    cells = (
        _populations(study.get("population")) * max(1, statistics) * math.prod(map(_points, axes))
    )
    if cells > CELLS:
        found.append(((), f"the axes make {cells:,} cells; the limit is {CELLS:,}"))
    n = study.get("n")
    sizes: Any = [n.get("from"), n.get("to")] if isinstance(n, dict) else entries_of(n)
    sizes = [size for entry in sizes for size in entries_of(entry) if isinstance(size, int | float)]
    if max(sizes, default=0) > N and "poisson" not in str(study.get("statistic")).lower():
        found.append((("n",), f"n = {max(sizes):,} passes the limit of {N:,}"))
    shared = study["bootstrap"] if isinstance(study.get("bootstrap"), dict) else {}
    if sum(_methods(entry, shared) for entry in entries_of(study.get("methods"))) > METHODS:
        found.append(
            (("methods",), f"the methods, with their options' axes, pass the limit of {METHODS}")
        )
    return found


def entries_of(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _populations(value: Any) -> int:
    if not isinstance(value, dict):
        return max(1, sum(map(_populations, value))) if isinstance(value, list) else 1
    if not {"sampler", "dataset"} & set(value):
        if "data" in value:
            return _points(value.get("weight"))
        for key in {"mixture", "groups"} & set(value):
            return math.prod(map(_populations, entries_of(value[key]))) * _points(
                value.get("weight")
            )
    name = value.get("distribution")
    ranks = RANKS.get(name, {}) if isinstance(name, str) else {}
    return math.prod(
        _points(item) for key, item in value.items() if depth_of(item) > ranks.get(key, -1)
    )


def _is_built_in(name: Any) -> bool:
    return isinstance(name, str) and ":" not in name


def _statistics(entry: Any) -> int:
    built_in = isinstance(entry, dict) and _is_built_in(entry.get("name"))
    return math.prod(map(_points, entry.values())) if built_in else 1


def _methods(entry: Any, shared: dict[Any, Any]) -> int:
    keys = entry if isinstance(entry, dict) else {"method": entry}
    axes = dict(keys["each"]) if isinstance(keys.get("each"), dict) else {}
    if _is_built_in(keys.get("method")):
        axes = {key: value for key, value in (shared | keys).items() if key in OPTION_AXES} | axes
    return math.prod(map(_points, axes.values()))


def depth_of(value: Any) -> int:
    return 1 + depth_of(value[0]) if isinstance(value, list) and value else 0


def _points(axis: Any) -> int:
    points = axis.get("points") if isinstance(axis, dict) else None
    if isinstance(points, int | float) and 1 < points < math.inf:
        return int(points)
    return max(1, len(axis)) if isinstance(axis, list) else 1
