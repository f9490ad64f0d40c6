"""Find the header, the start of the data and the columns of numbers among a file's first rows."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from sims._data.cells import (
    UNCOMPUTED,
    as_text,
    counts_rows,
    is_like_a_value,
    is_missing,
    is_number,
    is_quantity,
    is_text,
    number,
    one_unit,
    same_name,
)
from sims._data.source import Format, Layout, Row, Source, usual_width
from sims._messages import UserError, counted

_MOST_TITLE_ROWS = 50


def find_layout(source: Source, wanted: Sequence[str], settings: Format) -> Layout:
    """The names that are `wanted` help to find the header."""
    rows, comments = source.top, source.comments
    if not rows:
        raise UserError(f"{source.name} holds no data")
    if rows[0][0] == 0:
        below = [cells for _, cells in rows[1:]]
        return Layout(rows[0][1], 1, len(rows[0][1]), _numeric(below, len(rows[0][1])))

    commented = _commented_header(source) if settings.header is not False else []
    at = None
    if settings.header is not False:
        at = _header_index(rows, source.name, wanted, settings.header, bool(commented))
    if at is None:
        header, titles, body = commented, comments[: -1 if commented else None], rows
    else:
        header, body = list(map(as_text, rows[at][1])), rows[at + 1 :]
        titles = [*comments, *(cells for _, cells in rows[:at])]
    _remark(source, titles, "above the header" if header else "at the top")
    if not header and settings.header is None:
        source.remarks.append("No header was found; if the first row is one, say --header.")

    below = [cells for _, cells in body]
    if header and _has_row_names(source, header, below, settings.row_names):
        header = ["", *header]
        source.remarks.append("The first column has no heading, and was taken for row names.")
    width = len(header) or usual_width(below)
    numeric = _numeric([*below, *(c for c in source.bottom if len(c) == width)], width)
    if header and (more := _further_headings(below, width)):
        _remark(source, below[:more], "below the header")
        at, numeric = (-1 if at is None else at) + more, _numeric(below[more:], width)
    # A heading may span lines, so the data start where their first row does.
    start = rows[0][0] if at is None else rows[at][0] + 1
    start += 0 if at is None or not source.delimiter else "".join(rows[at][1]).count("\n")
    spans = at is not None and start > rows[at][0] + 1 and at + 1 < len(rows)
    return Layout(header, rows[at + 1][0] if spans else start, width, numeric)  # type: ignore[operator]


def _remark(source: Source, rows: list[list[Any]], where: str) -> None:
    if rows:
        first = " ".join(as_text(cell) for cell in rows[0] if cell != "")[:60]
        source.remarks.append(f"Passed over {counted(len(rows), 'row')} {where}: '{first}'.")


def _column(rows: list[list[Any]], column: int) -> list[Any]:
    return [cells[column] for cells in rows if column < len(cells)]


def _numeric(rows: list[list[Any]], width: int) -> list[int]:
    columns = (_column(rows, column) for column in range(width))
    return [
        column
        for column, cells in enumerate(columns)
        if any(map(is_number, cells)) or UNCOMPUTED in cells or one_unit(cells)
    ]


def _commented_header(source: Source) -> list[str]:
    """`numpy.savetxt` writes its header as a comment, and a name may start with #."""
    cells = source.comments[-1] if source.comments else []
    cells = cells[1:] if cells[:1] == ["#"] and source.delimiter == " " else cells
    fits = len(cells) == usual_width([cells for _, cells in source.top])
    return cells if fits and not any(map(is_number, cells)) else []


def _has_row_names(
    source: Source, header: list[str], below: list[list[Any]], given: bool | None
) -> bool:
    """R's `write.table` gives its row names no heading."""
    full = [cells for cells in below if len(cells) == len(header) + 1]
    filled = sum(cells[-1] != "" for cells in full)  # Or else each line just ends in a delimiter.
    if 2 * filled <= len(full) or usual_width(below) != len(header) + 1:
        return False
    if given is not None:
        return given
    names = [as_text(cells[0]) for cells in full]
    if len(set(names)) < len(names) or len(full) < len(below) - 3:
        return False
    # Between commas, the extra cell may be the decimals of the last.
    commas = source.delimiter == ","
    if source.quoted and not commas:
        return True
    if counts_rows(names) and (source.quoted or header[0].lower() not in ("id", "no", "nr")):
        return True
    if all(map(is_text, names)) and not (commas and all(c[-1].isdecimal() for c in full)):
        return True
    raise UserError(
        f"{source.name} is ambiguous: its rows have {len(header) + 1} cells and its header has "
        f"{len(header)}. If the first cell names the row, say --row-names; if not, add the "
        "missing heading, or quote the numbers that hold the delimiter"
    )


def _further_headings(below: list[list[Any]], width: int) -> int:
    """Rows of units or questions under the header, which have words wherever numbers belong."""
    first = len(list(takewhile(lambda cells: not any(map(is_quantity, cells)), below[:4])))
    if marked := [i for i, cells in enumerate(below[:3]) if '{"ImportId"' in str(cells[0])]:
        return marked[-1] + 1  # Qualtrics
    numeric = _numeric(below[first:], width)
    values = {cell for column in numeric for cell in _column(below[first:], column)}

    def heads(cells: list[Any]) -> bool:
        words = [cells[column] if column < len(cells) else "" for column in numeric]
        words = [w for w in words if not is_missing(w)]
        bracketed = any(re.fullmatch(r"[(\[].*[)\]]", word) for word in words)
        faulty = any(is_like_a_value(w) or w in values or w[0] in "<>" for w in words)
        return (len(words) > 1 or bracketed) and not faulty

    return len(list(takewhile(heads, below[:first]))) if first < 4 else 0


