"""Whole columns of a delimited text, parsed by pyarrow."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sims._data.cells import Cell
from sims._data.decoding import TextFile
from sims._data.delimiters import rows_of, single_spaced
from sims._messages import UserError
from sims._progress import progress

Strays = dict[int, Sequence[Cell]]  # rows of another width than the rest, by their index

_BLOCK = 2**20  # characters
_WORTH_THREADS = 16 * _BLOCK
_ASCII_DELIMITER = "\x1e"  # in place of another one, which pyarrow would not take


class Parsed(NamedTuple):
    table: pa.Table  # of text, with the columns' indices as their names; strays are in it too
    strays: Strays
    line_count: int


class Parser:
    def __init__(self, file: TextFile, delimiter: str, quotes: bool | None) -> None:
        self._file = file
        self.delimiter = delimiter
        self.quotes = quotes

    def split(self, line: str) -> Sequence[Cell]:
        row = next(rows_of(line, self.delimiter, self.quotes), None)
        return row.cells if row else []

    def parse(self, start: int, width: int, columns: Sequence[int]) -> Parsed:
        """These columns of the lines from number `start` on, which should have `width` cells."""
        names = list(dict.fromkeys(map(str, columns)))
        with_threads = self._file.size > _WORTH_THREADS
        parsed = self._without_strays(start, width, names, with_threads)
        if with_threads and parsed.strays:  # Among threads, a stray row has no number.
            parsed = self._without_strays(start, width, names, with_threads=False)
        return parsed._replace(table=_with_strays(parsed.table, parsed.strays))

    def count_bare_rows(self, start: int) -> int:
        """The lines from number `start` on that have delimiters and no value, such as `,,`."""
        delimiter = self.delimiter if self.delimiter.isascii() else _ASCII_DELIMITER
        gap = re.escape(delimiter)
        bare = re.compile(rf'^(?=.*{gap})[ "{gap}]+$'.encode(), re.MULTILINE)
        with self._file.opened() as text:
            blocks = self._body(text, start, advance=lambda _: None)
            return sum(len(bare.findall(block)) for block in blocks)

    def _without_strays(
        self, start: int, width: int, names: list[str], with_threads: bool
    ) -> Parsed:
        strays: Strays = {}

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            strays[(row.number or 0) - 1] = self.split(row.text)
            return "skip"

        reading = pyarrow.csv.ReadOptions(
            use_threads=with_threads,
            block_size=8 * _BLOCK,
            column_names=list(map(str, range(width))),
        )
        parsing = pyarrow.csv.ParseOptions(
            delimiter=self.delimiter if self.delimiter.isascii() else _ASCII_DELIMITER,
            quote_char=False if self.quotes is False else '"',
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        )
        converting = pyarrow.csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            include_columns=names,
            include_missing_columns=True,
        )
        file = self._file
        with file.opened() as text, progress(f"reading {file.name}", file.size) as advance:
            blocks = _Blocks(self._body(text, start, advance))
            try:
                table = pyarrow.csv.read_csv(blocks, reading, parsing, converting)
            except pa.ArrowInvalid:
                if blocks.line_count:
                    raise UserError(
                        f"{file.name}: a quotation mark is not closed. If they are plain "
                        "characters, say --no-quotes"
                    ) from None
                table = pa.table({name: pa.array([], pa.string()) for name in names})
        filled = pa.table([column.fill_null("") for column in table.columns], names)
        return Parsed(filled, strays, blocks.line_count)

    def _body(
        self, text: io.TextIOWrapper, start: int, advance: Callable[[float], None]
    ) -> Iterator[bytes]:
        """Whole lines from number `start` on, as UTF-8."""
        lines_to_skip = start - 1
        position = 0
        while block := self._file.block(text, _BLOCK):
            advance(self._file.position - position)
            position = self._file.position
            if not block.endswith("\n"):
                block += "\n"
            *skipped, block = block.split("\n", lines_to_skip)
            lines_to_skip -= len(skipped)
            if self.delimiter == " ":
                block = single_spaced(block)
            elif not self.delimiter.isascii():
                block = block.replace(self.delimiter, _ASCII_DELIMITER)
            if block:
                yield block.encode()


class _Blocks(io.RawIOBase):
    """Hands pyarrow whole lines, and counts them."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self.line_count = 0

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        block = next(self._blocks, b"")
        self.line_count += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        return block


def _with_strays(table: pa.Table, strays: Strays) -> pa.Table:
    """The table with each stray row back in its place."""
    if not strays:
        return table
    of_strays = {
        name: [cells[int(name)] if int(name) < len(cells) else "" for cells in strays.values()]
        for name in table.column_names
    }
    both = pa.concat_tables([table, pa.table(of_strays, table.schema)])
    is_stray = np.zeros(both.num_rows, bool)
    is_stray[list(strays)] = True
    order = np.empty(both.num_rows, int)
    order[~is_stray] = np.arange(table.num_rows)
    order[is_stray] = np.arange(table.num_rows, both.num_rows)
    return both.take(order)
