"""Split delimited text into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from sims._data.numbers import is_missing, is_number, is_text, tidy
from sims._messages import UserError

Row = tuple[int, list[Any]]  # its number in the file, and its cells
SAMPLE = 1000  # rows that the layout of a file is judged from
WHOLE_LINES = "\x1f"  # as a delimiter: one cell a line
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "none": WHOLE_LINES}
_COMMENT = re.compile(r"\s*#\s+\S")


def rows_of(text: str, delimiter: str, name: str, strict: bool = True) -> Iterator[Row]:
    lines: Iterator[str] = (match[0] for match in re.finditer(r".*\n|.+", text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first, begun = 1, False
    try:
        for cells in reader:
            if strict and reader.line_num > first and _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is not closed")
            # Only at the top: further down, "# 7" may well be the name of a row.
            if begun or not (cells and _COMMENT.match(cells[0])):
                begun = begun or bool(cells)
                yield first, cells
            first = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise UserError(f"{name}, row {first}: {error}") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a quoted cell of several lines holds what looks like a row of data."""
    inner = [line.split(delimiter) for cell in cells for line in cell.split("\n")[1:]]
    return any(
        len(parts) >= len(cells) and any(is_number(tidy(p)) for p in parts) for parts in inner
    )


def find_delimiter(
    text: str, name: str, given: str | None, decimal: str | None, several: bool
) -> tuple[str, str]:
    """The delimiter, and the text without Excel's `sep=` line. `several`: columns are expected."""
    if declared := re.match(r'"?sep=(.)"?[ ,;]*(?=\n)', text, re.IGNORECASE):
        text, given = text[declared.end() :], given or declared[1]
    if given is not None:
        if len(delimiter := _SPELLED.get(given.lower(), given)) != 1 or delimiter in '"\n\r':
            raise UserError(f"delimiter must be one character, tab, space or none, not '{given}'")
        return delimiter, text

    splits = {each: _sample(text, each) for each in ("\t", ";", "|", ",", " ", WHOLE_LINES)}
    lines = [cells[0] for cells in splits.pop(WHOLE_LINES)]
    if len(splits[","]) == 1 and re.search(r"\d,\d.*\d +[-+]?\d", lines[0]):
        del splits[","]  # 1,5 2,5 3,5
    fitting = [each for each, rows in splits.items() if _splits_into_numbers(rows)]
    if not fitting:
        return WHOLE_LINES, text
    # A comma may be a decimal mark, so the others go first, unless the header says otherwise.
    headed = [each for each in fitting if _has_header(splits[each]) and each != " "]
    delimiter = (headed or fitting)[0]
    data = [line for line in lines if not is_missing(line)]
    if delimiter not in ", " or 2 * sum(map(is_number, data)) < len(data):
        return delimiter, text

    # Each line also reads as one number, such as 1,5 or 12 345.
    if decimal == "," or (decimal and not _has_header(splits[delimiter]) and not several):
        return WHOLE_LINES, text
    if several or _has_header(splits[delimiter]):
        return delimiter, text
    widths = {len(cells) for cells in splits[delimiter] if not all(map(is_missing, cells))}
    if is_text(data[0]) or len(widths) > 1:
        return WHOLE_LINES, text
    raise UserError(
        f"{name} is ambiguous: '{data[0]}' may be one number or several columns. For one number "
        "say which decimal mark it has, with --decimal , or --decimal . and for columns say "
        f"--delimiter {'space' if delimiter == ' ' else delimiter}"
    )


def _sample(text: str, delimiter: str) -> list[list[Any]]:
    rows = ([tidy(cell) for cell in cells] for _, cells in rows_of(text, delimiter, "", False))
    return list(islice((cells for cells in rows if any(cells)), SAMPLE))


def usual_width(rows: list[list[Any]]) -> int:
    widths = Counter(len(cells) for cells in rows if any(map(is_number, cells)))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _splits_into_numbers(rows: list[list[Any]]) -> bool:
    numeric = sum(len(cells) > 1 and any(map(is_number, cells)) for cells in rows)
    others = sum(len(cells) == 1 and not is_missing(cells[0]) for cells in rows[1:])
    return usual_width(rows) > 1 and numeric >= others / 2


def _has_header(rows: list[list[Any]]) -> bool:
    """Whether the last row above the numbers is as wide as they are."""
    first = next(i for i, cells in enumerate(rows) if any(map(is_number, cells)))
    above = [cells for cells in rows[:first] if any(map(is_text, cells))]
    return bool(above) and len(above[-1]) == usual_width(rows)
