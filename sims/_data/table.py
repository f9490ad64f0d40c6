"""The one reader of data files. It gives a table, whose columns are read when they are wanted."""

import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from _covlab.arguments import suggestion
from _covlab.arrays import Array
from sims._data.cells import as_text, evident_mark, is_missing, same_name, split_unit
from sims._data.layout import find_layout
from sims._data.numbers import Clues, NumberReader, Numbers, fault, trimmed
from sims._data.source import Column, Format, Source
from sims._data.text import open_text
from sims._data.typed import open_typed
from sims._messages import UserError, listed


@contextmanager
def open_table(
    path: Path, settings: Format, wanted: Sequence[str] = (), several: bool = True
) -> Iterator["Table"]:
    """`-` is standard input. `several`: more than the first column is of interest."""
    if settings.decimal not in (None, ".", ",", "both"):
        raise UserError(f"decimal must be . or , or both, and not '{settings.decimal}'")
    name = "standard input" if str(path) == "-" else str(path)
    with ExitStack() as stack:
        try:
            file: BinaryIO = (
                sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            )
            file = file if file.seekable() and str(path) != "-" else io.BytesIO(file.read())
        except OSError as error:
            raise UserError(f"cannot read {path}: {error.strerror}") from None
        yield Table(_open(file, name, settings, several), wanted, settings)


def _open(file: BinaryIO, name: str, settings: Format, several: bool) -> Source:
    head = file.read(4)
    file.seek(0)
    if head == b"PK\x03\x04":
        from sims._data.workbooks import open_workbook  # openpyxl is slow to import.

        return open_workbook(file, name, settings.sheet)
    if settings.sheet is not None:
        raise UserError(f"{name} is no xlsx workbook, so it has no sheet '{settings.sheet}'")
    if head == b"\xd0\xcf\x11\xe0":
        raise UserError(f"{name} is an old or encrypted Excel file; save it as xlsx or CSV")
    return open_typed(file, name) or open_text(file, name, settings, several)


class Table:
    """`source` and `layout` hold what was decided, and `source.remarks` what was passed over."""

    def __init__(self, source: Source, wanted: Sequence[str], settings: Format) -> None:
        self.source, self.settings = source, settings
        self.layout = find_layout(source, wanted, settings)
        self.sample = [cells for row, cells in source.top if row >= self.layout.start]
        self._columns: dict[int, Column] = {}

    def has(self, name: str) -> bool:
        return any(same_name(each, name) for each in self.layout.header)

    def find(self, wanted: str) -> int:
        """A column by its name, or else by its number from 1."""
        header, name, width = self.layout.header, self.source.name, self.layout.width
        position = int(wanted) if wanted.isascii() and wanted.isdigit() else None
        matches = [i for i, each in enumerate(header) if each == wanted]
        if not matches and position is None:
            matches = [i for i, each in enumerate(header) if same_name(each, wanted)]
        if len(matches) > 1:
            places = listed([str(i + 1) for i in matches])
            raise UserError(f"{name} has '{wanted}' as columns {places}; give --column the number")
        if matches:
            return matches[0]
        if position and position <= width:
            return position - 1
        if not header:
            raise UserError(
                f"{name} has no column '{wanted}': it has no header, so give --column a number "
                f"from 1 to {width}, or say --header"
            )
        hint = suggestion(wanted, [each for each in header if not is_missing(each)])
        if not wanted.isascii() and not all(map(str.isascii, header)):
            hint += " If the names look garbled, give the file's --encoding."
        raise UserError(f"{name} has no column '{wanted}'. {hint}")

    def load(self, columns: Sequence[int]) -> list[Column]:
        """In one pass over the file."""
        if new := [column for column in dict.fromkeys(columns) if column not in self._columns]:
            self._columns |= zip(new, self.source.read(self.layout, new), strict=True)
        return [self._columns[column] for column in columns]

    def where(self, column: int, index: int | None) -> str:
        row = "" if index is None else f", row {self.layout.start + index}"
        return f"{self.source.name}{row}, column {self.layout.label(column)}"

    def numbers(self, column: int, infinite: bool = False) -> Numbers:
        """`infinite` allows such values."""
        ((texts, stored),) = self.load([column])
        found = Numbers(stored, ".", "")  # type: ignore[arg-type]
        if texts is not None:
            elsewhere = evident_mark(split_unit(c)[0] for cells in self.sample for c in cells)
            clues = Clues(self.settings.decimal, elsewhere, self.source.delimiter == ";")
            found = NumberReader(texts, lambda i: self.where(column, i)).read(clues, infinite)
        if stored is None:
            return found
        given = ~np.isnan(stored)
        if found.unit and given.any():  # A sheet stores 12% as 0.12.
            where = self.where(column, int(given.argmax()))
            raise UserError(f"{where}: the value lacks the unit '{found.unit}' of the others")
        if not infinite and np.isinf(stored).any():
            index = int(np.isinf(stored).argmax())
            raise UserError(f"{self.where(column, index)}: {fault(str(stored[index]), '.')}")
        return found._replace(values=np.where(given, stored, found.values))

    def labels(self, column: int) -> tuple[Array, list[str]]:
        """The column's distinct texts in the order of the file, and which of them each row has."""
        ((texts, stored),) = self.load([column])
        cells: Any = None if texts is None else trimmed(texts)
        if stored is not None:
            distinct, which = np.unique(stored, return_inverse=True)
            names = pa.array(
                [None if v != v else as_text(v) for v in distinct.tolist()], pa.string()
            )
            cells = pc.coalesce(
                pa.chunked_array([names.take(which)]), "" if cells is None else cells
            )
        names = pc.unique(cells)
        return pc.index_in(cells, names).to_numpy(), names.to_pylist()

    def cell(self, column: int, index: int) -> str:
        ((texts, stored),) = self.load([column])
        if texts is None or (stored is not None and not np.isnan(stored[index])):
            return as_text(float(stored[index])).replace("nan", "")  # type: ignore[index]
        return trimmed(texts[index : index + 1])[0].as_py()
