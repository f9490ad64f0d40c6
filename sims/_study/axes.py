"""Axes: a value, a list of values, or a range."""

from collections.abc import Callable
from typing import Any

import numpy as np

from intervals._door import shown
from sims._study.document import Document
from sims._study.schema import RangeKeys, read_keys


def read_axis(
    value: Any, check: Callable[[Any], Any], document: Document, *place: Any
) -> list[Any]:
    """The checked values of an axis; none if it has a fault."""
    name, faults = place[-1], len(document.faults)
    if isinstance(value, dict):
        keys = read_keys(RangeKeys, value, document, *place)
        if keys.start is None or keys.to is None or keys.points is None:
            if len(document.faults) == faults:
                document.fault(place, f"a range for {name} needs from, to and points")
            return []
        # Rounded, so that 0.3 from a range is the same cell as 0.3 from a list.
        size = max(abs(keys.start), abs(keys.to))
        points = np.linspace(keys.start, keys.to, keys.points)
        value = [
            float(f"{p:.14g}") if abs(p) > 1e-14 * size or p == keys.start else 0.0 for p in points
        ]
    values = value if isinstance(value, list) else [value]
    if not values:
        document.fault(place, f"{name} is an empty list")
    checked: dict[str, Any] = {}
    for index, item in enumerate(values):
        with document.at(*place, index):
            item = check(item)
            key = repr(float(item) if isinstance(item, int) else item)
            if key in checked:
                raise ValueError(f"{name} holds {shown(item)} twice")
            checked[key] = item
        if len(document.faults) > faults + 2:
            break
    return list(checked.values()) if len(checked) == len(values) else []
