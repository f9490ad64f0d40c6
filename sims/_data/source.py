"""What every kind of file offers: its first and last rows, and whole columns on demand."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from _covlab.arrays import Array
from sims._data.cells import as_text, is_quantity
from sims._messages import counted

Row = tuple[int, list[Any]]  # its number in the file, and its tidy cells
SAMPLE = 1000  # rows at each end that the layout of a file is judged from


@dataclass(frozen=True)
class Format:
    """What a user may say to settle an ambiguous file. Each is a flag, and a key in a study."""

    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: bool | None = None
    row_names: bool | None = None
    quotes: bool | None = None
    totals: bool | None = None


def as_keys(message: str) -> str:
    """A message that names flags, with the keys that they are in a study."""

    def key(flag: re.Match[str]) -> str:
        name = flag[2].replace("-", "_")
        if name in ("header", "row_names", "quotes", "totals"):
            return f"{name}: {'false' if flag[1] else 'true'}"
        return f'{name}: "{flag[3]}"' if flag[3] and name in ("decimal", "delimiter") else name

    flags = re.finditer(r"(?<=\s)--(no-)?([a-z-]+)(?: ([.,]|both|space)(?!\w))?", message)
    keys = ", ".join(f"`{each}`" for each in dict.fromkeys(map(key, flags)))
    return f"{message} (in a study, a key of the population: {keys})" if keys else message


@dataclass(frozen=True)
class Layout:
    header: list[str]  # empty if there is none
    start: int  # the first row number that may hold data
    width: int
    numeric: list[int]  # the columns that hold numbers

    def label(self, column: int) -> str:
        named = column < len(self.header) and self.header[column]
        return f"'{self.header[column]}'" if named else f"{column + 1}"


class Column(NamedTuple):
    """From the layout's start to the last row of data."""

    texts: pa.ChunkedArray | None
    stored: Array | None = None  # the cells that the file itself says are numbers; else NaN


@dataclass
class Source:
    name: str
    top: list[Row]  # those that are not empty; row 0 holds the file's own column names
    read: Callable[[Layout, Sequence[int]], list[Column]]
    bottom: list[list[Any]] = field(default_factory=list)  # where `top` is not all
    comments: list[list[Any]] = field(default_factory=list)  # above `top`
    encoding: str | None = None
    delimiter: str | None = None
    quoted: bool = False  # the first cell of each row is
    remarks: list[str] = field(default_factory=list)  # for the user, on all that is passed over


def usual_width(rows: list[list[Any]]) -> int:
    widths = Counter(len(cells) for cells in rows if any(map(is_quantity, cells)))
    widths = widths or Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def without_foot(last: list[list[Any]], layout: Layout, source: Source) -> int:
    """How many of the last rows are empty, or notes below the table."""
    notes, count = [], 0
    for cells in reversed(last):
        filled = [as_text(cell) for cell in cells if cell != ""]
        text = " ".join(filled)
        alone = len(filled) == 1 and cells[0] != "" and layout.width > 1 and " " in text
        spilled = len(cells) != layout.width and source.delimiter == " " and len(filled) > 1
        if filled:
            if any(map(is_quantity, cells)) or not (alone or spilled or text.startswith("# ")):
                break
            notes.append(text)
        count += 1
    remark = notes and f"Passed over {counted(len(notes), 'note')} at the foot: '{notes[-1][:60]}'."
    if remark and remark not in source.remarks:
        source.remarks.append(remark)
    return count


def of_rows(name: str, rows: list[Row]) -> Source:
    """For a file whose rows are all at hand, and numbered without a gap."""

    def read(layout: Layout, columns: Sequence[int]) -> list[Column]:
        body = [cells for row, cells in rows if row >= layout.start]
        del body[len(body) - without_foot(body, layout, source) :]
        found = []
        for column in columns:
            cells = [each[column] if column < len(each) else "" for each in body]
            texts = pa.array([c if isinstance(c, str) else "" for c in cells], pa.string())
            stored = np.array([np.nan if isinstance(c, str) else c for c in cells], float)
            found.append(Column(pa.chunked_array([texts]), stored))
        return found

    filled = [row for row in rows if any(cell != "" for cell in row[1])]
    source = Source(name, filled[:SAMPLE], read, [c for _, c in filled[SAMPLE:][-SAMPLE:]])
    return source
