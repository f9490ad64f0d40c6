"""Tables as text: long, or wide as papers print them, with one measure."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from _covlab.arguments import choice
from sims._measures.columns import COLUMNS
from sims._results.dimensions import axis_name, cell_name, column_named, dimensions, group_numbers
from sims._results.gathering import Gathered
from sims._show import tables
from sims._show.tables import Cells, cell_text

_MEASURES = ["truth", *(column.name for column in COLUMNS), "verdict"]
_SHARES = (
    "coverage",
    "miss_low",
    "miss_high",
    "failed_share",
    "rejection",
    "infinite_share",
    "warned_share",
)
WRITERS: dict[str, Callable[[Any], str]] = {
    "markdown": tables.as_markdown,
    "latex": tables.as_latex,
    "csv": tables.as_csv,
}


def table_of(
    result: Gathered, form: str | None, measure: str | None, columns: str | None
) -> tuple[pd.DataFrame | Cells, str]:
    """What to write in that form, and the note on its errors, which CSV has no place for."""
    if measure is None and columns is None:
        return (result.table if form == "csv" else tables.overview(result)), ""
    table = result.table
    measure = choice("measure", measure or "coverage", _MEASURES)
    keys, body = _pivoted(table, measure, column_named(table, columns or "method", "columns"))
    error = _errors(table, measure).max()
    note = _note(table, measure, error)
    if measure.startswith("rejection") and result.null_note:
        note += f" {result.null_note}"
    if form == "csv":
        return pd.concat([keys.rename(columns=axis_name), body], axis=1), note

    of_keys = tables.cells_in(keys)
    as_text = _formatter(table[measure], measure, error)
    rows = [
        [*key, *map(as_text, values)]
        for key, values in zip(of_keys.rows, body.values.tolist(), strict=True)
    ]
    header = [*of_keys.header, *(cell_text("", name) for name in body.columns)]
    numeric = of_keys.numeric + [measure != "verdict"] * body.shape[1]
    return Cells(header, rows, numeric, note), note


def _pivoted(table: pd.DataFrame, measure: str, across: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The keys of the wide table's rows, and the measure with a column for each value `across`."""
    dims = dimensions(table, [across])
    down = [name for name in dims if name != across]
    if "method" in down and dims["method"].nunique() == 1:
        down.remove("method")
    if not down:  # The one row still needs a name.
        dims = dims.assign(statistic=table["statistic"])
        down = ["method" if across == "statistic" else "statistic"]
    row = group_numbers(dims, down)
    heading = dims[across].astype(object).map(lambda value: cell_name([across], [value]) or "other")
    long = pd.DataFrame({"row": row, "heading": heading, "value": table[measure]})
    body = long.pivot(index="row", columns="heading", values="value")
    body = body.loc[row.unique(), heading.unique()]
    keys = dims.loc[~row.duplicated(), down]
    return keys.reset_index(drop=True), body.reset_index(drop=True)


def _errors(table: pd.DataFrame, measure: str) -> pd.Series:
    """By the formulas of Morris, White and Crowther (2019) where the result has no column."""
    if f"{measure}_se" in table:
        return table[f"{measure}_se"]
    count = table["replications"].astype(float).replace(0, np.inf)
    if measure in _SHARES:
        return np.sqrt(table[measure] * (1 - table[measure]) / count)
    if measure == "empirical_se":
        return table[measure] / np.sqrt(2 * (count - 1))
    return pd.Series(np.nan, table.index)


def _note(table: pd.DataFrame, measure: str, error: float) -> str:
    words = measure.replace("_se", " standard error").replace("_", " ").replace("rmse", "RMSE")
    subject = words[0].upper() + words[1:]
    if table["level"].nunique() == 1:
        subject += f" at level {table['level'].iloc[0]:g}"
    counts = table["replications"][table["replications"] > 0]
    if counts.empty:
        return f"{subject}, computed exactly."
    count = f"{counts.min():,}"
    if counts.nunique() > 1:
        count = f"at least {count}"
    note = f"{subject}, from {count} replications."
    if math.isnan(error):
        return note
    note += f" Monte Carlo standard errors are at most {_rounded_up(error)}"
    return f"{note}, for normal estimates." if measure == "empirical_se" else f"{note}."


def _rounded_up(error: float) -> str:
    """To two digits."""
    if error == math.inf:
        return "infinite"
    unit = 10.0 ** (math.floor(math.log10(error)) - 1) if error else 1
    return f"{math.ceil(error / unit) * unit:.2g}"


def _formatter(values: pd.Series, measure: str, error: float) -> Callable[[Any], str]:
    if measure == "verdict":
        return partial(cell_text, "")
    style = _number_style(values, measure, error)
    return lambda value: "" if pd.isna(value) else format(value, f"z{style}")


def _number_style(values: pd.Series, measure: str, error: float) -> str:
    """All cells have the same decimals, unless they span too many."""
    if measure in _SHARES:
        return ".3f" if error > 0.001 else ".4f"
    if measure in ("replications", "failed"):
        return ".0f"
    sizes = values.abs()[np.isfinite(values) & (values != 0)]
    is_moderate = 1e-4 < sizes.max() < 1e6
    if is_moderate and measure == "bias":  # Most biases are noise beside the greatest.
        typical = sizes.max()
    elif is_moderate and sizes.max() < 1000 * sizes.min():
        typical = sizes.median()
    else:
        return "#.4g"
    return f".{max(0, 3 - math.floor(math.log10(typical)))}f"
