"""Axes: a value, a list of values, or a range."""

from collections.abc import Callable
from itertools import product
from typing import Any
from unicodedata import normalize

import numpy as np

from _covlab.arguments import shown
from sims._study.document import Document, Place
from sims._study.schema import RangeKeys, read_keys


def points_of(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def placed(value: Any, *place: Any) -> list[tuple[Any, Place]]:
    """The entries of a key that takes one or a list of them, each with its place."""
    if isinstance(value, list) and not value:
        raise ValueError(f"{place[0]} is an empty list")
    return (
        [(e, (*place, i)) for i, e in enumerate(value)]
        if isinstance(value, list)
        else [(value, place)]
    )


def read_label(keys: dict[str, Any], document: Document, *place: Any) -> str | None:
    """Take the label out of `keys`."""
    label = document.text(keys.pop("label", None), *place, "label")
    if label is not None and (not isinstance(label, str | int | float) or not str(label).strip()):
        raise ValueError(f"label must be some text, not {shown(label)}")
    return None if label is None else normalize("NFC", str(label))


def whole_if_ranged(axis: Any, values: list[Any]) -> list[Any]:
    """A range of whole numbers gives integers, which a count of clusters must be."""
    whole = isinstance(axis, dict) and all(isinstance(v, float) and v.is_integer() for v in values)
    return [int(value) for value in values] if whole else values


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
