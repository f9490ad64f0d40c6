"""The sums of a result's rows in groups of blocks, and how they travel with its table.

A table has only plain columns, also in its file. The sums go beside it as one text: in the file's
metadata, and in a DataFrame's `attrs`, which pandas keeps when a table is filtered or sorted.
"""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from _covlab.arrays import Array
from sims._measures.groups import SUMS

# A row is known again by these, whatever it is called by then. If they are edited, it has no sums.
_TELLING = ["n", "truth", "replications", "coverage", "miss_low", "length", "score", "bias"]
_MARK = np.dtype(f"V{8 * len(_TELLING)}")  # their bytes
# A parquet file that pandas saves has the `attrs` in its footer, which readers limit to 100 MB.
_MOST_CARRIED = 2**25  # bytes
_NO_ROW = -1  # as a position


@dataclass(frozen=True)
class Sums:
    # For each row a number that is the same for the same samples, and 0 if they are not known.
    # Its upper half is the same for all rows that draw on the same random numbers.
    samples: Array
    groups: Array  # (rows, groups) of SUMS. A row with fewer groups has zeros in the others.

    @classmethod
    def none(cls, rows: int) -> "Sums":
        return cls(np.zeros(rows, np.int64), np.zeros((rows, 0), SUMS))

    def take(self, rows: Array) -> "Sums":
        """The sums of the rows at these positions; none for a negative one."""
        samples = self.samples[rows]
        groups = self.groups[rows]
        samples[rows < 0] = 0
        groups[rows < 0] = 0
        return Sums(samples, groups)


def are_same_samples(first: Array, second: Array) -> Array:
    """Row by row, for two arrays such as `Sums.samples`."""
    return (first == second) & (first != 0)


def joined_sums(parts: Sequence[Sums]) -> Sums:
    samples = np.concatenate([part.samples for part in parts])
    groups = np.zeros((len(samples), max(part.groups.shape[1] for part in parts)), SUMS)
    start = 0
    for part in parts:
        rows, width = part.groups.shape
        groups[start : start + rows, :width] = part.groups
        start += rows
    return Sums(samples, groups)


def packed(table: pd.DataFrame, sums: Sums) -> str:
    """The sums of the table's rows, with what tells each row. `docs/results.md` has the layout."""
    rows, width = sums.groups.shape
    content = _marks(table).tobytes() + sums.samples.tobytes() + sums.groups.tobytes()
    # Most bytes of a count are 0. They pack well once the first bytes of all numbers are together.
    by_byte = np.frombuffer(content, np.uint8).reshape(-1, 8).T.tobytes()
    text = base64.b64encode(pa.compress(by_byte, "zstd", asbytes=True)).decode()
    return f"{rows} {width} {zlib.crc32(by_byte)} {text}"


def _unpacked(text: str) -> tuple[Array, Sums]:
    """The marks of the rows that were packed, and their sums."""
    *numbers, in_base64 = text.split(" ")
    rows, width, checksum = map(int, numbers)
    ends = rows * np.cumsum([_MARK.itemsize, 8, width * SUMS.itemsize])
    by_byte = pa.decompress(base64.b64decode(in_base64), int(ends[-1]), "zstd")
    if zlib.crc32(by_byte) != checksum:
        raise ValueError("the sums for paired errors do not match their checksum")
    content = np.frombuffer(by_byte, np.uint8).reshape(8, -1).T.ravel()
    marks, samples, groups = np.split(content, ends[:-1])
    return marks.view(_MARK), Sums(samples.view(np.int64), groups.view(SUMS).reshape(rows, width))


def carried(table: pd.DataFrame, sums: Sums) -> dict[str, str]:
    """The entry for a table's `attrs`; none if there are no sums, or too many."""
    if not sums.samples.any() or sums.groups.nbytes > _MOST_CARRIED:
        return {}
    return {"sums": packed(table, sums)}


def _marks(table: pd.DataFrame) -> Array:
    numbers = np.column_stack([table[name].to_numpy(float) for name in _TELLING])
    numbers[np.isnan(numbers)] = np.nan  # NaN has many bit patterns.
    return numbers.view(_MARK).ravel()


def sums_for(table: pd.DataFrame, text: str | None) -> Sums:
    """Those of the table's rows that the text was packed from."""
    if not text:
        return Sums.none(len(table))
    array_of_marks, sums = _unpacked(text)
    packed_marks = array_of_marks.tolist()
    marks = _marks(table).tolist()
    if marks == packed_marks:
        return sums
    positions: dict[bytes, int] = {}
    for position, mark in enumerate(packed_marks):
        first = positions.setdefault(mark, position)
        if first not in (position, _NO_ROW) and not _are_alike(sums, first, position):
            positions[mark] = _NO_ROW  # Either row may be meant.
    return sums.take(np.array([positions.get(mark, _NO_ROW) for mark in marks], int))


def _are_alike(sums: Sums, first: int, second: int) -> bool:
    has_same_samples = sums.samples[first] == sums.samples[second]
    return has_same_samples and sums.groups[first].tobytes() == sums.groups[second].tobytes()
