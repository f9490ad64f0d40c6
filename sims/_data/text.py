"""Delimited text: sampled at both ends, parsed by pyarrow, and checked against its layout."""

import codecs
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sims._data.cells import is_quantity, is_text
from sims._data.delimiters import find_delimiter, given_delimiter, rows_of, single_spaced
from sims._data.source import SAMPLE, Column, Format, Layout, Source, of_rows, without_foot
from sims._files import marked_encoding, plain_lines
from sims._messages import UserError, counted
from sims._progress import progress

_END = 2**19  # characters that are sampled at each end
_BLOCK = 2**20
_COMMENT = re.compile(r"\s*#\s+\S")


def _as_windows(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("covlab-windows", _as_windows)


def open_text(file: BinaryIO, name: str, settings: Format, several: bool) -> Source:
    return _Text(file, name, settings, several).source


class _Text:
    def __init__(self, file: BinaryIO, name: str, settings: Format, several: bool) -> None:
        self._file, self._name, self._quotes = file, name, settings.quotes
        self._encoding = settings.encoding or marked_encoding(file.read(4096))
        self._size = file.seek(0, io.SEEK_END)
        with self._decoded() as text:
            head, whole = self._block(text, _END), not text.read(1)

        lines, given, first = head.split("\n"), settings.delimiter, 0
        if declared := re.fullmatch(r'"?sep=(.)"?[ ,;]*', lines[0], re.IGNORECASE):  # Excel's
            given, first = given or declared[1], 1
        comments = []
        # Only at the top: further down, "# 7" may well be the name of a row.
        while first < len(lines) and (_COMMENT.match(lines[first]) or not lines[first].strip("# ")):
            comments += [lines[first]] if lines[first].strip("# ") else []
            first += 1
        head = "\n".join(lines[first:])
        self._delimiter = (
            find_delimiter(head, comments[-1:], name, settings, several)
            if given is None
            else given_delimiter(given)
        )

        rows = rows_of(head, self._delimiter, self._quotes, first + 1)
        top = list(islice((row for row in rows if any(row[1])), SAMPLE + 1))
        if whole and len(top) == 1 and sum(map(is_quantity, top[0][1])) > 1:
            # A bare list on one line is a column.
            self.source = of_rows(name, [(i + 1, [cell]) for i, cell in enumerate(top[0][1])])
        else:
            self._last = (lines if whole else self._last_lines())[-SAMPLE:]
            bottom = [] if whole and len(top) <= SAMPLE else list(map(self._split, self._last))
            self.source = Source(name, top, self.read, [cells for cells in bottom if any(cells)])
            self.source.delimiter = self._delimiter
            self.source.quoted = all(lines[row - 1].startswith('"') for row, _ in top[-3:])
        self.source.comments = list(map(self._split, comments))
        file.seek(0)
        is_utf8 = "\ufffd" not in file.read(_END).decode(errors="replace")[:-1]
        self.source.encoding = self._encoding or ("utf-8" if is_utf8 else "cp1252")

    @contextmanager
    def _decoded(self) -> Iterator[io.TextIOWrapper]:
        """Where no encoding is declared, what is not UTF-8 is taken for Windows-1252."""
        self._file.seek(0)
        errors = "strict" if self._encoding else "covlab-windows"
        try:
            codecs.lookup(self._encoding or "utf-8")
            text = io.TextIOWrapper(self._file, self._encoding or "utf-8", errors, newline="")
        except LookupError:
            raise UserError(f"unknown encoding '{self._encoding}'; try utf-8 or cp1252") from None
        try:
            yield text
        except UnicodeError:
            raise UserError(
                f"{self._name} is not valid {self._encoding} text; it may be cut short"
            ) from None
        finally:
            text.detach()

    def _block(self, text: io.TextIOWrapper, size: int) -> str:
        return plain_lines(text.read(size) + text.readline(), self._name)

    def _last_lines(self) -> list[str]:
        self._file.seek(0)
        mark = self._file.read(4) if re.search("16|32", self._encoding or "") else b""
        self._file.seek(max(4, self._size - _END) // 4 * 4)
        errors = "ignore" if self._encoding else "covlab-windows"
        text = (mark + self._file.read()).decode(self._encoding or "utf-8", errors)
        return plain_lines(text, self._name).split("\n")[1:]

    def _split(self, line: str) -> list[Any]:
        return next(rows_of(line, self._delimiter, self._quotes), (0, []))[1]

    def read(self, layout: Layout, columns: Sequence[int]) -> list[Column]:
        widths = Counter(len(cells) for row, cells in self.source.top if row >= layout.start)
        width = max(widths, key=widths.__getitem__, default=layout.width)
        spare = range(layout.width, width)  # after a delimiter at the end of each line
        wanted, long = [*columns, *spare], self._size > 16 * _BLOCK
        table, strays, lines = self._parse(layout, width, wanted, threads=long)
        if long and strays:  # Among threads, a stray row has no number.
            table, strays, lines = self._parse(layout, width, wanted)
        count, last = (
            table.num_rows + len(strays),
            self._last[: -1 if self._last[-1:] == [""] else None],
        )
        foot = list(map(self._split, last))[max(0, len(last) - count) :]
        if count < lines:
            table, strays, _ = self._parse(layout, width, range(max(width, layout.width)))
            table = _merged(table, strays)
            self._check_quotes(table, layout, last[-1])
            foot = [[c.strip() for c in row.values()] for row in table[-SAMPLE:].to_pylist()]
        else:
            table = _merged(table, strays)
        table = table[: count - without_foot(foot, layout, self.source)]

        for column in spare:
            filled = pc.index(pc.not_equal(pc.utf8_trim_whitespace(table[str(column)]), ""), True)
            if filled.as_py() >= 0:
                strays.setdefault(filled.as_py(), ["?"] * width)
        for index, cells in sorted(strays.items()):
            if index < table.num_rows:
                self._check_width(layout, layout.start + index, cells)
        return [Column(table[str(column)]) for column in columns]

    def _parse(
        self, layout: Layout, width: int, columns: Sequence[int], threads: bool = False
    ) -> tuple[pa.Table, dict[int, list[Any]], int]:
        """The rows of `width` cells; the others, by their index; and the number of lines."""
        strays: dict[int, list[Any]] = {}
        names = list(dict.fromkeys(map(str, columns)))

        def set_aside(row: Any) -> str:
            strays[(row.number or 0) - 1] = self._split(row.text) or [row.text[:60]] * (width + 1)
            return "skip"

        with self._decoded() as text, progress(f"reading {self._name}", self._size) as advance:
            blocks = _Blocks(self._body(text, layout.start, advance))
            try:
                table = pyarrow.csv.read_csv(
                    blocks,
                    pyarrow.csv.ReadOptions(
                        use_threads=threads,
                        block_size=8 * _BLOCK,
                        column_names=list(map(str, range(width))),
                    ),
                    pyarrow.csv.ParseOptions(
                        delimiter=self._delimiter if self._delimiter.isascii() else "\x1e",
                        quote_char=self._quotes is not False and '"',
                        newlines_in_values=True,
                        ignore_empty_lines=False,
                        invalid_row_handler=set_aside,
                    ),
                    pyarrow.csv.ConvertOptions(
                        check_utf8=False,
                        column_types=dict.fromkeys(names, pa.string()),
                        include_columns=names,
                        include_missing_columns=True,
                    ),
                )
            except pa.ArrowInvalid:
                if blocks.lines:
                    raise UserError(
                        f"{self._name}: a quotation mark is not closed. If they are plain "
                        "characters, say --no-quotes"
                    ) from None
                table = pa.table({name: pa.array([], pa.string()) for name in names})
        return (
            pa.table([column.fill_null("") for column in table.columns], names),
            strays,
            blocks.lines,
        )

    def _body(self, text: Any, start: int, advance: Callable[[float], None]) -> Iterator[bytes]:
        skip, done = start - 1, 0
        while block := self._block(text, _BLOCK):
            *skipped, block = (block if block.endswith("\n") else f"{block}\n").split("\n", skip)
            skip -= len(skipped)
            if not self._delimiter.isascii():
                block = block.replace(self._delimiter, "\x1e")
            advance(self._file.tell() - done)
            done = self._file.tell()
            if block:
                yield (single_spaced(block) if self._delimiter == " " else block).encode()

    def _check_width(self, layout: Layout, row: int, cells: list[Any]) -> None:
        too_many = any(cell != "" for cell in cells[layout.width :])
        # Between spaces, or without a header, there is no telling which cell is the absent one.
        unplaced = len(cells) < layout.width and (self._delimiter == " " or not layout.header)
        if too_many or (unplaced and any(map(is_quantity, cells))):
            raise UserError(
                f"{self._name}, row {row}: {counted(len(cells), 'cell')} where "
                f"{'the header has' if layout.header else 'most rows have'} {layout.width}. Quote "
                "numbers that hold the delimiter, or give the right one with --delimiter"
            )

    def _check_quotes(self, table: pa.Table, layout: Layout, last_line: str) -> None:
        """A stray quotation mark swallows the rows below it, as one cell of several lines."""
        long = [
            (index, column[index].as_py())
            for column in table.columns
            for index in np.flatnonzero(pc.match_substring(column, "\n")).tolist()
        ]

        def is_row(cells: list[str]) -> bool:
            numbers = [i for i, cell in enumerate(cells) if is_quantity(cell.strip())]
            return (
                len(cells) == layout.width
                and bool(numbers)
                and set(numbers) <= set(layout.numeric)
                and not all(is_text(cells[i].strip()) for i in layout.numeric)
            )

        for index, cell in sorted(long):
            where = f"{self._name}, row {layout.start + index}: a quotation mark"
            if index == table.num_rows - 1 and '"' not in last_line:
                raise UserError(f"{where} is not closed. If it is plain text, say --no-quotes")
            inner = [line.split(self._delimiter) for line in cell.split("\n")[1:]]
            # The last line goes on after the cell, so it may show only a row's first cells.
            inner[-1] += [""] * (layout.width - len(inner[-1])) * (len(inner[-1]) > 1)
            if self._quotes is None and any(map(is_row, inner)):
                raise UserError(
                    f"{where} opens a cell that holds what look like rows of data. Say --quotes "
                    "if that is one cell, or --no-quotes if the marks are plain text"
                )


class _Blocks(io.RawIOBase):
    """Hands pyarrow whole lines, and counts them."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self.lines = blocks, 0

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        block = next(self._blocks, b"")
        self.lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        return block


def _merged(table: pa.Table, strays: dict[int, list[Any]]) -> pa.Table:
    """With each stray row back in its place."""
    if not strays:
        return table
    extra = {
        name: [cells[int(name)] if int(name) < len(cells) else "" for cells in strays.values()]
        for name in table.column_names
    }
    is_stray = np.zeros(table.num_rows + len(strays), bool)
    is_stray[list(strays)] = True
    order = np.where(is_stray, table.num_rows + is_stray.cumsum(), (~is_stray).cumsum()) - 1
    return pa.concat_tables([table, pa.table(extra, table.schema)]).take(order)
