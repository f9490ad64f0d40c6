"""Files whose columns have names and types: parquet, Feather, and those of Stata, SPSS, SAS, R."""

import bz2
import gzip
import importlib
import lzma
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, BinaryIO

import pyarrow as pa

from sims._data.cells import tidy
from sims._data.source import SAMPLE, Column, Layout, Source
from sims._messages import UserError

# (the first rows, a function that reads whole columns by their positions)
Opened = tuple[pa.Table, Callable[[Sequence[int]], list[Any]]]
_PACKED = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_RDS = re.compile(rb"[XB]\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n")


def _library(module: str, name: str, kind: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise UserError(
            f"{name} is {kind}, which needs the extra `formats`. In covlab's folder: "
            f'pip install ".[formats]". Or else: pip install {module}'
        ) from None


def _parquet(file: BinaryIO, name: str, kind: str) -> Opened:
    import pyarrow.parquet

    whole = pyarrow.parquet.ParquetFile(file)
    first = next(whole.iter_batches(SAMPLE), None)
    top = whole.schema_arrow.empty_table() if first is None else pa.table(first)
    names = top.column_names

    def column(i: int) -> Any:
        """A name gives every column that has it."""
        return whole.read([names[i]], use_threads=False)[names[:i].count(names[i])]

    return top, lambda columns: list(map(column, columns))


def _feather(file: BinaryIO, name: str, kind: str) -> Opened:
    import pyarrow.feather

    return _at_hand(pyarrow.feather.read_table(file, use_threads=False))


def _at_hand(table: pa.Table) -> Opened:
    return table[:SAMPLE], lambda columns: [table[i] for i in columns]


def _readstat(reader: str, file: BinaryIO, name: str, kind: str) -> Opened:
    """By default, the file's own missing codes are NaN and value labels are not applied."""
    function = getattr(_library("pyreadstat", name, kind), reader)

    def read(**options: Any) -> pa.Table:
        file.seek(0)
        try:
            frame = function(file, **options)[0]
        except (OverflowError, ValueError):  # A date that Python cannot hold stays a number.
            file.seek(0)
            frame = function(file, disable_datetime_conversion=True, **options)[0]
        return pa.Table.from_pandas(frame, preserve_index=False)

    def whole(columns: Sequence[int]) -> list[Any]:
        names = [top.column_names[i] for i in columns]
        return read(usecols=list(set(names))).select(names).columns

    top = read(row_limit=SAMPLE)
    return top, whole


def _rds(file: BinaryIO, name: str, kind: str) -> Opened:
    _library("rdata", name, kind)
    from sims._data.r_files import read_rds

    return _at_hand(read_rds(file.read(), name))


_KINDS: list[tuple[bytes, str, Callable[..., Opened]]] = [
    (rb"PAR1.*\0", "a parquet file", _parquet),
    (rb"ARROW1\0|FEA1.*\0", "a Feather file", _feather),
    (rb"<stata_dta>|[f-s][\x01\x02]\x01\0", "a Stata file", partial(_readstat, "read_dta")),
    (rb"\$FL[23]", "an SPSS file", partial(_readstat, "read_sav")),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS file", partial(_readstat, "read_sas7bdat")),
    (rb"HEADER RECORD\*{7}LIB", "a SAS transport file", partial(_readstat, "read_xport")),
    (_RDS.pattern, "an R file", _rds),
]


def open_typed(file: BinaryIO, name: str) -> Source | None:
    """None for any other file. The content tells its kind, not its name."""
    head = file.read(4096)
    if unpack := next((each for mark, each in _PACKED.items() if head.startswith(mark)), None):
        file.seek(0)
        with suppress(OSError, EOFError, lzma.LZMAError):
            head = unpack(file).read(64)  # type: ignore[operator]
        if not _RDS.match(head) and not head.startswith(b"RD"):
            raise UserError(f"{name} is compressed; unpack it first")
    if re.match(rb"RD[XAB][23]\n", head):
        raise UserError(f"{name} is an R workspace; save the one table with saveRDS")
    file.seek(0)
    for pattern, kind, opener in _KINDS:
        if re.match(pattern, head, re.DOTALL):
            return _source(file, name, kind, opener)
    return None


def _source(file: BinaryIO, name: str, kind: str, opener: Callable[..., Opened]) -> Source:
    @contextmanager
    def reading() -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (UserError, MemoryError):
            raise
        except Exception as error:  # Each library has its own.
            raise UserError(
                f"{name} is {kind} that is damaged or cannot be read: {error}"
            ) from None

    def read(_: Layout, columns: Sequence[int]) -> list[Column]:
        with reading():
            return list(map(_column, whole([kept[i] for i in columns])))

    with reading():
        top, whole = opener(file, name, kind)
        kept = [i for i, c in enumerate(top.column_names) if not c.startswith("__index_level_")]
        # A column of numbers is one even where its first cells are all missing.
        cells = [
            [0.0] * top.num_rows if texts is None else texts.to_pylist()
            for texts, _ in (_column(top[i]) for i in kept)
        ]
    rows = [(i, list(map(tidy, row))) for i, row in enumerate(zip(*cells, strict=True), 1)]
    return Source(name, [(0, [top.column_names[i] for i in kept]), *rows], read)


def _column(cells: Any) -> Column:
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    if any(is_kind(cells.type) for is_kind in kinds):
        return Column(None, cells.cast(pa.float64(), safe=False).to_numpy())
    as_text = (
        pa.types.is_string,
        pa.types.is_large_string,
        pa.types.is_date,
        pa.types.is_timestamp,
    )
    if any(is_kind(cells.type) for is_kind in as_text):
        return Column(cells.cast(pa.string()).fill_null(""))
    texts = ["" if cell is None else str(cell) for cell in cells.to_pylist()]
    return Column(pa.chunked_array([texts], pa.string()))
