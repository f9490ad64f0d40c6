"""One or two columns of observations from a file, or the reason why that is not safe."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
import pyarrow as pa

from _covlab.arrays import Array
from sims._data.cells import counts_rows, is_like_a_value, is_missing
from sims._data.source import Format
from sims._data.table import Table, open_table
from sims._data.totals import find_totals
from sims._messages import UserError, counted, listed


@dataclass(frozen=True)
class Data:
    values: Array  # (n,) or (n, columns)
    columns: list[str]  # names, or numbers from 1, that find the same columns again
    summary: str  # what was read and what was skipped
    groups: dict[str, Array] | None = None  # each one's values, in the order of the file


def read_data(
    path: Path, wanted: Sequence[str], count: int | None, settings: Format, by: str | None = None
) -> Data:
    """`count` is how many columns are needed; None takes those `wanted`, or else one."""
    if wanted and count not in (None, len(wanted)):
        raise UserError(f"the statistic needs {counted(count or 1, 'column')}, not {len(wanted)}")
    numbered = any(each.isascii() and each.isdigit() and each != "1" for each in wanted)
    several = (count or len(wanted)) > 1 or numbered or by is not None
    with open_table(path, settings, [*wanted, *filter(None, [by])], several) as table:
        data = _observations(table, wanted, count or 1, None if by is None else table.find(by))
    del table
    pa.default_memory_pool().release_unused()
    return data


def _observations(table: Table, wanted: Sequence[str], count: int, by: int | None) -> Data:
    layout, source = table.layout, table.source
    columns = list(map(table.find, wanted)) or _only_choice(table, count, by)
    table.load(columns if by is None else [*columns, by])
    found = [table.numbers(column) for column in columns]
    kept = reduce(np.logical_and, (each.values == each.values for each in found))
    if by is not None:
        which, names = table.labels(by)
        # "None" and "NA" may well be a group, unless there are two without them.
        absent = [is_missing(name) for name in names]
        absent = absent if absent.count(False) >= 2 else [name == "" for name in names]
        kept &= ~np.array(absent, bool)[which]
        if codes := [
            f"'{name}'" for name, gone in zip(names, absent, strict=True) if name and gone
        ]:
            source.remarks.append(f"As a group, {listed(codes)} counts as missing.")
    skipped = len(kept) - np.count_nonzero(kept)
    for column, each in zip(columns, found, strict=True):
        _leave_out_totals(table, column, each.values, kept)
    if table.settings.totals and skipped == len(kept) - np.count_nonzero(kept):
        source.remarks.append("Found no total to leave out.")

    single = len(columns) == 1
    values = found[0].values if single else np.column_stack([each.values for each in found])
    values = values if kept.all() else values[kept]
    units = [each.unit for each in found if each.unit]
    commas = any(each.decimal == "," for each in found)
    summary = (
        f"Read {counted(len(values), 'value' if single else 'row')} from "
        f"column{'' if single else 's'} {listed(list(map(layout.label, columns)))} of {source.name}"
        f"{f', in {listed(units)}' if units else ''}{', with decimal commas' if commas else ''}; "
        f"skipped {skipped:,} empty or NA."
    )
    header = [*layout.header, *[""] * layout.width]
    again = [
        header[c] if header[c] and header.count(header[c]) == 1 else str(c + 1) for c in columns
    ]
    groups = None
    if by is not None:
        which = which[kept]
        present = np.flatnonzero(np.bincount(which)).tolist()
        if len(present) != 2:
            some = [f"'{names[i]}'" for i in present[:5]] + ["others"] * (len(present) > 5)
            raise UserError(
                f"{table.where(by, None)} must hold two groups, but holds "
                f"{len(present):,}{': ' if some else ''}{listed(some)}"
            )
        groups = {names[i]: values[which == i] for i in present}
    return Data(values, again, " ".join([summary, *source.remarks]), groups)


def _only_choice(table: Table, count: int, by: int | None) -> list[int]:
    layout, name = table.layout, table.source.name

    def cells(column: int) -> list[str]:
        return [row[column] for row in table.sample if column < len(row)]

    numeric = [column for column in layout.numeric if column != by]
    if layout.header[:1] == [""] and len(numeric) > count and numeric[0] == 0:
        if counts_rows(cells(0)) or any("row names" in each for each in table.source.remarks):
            del numeric[0]  # R's row names, or the index of pandas
    elif len(numeric) == 1 and len(table.sample) > 2 and counts_rows(cells(numeric[0])):
        # Beside a mere counter, a column such as "<0.5" is what the user is after.
        like = [
            c
            for c in range(layout.width)
            if 2 * sum(map(is_like_a_value, cells(c))) > len(cells(c))
        ]
        numeric = [column for column in like if column != by]
    labels = listed(list(map(layout.label, numeric)))
    if not numeric:
        first = next((row for row in table.source.top if row[0] >= layout.start), None)
        example = f"; row {first[0]} begins with '{first[1][0]}'" if first and first[1] else ""
        raise UserError(f"{name} holds no column of numbers{example}")
    if len(numeric) < count:
        raise UserError(f"{name} has just one column of numbers, {labels}; two are needed")
    if len(numeric) > count:
        flags = "one with --column" if count == 1 else "two with --column A --column B"
        raise UserError(f"{name} has several columns of numbers, {labels}; choose {flags}")
    return numeric


def _leave_out_totals(table: Table, column: int, values: Array, kept: Array) -> None:
    if table.settings.totals is False:
        return
    dropped = []
    for total in find_totals(table, column, values):
        if table.settings.totals is None:
            raise UserError(
                f"{table.source.name}, row {table.layout.start + total.at}: this looks like a "
                f"total and not an observation: {total.reason}. Say --totals to leave such rows "
                "out, or --no-totals to count them"
            )
        rows = slice(total.at, None if total.at_foot else total.at + 1)
        dropped += (table.layout.start + total.at + np.flatnonzero(kept[rows])).tolist()
        kept[rows] = False
    if dropped:
        rows_text = f"row{'s' * (len(dropped) > 1)} {listed(list(map(str, dropped)))}"
        table.source.remarks.append(f"Left out as totals: {rows_text}.")
