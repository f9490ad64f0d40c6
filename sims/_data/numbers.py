"""A whole column of text as numbers: one decimal mark and at most one unit throughout."""

import os
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from _covlab.arrays import Array
from sims._data.cells import (
    CURRENCY,
    GAPS,
    MISSING,
    PATTERNS,
    TRUTH,
    UNCOMPUTED,
    Unit,
    is_number,
    number,
    split_unit,
)
from sims._messages import UserError

_MISSING = pa.array(sorted(MISSING))
_USUAL = pa.array(["", "NA"])
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # 1.234 and 1,234
_INFINITE = {"inf": np.inf, "+inf": np.inf, "-inf": -np.inf}


class Numbers(NamedTuple):
    values: Array  # NaN where missing
    decimal: str
    unit: str


class Clues(NamedTuple):
    """What the user and the rest of the file say of the decimal mark."""

    given: str | None
    elsewhere: str | None
    semicolons: bool


def trimmed(texts: Any) -> Any:
    texts = pc.utf8_trim(pc.utf8_trim_whitespace(texts), "\u200b\ufeff")
    if pc.any(pc.starts_with(texts, '"')).as_py():  # after a delimiter and a space
        return pc.replace_substring_regex(texts, r'^"\s*([^"]*?)\s*"$', r"\1")
    return texts


def _matches(texts: Any, pattern: str) -> Any:
    return pc.match_substring_regex(texts, pattern)


def _fit(texts: Any, mark: str) -> Any:
    return _matches(texts, f"^(?:{PATTERNS[mark]})$")


def _without(texts: pa.Array, missing: pa.Array) -> pa.Array:
    return pc.if_else(missing, None, texts) if missing.true_count else texts


def _plain(texts: pa.Array) -> Array | None:
    """The quick way, for text that a program would write."""
    with suppress(pa.ArrowInvalid):
        texts[:50].cast(pa.float64())  # A cast that fails is slow.
        values = texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
        if np.count_nonzero(np.isfinite(values)) == len(texts) - texts.null_count:
            return values
    return None


