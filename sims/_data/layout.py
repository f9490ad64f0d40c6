"""Find the header, the start of the data and the wanted columns among a file's first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from intervals._door import suggestion
from sims._data.numbers import is_missing, is_number, is_text
from sims._data.sources import same_name
from sims._data.text import Row, usual_width
from sims._messages import UserError, listed

_MOST_TITLE_ROWS = 50
_LIKE_A_VALUE = re.compile(
    r"[<>≤≥~≈$€£(]?\s*[-+]?[.,]?\d[\d.,\s]*\S{0,3}|[-+]?inf(inity)?|#\w+.*[!?]", re.I
)


@dataclass(frozen=True)
class Layout:
    header: list[str]  # empty if there is none
    titles: list[Row]  # rows above the header
    start: int  # the first row number that may hold data
    width: int
    columns: list[int]

    def label(self, column: int) -> str:
        named = column < len(self.header) and self.header[column]
        return f"'{self.header[column]}'" if named else f"{column + 1}"


def find_layout(
    rows: list[Row], name: str, wanted: Sequence[str], count: int, has_header: bool | None
) -> Layout:
    """`rows` are tidy and not empty; `count` columns are chosen if none are `wanted`."""
    if not rows:
        raise UserError(f"{name} holds no data")
    if rows[0][0] == 0:  # the file's own column names
        at: int | None = 0
    else:
        at = None if has_header is False else _header_index(rows, name, wanted, has_header)
    header = [] if at is None else [_as_name(cell) for cell in rows[at][1]]
    below = [cells for _, cells in rows[0 if at is None else at + 1 :]]
    numbered = all(cells[0] == str(i) for i, cells in enumerate(below, start=1))
    if header and numbered and len(header) == usual_width(below) - 1 and len(below) > 2:
        header.insert(0, "")  # R's write.table gives its row numbers no heading.
    layout = Layout(
        header,
        rows[: at or 0],
        0 if at is None else rows[at][0] + 1,
        len(header) or usual_width(below),
        [],
    )
    numeric = sorted(
        {i for cells in below for i, cell in enumerate(cells[: layout.width]) if is_number(cell)}
    )
    layout.columns.extend(_named(layout, name, each) for each in wanted)
    if not wanted:
        labels = listed([layout.label(column) for column in numeric])
        if not numeric:
            first = next((row for row in rows if row[0] >= layout.start), None)
            example = f"; row {first[0]} begins with '{first[1][0]}'" if first else ""
            raise UserError(f"{name} holds no column of numbers{example}")
        if len(numeric) < count:
            raise UserError(f"{name} has just one column of numbers, {labels}; two are needed")
        if len(numeric) > count:
            flags = "one with --column" if count == 1 else "two with --column A --column B"
            raise UserError(f"{name} has several columns of numbers, {labels}; choose {flags}")
        layout.columns.extend(numeric)
    return layout


def _as_name(cell: Any) -> str:
    return f"{cell:g}" if isinstance(cell, float) else cell


def _header_index(
    rows: list[Row], name: str, wanted: Sequence[str], has_header: bool | None
) -> int | None:
    top = [cells for _, cells in rows[:_MOST_TITLE_ROWS]]
    width = usual_width([cells for _, cells in rows])
    names = [each for each in wanted if not (each.isdigit() and int(each) <= width)]
    naming = [
        index
        for index, cells in enumerate(top)
        if names and all(any(same_name(_as_name(c), each) for c in cells) for each in names)
    ]
    if naming:
        # A title may repeat the column's name, and so may a value. A header may lack its corner.
        full = max(width - 1, min(width, 2))
        return max(naming, key=lambda index: (min(sum(c != "" for c in top[index]), full), -index))

    def mostly_numbers(column: int) -> bool:
        cells = [cells[column] for _, cells in rows[1:] if column < len(cells)]
        return sum(map(is_number, cells)) >= max(1, sum(map(is_text, cells)))

    numeric = [column for column in range(width) if mostly_numbers(column)]

    def values(cells: list[Any]) -> list[Any]:
        return [cells[column] for column in numeric if column < len(cells)]

    def heads(cells: list[Any]) -> bool:
        return any(is_text(c) and not _LIKE_A_VALUE.fullmatch(str(c)) for c in values(cells))

    first = next(
        (
            i
            for i, cells in enumerate(top)
            if any(map(is_number, values(cells))) and not heads(cells)
        ),
        len(top),
    )
    above = [index for index in range(first) if heads(top[index])]
    if above and width == 1:
        last = above[-1]
        if last - 1 in above and rows[last][0] == rows[last - 1][0] + 1:
            upper, lower = str(top[last - 1][0]), str(top[last][0])
            # A title has several words, and a header ends in no number.
            if " " not in upper or re.search(r"\s[-+]?[\d.,]+$", lower):
                raise UserError(
                    f"{name} is ambiguous: '{lower}' in row {rows[last][0]} may be the header, or "
                    f"text among the numbers of '{upper}'. Mend it, or name the header with "
                    "--column"
                )
        return last
    if above:
        # Of the fullest rows, the one after an empty row, or else the first: text further down
        # is a fault in the data, not a header.
        def likeness(index: int) -> tuple[int, bool, int]:
            after_gap = index > 0 and rows[index][0] > rows[index - 1][0] + 1
            return min(sum(cell != "" for cell in top[index]), width), after_gap, -index

        return max(above, key=likeness)
    if has_header or not numeric:
        return 0
    if _looks_like_years(values(top[0]), [values(cells) for cells in top[1:]]):
        raise UserError(
            f"{name} is ambiguous: row {rows[0][0]} may be a header of years, or data. "
            "Say --header or --no-header"
        )
    return None


def _looks_like_years(first: list[Any], others: list[list[Any]]) -> bool:
    def years(cells: list[Any]) -> list[bool]:
        return [bool(re.fullmatch(r"(19|20)\d\d", _as_name(cell))) for cell in cells]

    thousands = any(re.match(r"\d{4}|\d[,. ]\d{3}\b", _as_name(c)) for row in others for c in row)
    return bool(first) and all(years(first)) and not thousands


def _named(layout: Layout, name: str, wanted: str) -> int:
    header = layout.header
    exact = [i for i, each in enumerate(header) if each == wanted]
    matches = exact or [i for i, each in enumerate(header) if same_name(each, wanted)]
    if len(matches) > 1:
        places = listed([str(i + 1) for i in matches])
        raise UserError(f"{name} has '{wanted}' as columns {places}; give --column the number")
    if matches:
        return matches[0]
    if wanted.isdigit() and 1 <= int(wanted) <= layout.width:
        return int(wanted) - 1
    if not header:
        raise UserError(
            f"{name} has no column '{wanted}': it has no header, so give --column a number "
            f"from 1 to {layout.width}"
        )
    hint = suggestion(wanted, [each for each in header if not is_missing(each)])
    if not wanted.isascii() and not all(map(str.isascii, header)):
        hint += " If the names look garbled, give the file's --encoding."
    raise UserError(f"{name} has no column '{wanted}'. {hint}")
