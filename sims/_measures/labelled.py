"""Results that have a part for each estimand, under its name."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def name_of(label: object) -> str:
    """The estimand that a label names. The levels of pandas' nested labels are joined by colons."""
    return ":".join(map(str, label)) if isinstance(label, tuple) else str(label)


def by_name(value: object) -> dict[str, Any] | None:
    """The entries of a mapping or a Series, or the rows of a DataFrame, if text labels them."""
    if isinstance(value, Mapping):
        return {name_of(label): entry for label, entry in value.items()}
    if not isinstance(value, pd.Series | pd.DataFrame):
        return None
    labels = value.index.tolist()
    if not labels or not isinstance(labels[0], str | tuple) or len(set(labels)) < len(labels):
        return None
    names = map(name_of, labels)
    if isinstance(value, pd.Series):
        return dict(zip(names, value.tolist(), strict=True))
    return {name: value.iloc[row] for row, name in enumerate(names)}


def turned(record: Mapping[Any, Any], leading: object) -> dict[str, dict[Any, Any]] | None:
    """From fields that each have a value for every estimand, to a record for each estimand.

    The field `leading` says which estimands there are; if it names none, this is None. A field that
    has one value serves them all.
    """
    names = by_name(record[leading])
    if names is None:
        return None
    records: dict[str, dict[Any, Any]] = {name: {} for name in names}
    for field, value in record.items():
        values = by_name(value)
        for name, of_estimand in records.items():
            of_estimand[field] = value if values is None else values.get(name)
    return records
