"""What a result says, in plain words: which methods hold the level, and which is shortest."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sims._messages import counted, listed
from sims._results.store import Result, key_columns


class CellFinding(NamedTuple):
    cell: str
    holding: list[str]
    conclusion: str


def axes_of(table: pd.DataFrame) -> list[str]:
    """The key columns, other than the method, that take more than one value."""
    return [name for name in key_columns(table) if name != "method" and table[name].nunique() > 1]


def axis_name(column: str) -> str:
    return column.removeprefix("pop_")


def key_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def cell_name(axes: list[str], values: Any) -> str:
    return ", ".join(f"{axis_name(a)} = {key_text(v)}" for a, v in zip(axes, values, strict=True))


def cells_of(table: pd.DataFrame, axes: list[str]) -> list[tuple[str, pd.DataFrame]]:
    if not axes:
        return [("", table)]
    return [(cell_name(axes, values), rows) for values, rows in table.groupby(axes, sort=False)]


def holds_level(table: pd.DataFrame) -> pd.Series:
    """Whether each row's coverage is at least its level, or below it by Monte Carlo error only.

    The margin is such that a method at exactly the level passes in all cells 39 times in 40.
    """
    cells = len(table) / table["method"].nunique()
    level, count = table["level"], table["replications"]
    at_level = np.sqrt(level * (1 - level) / count.where(count > 0)).fillna(0)
    return table["coverage"] >= level + ndtri(0.025 / cells) * at_level - 1e-12


def _shortest(lengths: pd.Series) -> str:
    least = lengths.min()
    return listed([str(name) for name in lengths.index[lengths <= least * (1 + 1e-9)]])


def cell_findings(table: pd.DataFrame) -> list[CellFinding]:
    findings = []
    for name, rows in cells_of(table.assign(holds=holds_level(table)), axes_of(table)):
        holding = rows[rows["holds"] & rows["length"].notna()].set_index("method")
        if len(holding):
            conclusion = (
                f"{_shortest(holding['length'])} (mean length {holding['length'].min():.4g})"
            )
        else:
            nearest = rows.loc[rows["coverage"].idxmax()]
            conclusion = (
                f"none; {nearest['method']} is nearest, with coverage {nearest['coverage']:.4f}"
            )
        findings.append(CellFinding(name or "the one cell", list(holding.index), conclusion))
    return findings


def summary(result: Result) -> list[str]:
    """A few sentences on the study as a whole."""
    table, axes = result.table, axes_of(result.table)
    cells = len(table) // table["method"].nunique()
    holds = holds_level(table).groupby(table["method"], sort=False).sum()
    everywhere = list(holds.index[holds == cells])
    where = {1: "", 2: " in both cells"}.get(cells, f" in all {cells:,} cells")
    if len(everywhere) > 1:
        rows = table[table["method"].isin(everywhere)]
        # Lengths of different cells are not comparable, so each is taken relative to its cell.
        by_cell = rows.groupby([rows[axis] for axis in axes] or np.zeros(len(rows)))["length"]
        relative = (rows["length"] / by_cell.transform("min")).fillna(1)
        shortest = _shortest(relative.groupby(rows["method"], sort=False).mean())
        on_average = " on average" if cells > 1 else ""
        sentences = [
            f"{listed(everywhere)} hold the level{where}. Shortest of these{on_average}: "
            f"{shortest}."
        ]
    elif everywhere:
        only = ", and no other method does" if len(holds) > 1 else ""
        sentences = [f"{everywhere[0]} holds the level{where}{only}."]
    else:
        worst = (table["coverage"] - table["level"]).groupby(table["method"], sort=False).min()
        sentences = [f"No method holds the level{where}. Nearest: {worst.idxmax()}."]
    for method, count in holds[holds < cells].items():
        rows = table[table["method"] == method]
        row = rows.loc[(rows["coverage"] - rows["level"]).idxmin()]
        extent = (
            f" in {cells - count:,} of {counted(cells, 'cell')}, at worst" if cells > 1 else ","
        )
        place = f" ({cell_name(axes, row[axes])})" if axes else ""
        sentences.append(
            f"{method} falls short{extent} with coverage {row['coverage']:.4f}{place}."
        )
    if result.exact:
        infima = pd.DataFrame(result.metadata["infima"])
        safe = (
            (infima["infimum"] >= infima["level"] - 1e-9)
            .groupby(infima["method"], sort=False)
            .all()
        )
        sentences.append(
            f"Holding it at every p from 0 to 1: {listed(list(safe.index[safe])) or 'none'}."
        )
    elif (margin := 2 * table["coverage_se"].max()) > 0.01:
        sentences.append(
            f"Coverages are known only to ± {margin:.3f}; more replications would tell more."
        )
    return sentences