def _header_index(
    rows: list[Row], name: str, wanted: Sequence[str], has_header: bool | None, commented: bool
) -> int | None:
    every = [cells for _, cells in rows]
    top, width = every[:_MOST_TITLE_ROWS], usual_width(every)
    # A number that is asked for may be a position, and is no evidence that a row is the header.
    names = [each for each in wanted if not is_number(each)]
    naming = [
        index
        for index, cells in enumerate(top)
        if names and all(any(same_name(as_text(c), each) for c in cells) for each in names)
    ]
    # A title may repeat the column's name, and so may a value. A header may lack its corner.
    full = max(width - 1, min(width, 2))
    if naming:
        return max(naming, key=lambda index: (min(sum(c != "" for c in top[index]), full), -index))

    def mostly_numbers(column: int) -> bool:
        cells = _column(every[1:], column)
        count = sum(is_quantity(cell) or cell == UNCOMPUTED for cell in cells)
        return count >= max(1, sum(map(is_text, cells)) - count)

    numeric = list(filter(mostly_numbers, range(width)))

    def values(cells: list[Any]) -> list[Any]:
        # R's header stands over the last columns.
        shift = len(cells) == width - 1 and not any(map(is_quantity, cells))
        return [cells[c - shift] for c in numeric if 0 <= c - shift < len(cells)]

    def heads(cells: list[Any]) -> bool:
        return any(
            is_text(c) and not is_like_a_value(c) and not is_quantity(c) for c in values(cells)
        )

    first = next(
        (i for i, c in enumerate(top) if any(map(is_quantity, values(c))) and not heads(c)),
        len(top),
    )
    above = [index for index in range(first) if heads(top[index])]
    if above and width == 1:
        return _header_of_one_column(rows, above, name)
    if above:
        # The row with most names; of those, the one after an empty row, or else the first: text
        # further down is a fault in the data, not a header.
        def likeness(index: int) -> tuple[bool, int, bool, int]:
            cells = [cell for cell in top[index] if cell != ""]
            words = sum(not is_number(cell) or _is_year(cell) for cell in cells)
            after_gap = index > 0 and rows[index][0] > rows[index - 1][0] + 1
            return len(cells) >= full, min(words, width), after_gap, -index

        return max(above, key=likeness)
    if not numeric:
        return 0
    return _header_of_numbers(
        rows, min(first, len(top) - 1), numeric, wanted, has_header, commented, name
    )


def _header_of_one_column(rows: list[Row], above: list[int], name: str) -> int:
    last = above[-1]
    if last - 1 in above and rows[last][0] == rows[last - 1][0] + 1:
        upper, lower = str(rows[last - 1][1][0]), str(rows[last][1][0])
        # A title has several words, and a header ends in no number.
        if " " not in upper or re.search(r"\s[-+]?[\d.,]+$", lower):
            raise UserError(
                f"{name} is ambiguous: '{lower}' in row {rows[last][0]} may be the header, or "
                f"text among the numbers of '{upper}'. Mend it, or name the header with --column"
            )
    return last


def _is_year(cell: Any) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", as_text(cell)))


def _header_of_numbers(
    rows: list[Row],
    at: int,
    numeric: list[int],
    wanted: Sequence[str],
    has_header: bool | None,
    commented: bool,
    name: str,
) -> int | None:
    """Whether the first row of numbers names its columns: by years, or as pandas does, from 0."""
    cells, others = rows[at][1], [cells for _, cells in rows[at + 1 :]]
    own = [cells[c] for c in numeric if c < len(cells) and cells[c] != ""]
    rest = [
        v for c in numeric for cell in _column(others, c) if (v := number(cell, ".")) is not None
    ]
    years = bool(own) and all(map(_is_year, own))
    if has_header:
        return None if commented and not years else at if years else 0
    if commented or not own:
        return None
    if cells[0] == "" and len(cells) > 1 and counts_rows(_column(others, 0)) and len(others) > 1:
        return at  # the corner above an index
    asked = [as_text(cell) for cell in own if as_text(cell) in wanted]
    positions = [name for name in asked if name.isdigit()]
    labelled = len(own) < len(cells) and all(int(name) > len(cells) for name in positions)
    if asked and (years or labelled or not positions):
        return at
    if years:
        usual = 2 * sum(map(_is_year, rest)) > len(rest)
        bare = len(cells) == 1 and rest and min(rest) <= float(own[0]) <= max(rest)
        doubtful = not (usual or bare)
    else:
        from_zero = list(map(as_text, cells)) == [str(i) for i in range(len(cells))]
        fractions = [v % 1 != 0 for v in rest]
        doubtful = from_zero and (
            len(cells) > 2 or (len(rest) > 2 and sum(fractions) > 0.8 * len(rest))
        )
        # A column of zeros and fractions starts with a 0 often enough, but then has more.
        doubtful &= len(cells) > 1 or (
            0 not in rest and len(as_text(others[0][0])) > 8 if others else False
        )
    if doubtful:
        raise UserError(
            f"{name} is ambiguous: row {rows[at][0]} may be a header of "
            f"{'years' if years else 'column numbers'}, or data. Say --header or --no-header"
        )
    return None
