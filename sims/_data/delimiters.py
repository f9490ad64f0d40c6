"""Find what separates the cells of a text file, from its first lines."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import dropwhile, islice
from typing import Any

from sims._data.cells import counts_rows, is_missing, is_quantity, is_text, tidy
from sims._data.source import SAMPLE, Format, Row, usual_width
from sims._messages import UserError

WHOLE_LINES = "\x1f"  # as a delimiter: one cell a line
_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "none": WHOLE_LINES}


def single_spaced(text: str) -> str:
    """Columns that are aligned with spaces or tabs, as cells with one space between them."""
    if not any(gap in f"\n{text}\n" for gap in ("  ", "\t", " \n", "\n ")):
        return text
    if '"' in text:
        text = re.sub(r'("[^"\n]*")|[ \t]+', lambda found: found[1] or " ", text)
    else:
        text = text.replace("\t", " ")
        while "  " in text:
            text = text.replace("  ", " ")
    return text.replace(" \n", "\n").replace("\n ", "\n").strip(" ")


def rows_of(text: str, delimiter: str, quotes: bool | None, first: int = 1) -> Iterator[Row]:
    """For samples and stray rows; pyarrow parses the whole."""
    reader = csv.reader(
        io.StringIO(single_spaced(text) if delimiter == " " else text),
        delimiter=delimiter,
        skipinitialspace=True,
        quoting=csv.QUOTE_NONE if quotes is False else csv.QUOTE_MINIMAL,
    )
    done = 0
    with suppress(csv.Error):  # A cell of absurd length ends the sample.
        for cells in reader:
            yield first + done, [tidy(cell) for cell in cells]
            done = reader.line_num


def given_delimiter(given: str) -> str:
    delimiter = _SPELLED.get(given.lower(), given)
    if len(delimiter) != 1 or delimiter in '"\n\r\0':
        raise UserError(f"delimiter must be one character, tab, space or none, not '{given}'")
    return delimiter


def find_delimiter(
    text: str, comment: list[str], name: str, settings: Format, several: bool
) -> str:
    """`comment` may hold the header. `several`: the user asks for more than the first column."""

    def sample(delimiter: str) -> list[list[Any]]:
        rows = (cells for _, cells in rows_of(text, delimiter, settings.quotes))
        return list(islice(filter(any, rows), SAMPLE))

    splits = {each: sample(each) for each in "\t;|, " if each in text or each == ","}
    whole = (tidy(re.sub(r'^\s*"([^"]*)"\s*$', r"\1", line)) for line in text.split("\n"))
    lines = list(islice(filter(None, whole), SAMPLE))
    if len(splits[","]) == 1 and re.search(r"\d,\d.*\d +[-+]?\d", text[:1000]):
        del splits[","]  # 1,5 2,5 3,5
    fitting = [each for each, rows in splits.items() if _splits_into_numbers(rows)]
    if not fitting:  # Text alone shows its delimiter by an equal number of cells in every row.
        even = (
            each for each, rows in splits.items() if len(set(map(len, rows))) == 1 < len(rows[0])
        )
        return next((each for each in even if each != " "), WHOLE_LINES)
    # A comma may be a decimal mark, so the others go first, unless the header says otherwise.
    headed = [each for each in fitting if _has_header(splits[each]) and each != " "]
    # R's `write.table` with `dec = ","` has spaces, which split off no part of a number.
    if not headed and " " in fitting and fitting[0] == "," and _has_header(splits[" "], 1):
        headed = [" "]
    delimiter = (headed or fitting)[0]
    data = [line for line in lines if not is_missing(line)]
    if delimiter not in ", " or 2 * sum(map(is_quantity, data)) < max(len(data), 1):
        return delimiter

    # Each line also reads as one number, such as 1,5 or 12 345 or 3 kg.
    rows, decimal = splits[delimiter], settings.decimal
    if (
        settings.row_names
        or (several and decimal != ",")
        or rows[0][0] == ""
        and counts_rows([c[0] for c in rows[1:]])
    ):
        return delimiter
    if decimal == "," or (decimal and not _has_header(rows)):
        return WHOLE_LINES
    if delimiter == " " and any(is_text(c) for cells in rows[-1:] for c in cells):
        return WHOLE_LINES  # What the space splits off is a unit.
    named = [len(line.lstrip("# ").split(delimiter)) for line in comment] == [len(rows[0])]
    if _has_header(rows) or (named and is_quantity(lines[0])):
        return delimiter
    widths = {len(cells) for cells in rows if not all(map(is_missing, cells))}
    numbered = delimiter == " " and settings.row_names is None and _may_have_row_names(rows[1:])
    if (not is_quantity(data[0]) or len(widths) > 1) and not numbered:
        return WHOLE_LINES
    raise UserError(
        f"{name} is ambiguous: '{next(filter(is_quantity, data))}' may be one number or several "
        "columns. For one number say which decimal mark it has, with --decimal , or --decimal . "
        f"and for columns say --delimiter {'space' if delimiter == ' ' else delimiter}"
    )


def _may_have_row_names(rows: list[list[Any]]) -> bool:
    """R's row numbers rise, or are all there."""
    if not all(len(cells) == 2 and cells[0].isdecimal() for cells in rows):
        return False
    names = [int(cells[0]) for cells in rows]
    return names == sorted(set(names)) or sorted(names) == list(range(1, len(names) + 1))


def _splits_into_numbers(rows: list[list[Any]]) -> bool:
    numeric = sum(len(cells) > 1 and any(map(is_quantity, cells)) for cells in rows)
    body = dropwhile(lambda cells: not any(map(is_quantity, cells)), reversed(rows[1:]))  # notes
    others = sum(len(cells) == 1 and not is_missing(cells[0]) for cells in body)
    return numeric > 0 and usual_width(rows) > 1 and numeric >= others / 2


def _has_header(rows: list[list[Any]], short_by: int = 0) -> bool:
    """Whether the last row above the numbers is as wide as they are, or nearly."""
    first = next(i for i, cells in enumerate(rows) if any(map(is_quantity, cells)))
    above = [cells for cells in rows[:first] if any(map(is_text, cells))]
    return bool(above) and 0 <= usual_width(rows) - len(above[-1]) <= short_by
