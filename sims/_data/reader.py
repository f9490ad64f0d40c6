"""Read one or two columns of numbers from a file, or say why that cannot be done safely."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from intervals._door import Array
from sims._data.layout import Layout, find_layout
from sims._data.numbers import evident_mark, is_missing, is_number, number, tidy
from sims._data.sources import Format, Source, open_source
from sims._data.text import SAMPLE, Row
from sims._messages import UserError, counted, listed

_SUMMARY_ROWS = 6  # at the foot of a table, where totals stand
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Data:
    values: Array  # (n,) or (n, columns)
    columns: list[str]  # names, or numbers from 1, that find the same columns again
    summary: str  # what was read and what was skipped


def read_data(path: Path, wanted: Sequence[str], count: int | None, settings: Format) -> Data:
    """`count` is how many columns are needed; None takes those `wanted`, or else one."""
    if settings.decimal not in (None, ".", ","):
        raise UserError(f"decimal must be . or , and not '{settings.decimal}'")
    if wanted and count not in (None, len(wanted)):
        raise UserError(f"the statistic needs {counted(count or 1, 'column')}, not {len(wanted)}")
    several = (count or len(wanted)) > 1 or any(each.isdigit() and each != "1" for each in wanted)
    source = open_source(path, settings, several)
    tidied = ((row, [tidy(cell) for cell in cells]) for row, cells in source.rows())
    top = list(islice((row for row in tidied if any(cell != "" for cell in row[1])), SAMPLE))
    layout = find_layout(top, source.name, wanted, count or 1, settings.header)

    rows, columns = _cells(source, layout)
    elsewhere = evident_mark(cell for row, cells in top if row >= layout.start for cell in cells)
    marks = [
        settings.decimal or _decimal_mark(source, cells, elsewhere, layout.label(column))
        for column, cells in zip(layout.columns, columns, strict=True)
    ]
    values = np.column_stack(
        [
            _numbers(cells, mark, rows, source.name, layout.label(column))
            for column, cells, mark in zip(layout.columns, columns, marks, strict=True)
        ]
    )
    complete = ~np.isnan(values).any(axis=1)
    values = values[complete]

    single = len(columns) == 1
    summary = (
        f"Read {counted(len(values), 'value' if single else 'row')} from "
        f"column{'' if single else 's'} {listed([layout.label(c) for c in layout.columns])} of "
        f"{source.name}{', with decimal commas' if ',' in marks else ''}; "
        f"skipped {len(rows) - len(values):,} empty or NA."
    )
    if not layout.header and settings.header is None:
        summary += " No header was found; if the first row is one, say --header."
    if layout.titles:
        first = " ".join(str(cell) for cell in layout.titles[0][1] if cell != "")[:60]
        summary += f" Passed over {counted(len(layout.titles), 'row')} above the header: '{first}'."
    names = [
        layout.header[c]
        if c < len(layout.header) and layout.header.count(layout.header[c]) == 1
        else ""
        for c in layout.columns
    ]
    names = [name or str(c + 1) for name, c in zip(names, layout.columns, strict=True)]
    return Data(values[:, 0].copy() if single else values, names, summary)


def _cells(source: Source, layout: Layout) -> tuple[list[int], list[list[Any]]]:
    """The chosen columns down to the last row that holds anything, and their row numbers."""
    rows: list[int] = []
    columns: list[list[Any]] = [[] for _ in layout.columns]
    filled, last = 0, deque[Row](maxlen=_SUMMARY_ROWS)
    for row, cells in source.rows():
        if row < layout.start:
            continue
        if any(cell not in (None, "") for cell in cells):
            if len(cells) != layout.width and source.delimiter:
                _check_width(source, layout, row, [tidy(cell) for cell in cells])
            filled = len(rows) + 1
            last.append((row, cells))
        rows.append(row)
        for column, chosen in zip(columns, layout.columns, strict=True):
            column.append(tidy(cells[chosen]) if chosen < len(cells) else "")
    for row, cells in last:
        labelled = any(isinstance(cell, str) and _TOTAL.fullmatch(cell.strip()) for cell in cells)
        if labelled and any(is_number(tidy(cells[c])) for c in layout.columns if c < len(cells)):
            raise UserError(
                f"{source.name}, row {row}: this looks like a total and not an observation; "
                "remove the row"
            )
    return rows[:filled], [column[:filled] for column in columns]


def _check_width(source: Source, layout: Layout, row: int, cells: list[Any]) -> None:
    too_many = any(cell != "" for cell in cells[layout.width :])
    # Between spaces, or without a header, there is no telling which cell is the absent one.
    unplaced = len(cells) < layout.width and (source.delimiter == " " or not layout.header)
    if too_many or (unplaced and any(map(is_number, cells))):
        raise UserError(
            f"{source.name}, row {row}: {counted(len(cells), 'cell')} where "
            f"{'the header has' if layout.header else 'most rows have'} {layout.width}. Quote "
            "numbers that hold the delimiter, or give the right one with --delimiter"
        )


def _decimal_mark(source: Source, cells: list[Any], elsewhere: str | None, label: str) -> str:
    if mark := evident_mark(cells):
        return mark
    texts = [cell for cell in cells if isinstance(cell, str)]
    marked = next((c for c in texts if ("," in c or "." in c) and is_number(c)), None)
    if marked is None:
        return "."
    # Every mark has three digits behind it. 1.234 is taken at its word, unless the file has
    # the semicolons of a decimal comma, or the column looks like 950, 1.234.
    doubtful = (
        "," in marked or source.delimiter == ";" or any(re.fullmatch(r"-?\d{3}", c) for c in texts)
    )
    # Other columns can confirm a decimal mark, but never make thousands: 01.05 may be a date.
    if elsewhere and elsewhere in marked:
        return elsewhere
    if not doubtful and not elsewhere:
        return "."
    raise UserError(
        f"{source.name}, column {label} is ambiguous: '{marked}' may be {number(marked, '.'):g} "
        f"or {number(marked, ','):g}. Say which is the decimal mark, with --decimal . or "
        "--decimal ,"
    )


def _numbers(cells: list[Any], mark: str, rows: list[int], name: str, label: str) -> Array:
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        value = number(cell, mark)
        if value is None and not is_missing(cell):
            where = f"{name}, row {rows[index]}, column {label}"
            if is_number(cell):
                raise UserError(
                    f"{where}: '{cell}' does not fit the decimal mark '{mark}'. Use one mark "
                    "throughout, or name it with --decimal"
                )
            raise UserError(
                f"{where}: '{str(cell)[:60]}' is not a finite number. Mend it, or empty the cell "
                "to have it skipped"
            )
        values[index] = np.nan if value is None else value
    return values