class NumberReader:
    """`where(i)` names the i-th cell in a message, and `where(None)` the column."""

    def __init__(self, texts: pa.ChunkedArray, where: Callable[[int | None], str]) -> None:
        self._where = where
        self._values = np.empty(len(texts))
        self._starts = np.cumsum([0, *map(len, texts.chunks)])[:-1].tolist()
        with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as threads:
            found = list(threads.map(self._first_try, texts.chunks, self._starts))
        self._chunks = [chunk for chunk, _ in found]  # null where missing
        self._unread = [index for index, (_, plain) in enumerate(found) if not plain]

    def _first_try(self, chunk: pa.Array, start: int) -> tuple[pa.Array, bool]:
        values = _plain(chunk := _without(chunk, pc.is_in(chunk, _USUAL)))
        if values is None:
            chunk = pc.replace_substring(trimmed(chunk), "\u2212", "-")
            values = _plain(chunk := _without(chunk, pc.is_in(pc.ascii_lower(chunk), _MISSING)))
        if values is not None:
            self._values[start : start + len(chunk)] = values
        return chunk, values is not None

    def read(self, clues: Clues, infinite: bool) -> Numbers:
        """`infinite` allows such values."""
        first = self._first(lambda chunk: chunk.is_valid())
        unit = split_unit(first)[1] if first else None
        if unit:
            self._remove(unit)
        symbol = "".join(unit or ())
        money = bool(re.fullmatch(CURRENCY, symbol))
        mark = clues.given or self._decimal_mark(clues, money)
        for index in self._unread if mark == "." and not unit else range(len(self._chunks)):
            chunk, start = self._chunks[index], self._starts[index]
            self._values[start : start + len(chunk)] = self._convert(chunk, start, mark, infinite)
        return Numbers(self._values, mark, symbol)

    def _first(self, test: Callable[[pa.Array], Any], odd_only: bool = False) -> str | None:
        for chunk in [self._chunks[i] for i in self._unread] if odd_only else self._chunks:
            if (index := pc.index(test(chunk), True).as_py()) >= 0:
                return chunk[index].as_py()
        return None

    def _remove(self, unit: Unit) -> None:
        before, after = (rf"\Q{part}\E" if part else "" for part in unit)
        pattern = f"^([-+]?){before}[\\s{GAPS}]*(.*?)[\\s{GAPS}]*{after}$"
        for index, start in enumerate(self._starts):
            chunk = self._chunks[index]
            if (bad := pc.index(_matches(chunk, pattern), False).as_py()) >= 0:
                raise UserError(
                    f"{self._where(start + bad)}: '{chunk[bad].as_py()[:60]}' lacks the unit "
                    f"'{''.join(unit)}' of the first value. Use one unit throughout, or none"
                )
            self._chunks[index] = pc.replace_substring_regex(chunk, pattern, r"\1\2")

    def _decimal_mark(self, clues: Clues, money: bool) -> str:
        def has(chunk: pa.Array, mark: str) -> Any:
            return pc.match_substring(chunk, mark)

        def evident(chunk: pa.Array) -> Any:
            marked = pc.or_(has(chunk, "."), has(chunk, ","))
            if not pc.any(marked).as_py():
                return marked
            return pc.xor(_fit(chunk, "."), _fit(chunk, ","))

        if not self._unread and not self._first(lambda chunk: has(chunk, ".")):
            return "."
        if proof := self._first(evident):
            mark = "." if number(proof, ".") is not None else ","
            self._check_thousands(mark)
            return mark
        marked = self._first(lambda chunk: _matches(chunk, _EITHER))
        if marked is None:
            return "."
        # Every mark has three digits behind it. 1.234 is taken at its word, unless the file has
        # the semicolons of a decimal comma, or the column looks like 950, 1.234.
        comma = self._first(lambda chunk: has(chunk, ","), odd_only=True)
        # Other columns can confirm a decimal mark, but never make thousands: 01.05 may be a date.
        mixed = comma and self._first(lambda chunk: has(chunk, "."))
        if clues.elsewhere and clues.elsewhere in marked and not mixed and not money:
            return clues.elsewhere
        doubtful = comma or clues.semicolons or clues.elsewhere or money
        if not doubtful and not self._first(lambda chunk: _matches(chunk, r"^-?\d{3}$")):
            return "."
        raise UserError(
            f"{self._where(None)} is ambiguous: '{marked}' may be {number(marked, '.'):g} or "
            f"{number(marked, ','):g}. Say which is the decimal mark, with --decimal . or "
            "--decimal ,"
        )

    def _check_thousands(self, mark: str) -> None:
        """1,187 among 0.912 and 1.204 may have the wrong mark, and be no thousand."""
        group, odd = "," if mark == "." else ".", mark == "."
        lone = self._first(lambda c: _matches(c, _EITHER.replace(".,", group)), odd)
        if not lone or self._first(lambda c: _matches(c, rf"[{group}]\d+[.,]\d"), odd):
            return
        some = [
            cell for cell in self._chunks[0][:1000].drop_null().to_pylist() if group not in cell
        ]
        sizes = [abs(number(cell, mark) or 0) for cell in some]
        if (
            any(re.search(rf"[{mark}]\d{{3}}$", cell) for cell in some)
            or max(sizes, default=0) < 30
        ):
            raise UserError(
                f"{self._where(None)} is ambiguous: '{lone}' may be {number(lone, mark):g}, or "
                f"{number(lone, group):g} with the other decimal mark. Say --decimal {mark} for "
                "the first, or --decimal both"
            )

    def _convert(self, chunk: pa.Array, start: int, mark: str, infinite: bool) -> Array:
        fits = _fit(chunk, mark)
        digits = pc.if_else(fits, chunk, None)
        group = {".": ",", ",": ".", "both": ""}[mark]
        if pc.any(_matches(digits, f"[+{group}{GAPS}]")).as_py():
            digits = pc.replace_substring_regex(digits, f"[+{group}{GAPS}]", "")
        digits = pc.replace_substring(digits, ",", ".")
        values = digits.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
        words = TRUTH | (_INFINITE if infinite else {})
        odd = np.flatnonzero(~np.isfinite(values) & chunk.is_valid().to_numpy(zero_copy_only=False))
        for index, cell in zip(odd.tolist(), chunk.take(odd).to_pylist(), strict=True):
            if cell.lower() not in words:
                raise UserError(f"{self._where(start + index)}: {fault(cell, mark)}")
            values[index] = words[cell.lower()]
        return values


def fault(cell: str, mark: str) -> str:
    if cell == UNCOMPUTED:
        return "a formula has no stored value. Open the workbook in a spreadsheet, and save it"
    if is_number(cell):
        return (
            f"'{cell}' does not fit the decimal mark '{mark}'. Use one mark throughout, or name "
            "it with --decimal"
        )
    return f"'{cell[:60]}' is not a finite number. Mend it, or empty the cell to have it skipped"
