"""Tables as text: long, or wide as papers print them, with one measure."""

import math
from typing import Any

import numpy as np
import pandas as pd

from _covlab.arguments import choice
from sims._measures.columns import COLUMNS
from sims._results.dimensions import axis_name, cell_name, column_named, dimensions
from sims._results.gathering import Gathered
from sims._show import tables
from sims._show.tables import Cells, cell_text

_MEASURES = ["truth", *(column.name for column in COLUMNS), "verdict"]
_SHARES = ("coverage", "miss_low", "miss_high", "failed_share", "rejection", "infinite_share")
WRITERS: dict[str, Any] = {
    "markdown": tables.as_markdown,
    "latex": tables.as_latex,
    "csv": tables.as_csv,
}


def table_of(
    result: Gathered, form: Any, measure: Any, columns: Any
) -> tuple[pd.DataFrame | Cells, str]:
    """What to write in that form, and the note on its errors, which CSV has no place for."""
    if measure is None and columns is None:
        return result.table if form == "csv" else tables.overview(result), ""
    table, measure = result.table, choice("measure", measure or "coverage", _MEASURES)
    across = column_named(table, columns or "method", "columns")
    dims = dimensions(table, [across])
    down = [
        name for name in dims if name != across and (name != "method" or dims[name].nunique() > 1)
    ]
    if not down:
        dims, down = (
            dims.assign(statistic=table["statistic"]),
            ["statistic" if across != "statistic" else "method"],
        )
    row = dims.groupby(down, sort=False, dropna=False).ngroup()
    heading = dims[across].astype(object).map(lambda value: cell_name([across], [value]) or "other")
    body = pd.DataFrame({"row": row, "heading": heading, "value": table[measure]}).pivot(
        index="row", columns="heading", values="value"
    )
    body = body.loc[row.unique(), heading.unique()].reset_index(drop=True)
    left = dims.loc[~row.duplicated(), down].reset_index(drop=True)

    error = _errors(table, measure).max()
    note = _note(table, measure, error)
    note = f"{note} {result.null_note}".strip() if measure.startswith("rejection") else note
    if form == "csv":
        return pd.concat([left.rename(columns=axis_name), body], axis=1), note
    keys, shown = tables.cells_in(left), _formatter(table[measure], measure, error)
    rows = [
        [*own, *map(shown, values)]
        for own, values in zip(keys.rows, body.values.tolist(), strict=True)
    ]
    header = [*keys.header, *(cell_text("", name) for name in body.columns)]
    return Cells(header, rows, [*keys.numeric, *[measure != "verdict"] * body.shape[1]], note), note


def _errors(table: pd.DataFrame, measure: str) -> pd.Series:
    """By the formulas of Morris, White and Crowther (2019) where the result has no column."""
    count = table["replications"].astype(float).replace(0, np.inf)
    if f"{measure}_se" in table:
        return table[f"{measure}_se"]
    if measure in _SHARES:
        return np.sqrt(table[measure] * (1 - table[measure]) / count)
    return (
        table[measure] / np.sqrt(2 * (count - 1)) if measure == "empirical_se" else count * np.nan
    )


def _note(table: pd.DataFrame, measure: str, error: float) -> str:
    levels, counts = table["level"].unique(), table["replications"]
    what = measure.replace("_se", " standard error").replace("_", " ").replace("rmse", "RMSE")
    what = what[0].upper() + what[1:] + (f" at level {levels[0]:g}" if len(levels) == 1 else "")
    if not counts.any():
        return f"{what}, computed exactly."
    least, most = counts[counts > 0].min(), counts.max()
    basis = f"{what}, from {'at least ' * bool(least < most)}{least:,} replications."
    if not error >= 0:
        return basis
    # Rounded up, so that it is a bound.
    unit = 10.0 ** (math.floor(math.log10(error)) - 1) if 0 < error < math.inf else 1
    bound = f"{math.ceil(error / unit) * unit:.2g}" if error < math.inf else "infinite"
    normal = ", for normal estimates" * (measure == "empirical_se")
    return f"{basis} Monte Carlo standard errors are at most {bound}{normal}."


def _formatter(values: pd.Series, measure: str, error: float) -> Any:
    """All cells have the same decimals, unless they span too many."""
    if measure == "verdict":
        return lambda value: cell_text("", value)
    sizes = values.abs()[np.isfinite(values) & (values != 0)]
    style = "#.4g"
    if measure in _SHARES:
        style = ".3f" if error > 0.001 else ".4f"
    elif measure in ("replications", "failed"):
        style = ".0f"
    elif (
        len(sizes)
        and 1e-4 < sizes.max() < 1e6
        and (measure == "bias" or sizes.max() < 1000 * sizes.min())
    ):
        typical = sizes.max() if measure == "bias" else sizes.median()
        style = f".{max(0, 3 - math.floor(math.log10(typical)))}f"
    return lambda value: "" if value != value else format(value, f"z{style}")
