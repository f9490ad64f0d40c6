"""Any supported file as rows of cells."""

import io
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any
from unicodedata import normalize

from sims._data.numbers import is_number, tidy
from sims._data.text import Row, find_delimiter, rows_of
from sims._files import decode, read_bytes
from sims._messages import UserError, listed


@dataclass(frozen=True)
class Format:
    """What a user may say to settle an ambiguous file. Each is a flag, and a key in a study."""

    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: bool | None = None


@dataclass(frozen=True)
class Source:
    name: str
    rows: Callable[[], Iterator[Row]]  # from the top each time, so none need be kept
    delimiter: str | None = None


def open_source(path: Path, settings: Format, several: bool) -> Source:
    """`-` is standard input. The content tells the kind of file, not its name."""
    piped = str(path) == "-"
    name, raw = (
        ("standard input", sys.stdin.buffer.read()) if piped else (str(path), read_bytes(path))
    )
    if raw.startswith(b"PK\x03\x04"):
        return _workbook(raw, name, settings.sheet)
    if settings.sheet is not None:
        raise UserError(f"{name} is no xlsx workbook, so it has no sheet '{settings.sheet}'")
    if raw.startswith(b"PAR1") and b"\0" in raw[:4096]:
        return _parquet(raw, name)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise UserError(f"{name} is an old or encrypted Excel file; save it as xlsx or CSV")
    if raw.startswith(b"\x1f\x8b"):
        raise UserError(f"{name} is compressed; unpack it first")
    text, _ = decode(raw, name, settings.encoding)
    delimiter, text = find_delimiter(text, name, settings.delimiter, settings.decimal, several)
    filled = list(islice((row for row in rows_of(text, delimiter, name) if any(row[1])), 2))
    if len(filled) == 1 and sum(is_number(tidy(cell)) for cell in filled[0][1]) > 1:
        # A bare list on one line is a column.
        column: list[Row] = [(filled[0][0], [cell]) for cell in filled[0][1]]
        return Source(name, lambda: iter(column))
    return Source(name, lambda: rows_of(text, delimiter, name), delimiter)


def _workbook(raw: bytes, name: str, wanted: str | None) -> Source:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some programs state them wrongly.
        return enumerate(map(list, sheet.iter_rows(values_only=True)), start=1)

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        sheets = [
            sheet
            for sheet in book.worksheets
            if any(cell is not None for _, cells in rows(sheet) for cell in cells)
        ]
    except Exception as error:  # openpyxl passes on those of zipfile and of its XML parser
        raise UserError(f"{name} is damaged, or no xlsx workbook: {error}") from None
    titles = listed([f"'{sheet.title}'" for sheet in sheets]) or "none"
    if wanted is not None:
        sheets = [sheet for sheet in sheets if same_name(sheet.title, wanted)]
    if len(sheets) != 1:
        raise UserError(f"{name}: choose a sheet with --sheet; those with content are {titles}")
    return Source(name, lambda: rows(sheets[0]))


def _parquet(raw: bytes, name: str) -> Source:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.ParquetFile(pa.BufferReader(raw)).read()
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"{name} is a damaged parquet file: {error}") from None
    table = table.select(
        [i for i, c in enumerate(table.column_names) if not c.startswith("__index_level_")]
    )

    def rows() -> Iterator[Row]:
        yield 0, table.column_names
        done = 0
        for batch in table.to_batches(2**14):
            columns = [
                column.cast(pa.float64()) if pa.types.is_decimal(column.type) else column
                for column in batch.columns
            ]
            cells = zip(*(column.to_pylist() for column in columns), strict=True)
            yield from enumerate(map(list, cells), start=done + 1)
            done += len(batch)

    return Source(name, rows)


def same_name(first: str, second: str) -> bool:
    """Names match whatever their case, their spacing and the encoding of their accents."""
    one, other = (normalize("NFKC", " ".join(name.split())).casefold() for name in (first, second))
    return one == other
