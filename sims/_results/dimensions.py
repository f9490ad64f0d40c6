"""The dimensions of a table: the key columns that vary, with those joined that belong together.

A population goes with its parameters, a method with its options, and n with n2.
"""

from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from _covlab.arguments import suggestion
from sims._messages import UserError
from sims._results.store import key_columns

BOUNDS = {"less": "upper bound", "greater": "lower bound"}
_SELF_EVIDENT = ("study", "population", "statistic", "contrast", "alternative", "method")


def axes_of(table: pd.DataFrame) -> list[str]:
    """The key columns, other than the method, that take more than one value."""
    names = [name for name in key_columns(table) if name != "method"]
    return [name for name in names if table[name].nunique(dropna=False) > 1]


def axis_name(column: str) -> str:
    return column[4:] if column.startswith(("pop_", "opt_")) else column


def key_text(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


def cell_name(axes: Iterable[str], values: Iterable[Any]) -> str:
    def part(axis: str, value: Any) -> str:
        text = BOUNDS.get(value, value) if axis == "alternative" else key_text(value)
        return text if axis in _SELF_EVIDENT else f"{axis_name(axis)} = {text}"

    return ", ".join(part(a, v) for a, v in zip(axes, values, strict=True) if key_text(v))


def column_named(table: pd.DataFrame, name: Any, argument: str, among: Collection[str] = ()) -> str:
    """`s` stands for `pop_s`, and `resamples` for `opt_resamples`."""
    known = among or key_columns(table)
    for column in (name, f"pop_{name}", f"opt_{name}"):
        if column in known:
            return column
    raise UserError(
        f"{argument}: there is no column {name!r}. {suggestion(name, map(axis_name, known))}"
    )


def _joined(table: pd.DataFrame, head: str, details: list[str]) -> pd.Series:
    """Such as "lognorm (s = 0.5)", with only the details that tell rows of one head apart."""
    if not details:
        return table[head].astype(str)
    groups = table.groupby([head, *details], sort=False, dropna=False, observed=True).ngroup()
    distinct = table.loc[~groups.duplicated(), [head, *details]]
    varies = distinct.groupby(head, observed=True)[details].nunique(dropna=False) > 1
    names = []
    for name, *values in distinct.itertuples(index=False):
        shown = [(d, v) for d, v in zip(details, values, strict=True) if varies.at[name, d]]
        text = cell_name(*zip(*shown, strict=True)) if shown else ""
        names.append(f"{name} ({text})" if text else str(name))
    return groups.map(dict(zip(groups.drop_duplicates(), names, strict=True)))


def dimensions(table: pd.DataFrame, apart: Collection[str] = ()) -> pd.DataFrame:
    """A column for each, and last `method`. Those named in `apart` are there, and by themselves."""
    varying = [*dict.fromkeys([*axes_of(table), *apart])]
    parameters, options = (
        [c for c in varying if c[:4] == start and c not in apart] for start in ("pop_", "opt_")
    )
    found: dict[str, Any] = {
        name: table[name] for name in varying if name not in (*options, "method")
    }
    if "population" in found:
        found = {name: column for name, column in found.items() if name not in parameters}
        found["population"] = _joined(table, "population", parameters)
    if "n2" in table and "n2" not in apart and {"n", "n2"} & set(found):
        found.pop("n2", None)
        if (unequal := table["n2"].notna() & (table["n2"] != table["n"])).any():
            found["n"] = table["n"].map(key_text) + (", " + table["n2"].map(key_text)).where(
                unequal, ""
            )
        else:
            found["n"] = table["n"]
    frame = pd.DataFrame(found | {"method": _joined(table, "method", options)}, table.index)
    for name in set(frame) - {"method", *apart}:
        if frame[name].nunique(dropna=False) == 1:
            del frame[name]
    # Studies that were joined to add methods or sizes are one study.
    if (
        "study" in frame
        and "study" not in apart
        and not frame.drop(columns="study").duplicated().any()
    ):
        del frame["study"]
    return frame


def cells_of(dims: pd.DataFrame, axes: list[str]) -> list[tuple[str, pd.Index]]:
    """Each combination of these dimensions, in the order of the table, with its rows."""
    if not axes:
        return [("", dims.index)]
    groups = dims.groupby(axes, sort=False, dropna=False, observed=True).ngroup()
    rows = sorted(groups.groupby(groups).groups.values(), key=lambda index: index[0])
    return [(cell_name(axes, [dims.at[index[0], axis] for axis in axes]), index) for index in rows]
