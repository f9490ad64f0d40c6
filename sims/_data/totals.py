"""Rows that sum up other rows, and are no observations."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from _covlab.arrays import Array
from sims._data.cells import is_missing, is_number, split_unit
from sims._data.source import SAMPLE
from sims._data.table import Table
from sims._messages import UserError

_FOOT = 6  # rows with values, among which totals, means and the like stand
_SUM = r"(grand |sub-?)?(totals?|sum|summe|gesamt):?"
_WORD = re.compile(rf"{_SUM}|(mean|average):?", re.IGNORECASE)
_SUMMARIES = 12  # rows at the foot, which is room for those of pandas' `describe`
# Data hit these by chance too often for a new label to be evidence, so the label must name them.
_NAMED: dict[str, Callable[[Array], Sequence[float]]] = {
    r"median|all": lambda x: [np.median(x)],
    r"s\.?d\.?|std?\.? ?(dev\.?)?|standard deviation": lambda x: [x.std(), x.std(ddof=1)],
    r"var|variance": lambda x: [x.var(), x.var(ddof=1)],
    r"sem?|s\.e\.|std\.? ?err(or|\.)?|standard error": lambda x: [x.std(ddof=1) / len(x) ** 0.5],
    r"n|count": lambda x: [len(x)],
    r"min(imum)?\.?": lambda x: [x.min()],
    r"max(imum)?\.?": lambda x: [x.max()],
}
_ANY_NAME = re.compile(rf"({'|'.join(_NAMED)}):?", re.IGNORECASE)


class Total(NamedTuple):
    at: int
    reason: str
    at_foot: bool  # so that whatever follows it is no observation either


def find_totals(table: Table, column: int, values: Array) -> list[Total]:
    """The numbers are asked first, and the labels only then: a long file must read those anew."""
    if not len(values):
        return []
    finder = _Finder(table, column, values)
    short = len(values) <= 10 * SAMPLE
    inner = list(finder.subtotals()) if short else []
    foot = finder.at_foot([t.at for t in inner]) if short or finder.worth_a_look() else None
    foot = min(filter(None, [foot, finder.named_summary()]), default=None)
    if not inner and (head := finder.at_head(foot.at if foot else len(values))):
        inner = [head]
    return [total for total in inner if not foot or total.at < foot.at] + ([foot] if foot else [])


def _shape(label: str) -> str:
    """Labels that differ as P7 and P8, or as b and c, have one shape."""
    return re.sub(r"\d+", "0", re.sub(r"(?<![^\W\d])[^\W\d_](?![^\W\d])", "a", label.lower()))


class _Finder:
    def __init__(self, table: Table, column: int, values: Array) -> None:
        self._table, self._column, self._values = table, column, values
        self._others = [c for c in range(table.layout.width) if c != column]
        self._known = ~np.isnan(values)

    @cached_property
    def _valued(self) -> Array:
        return np.flatnonzero(self._known)

    def worth_a_look(self) -> bool:
        """A quick sieve for a long file, by the same rules."""
        foot = np.flatnonzero(self._known[-SAMPLE:])[-_FOOT:] + len(self._known) - SAMPLE
        total, count = self._values.sum(where=self._known), np.count_nonzero(self._known)
        for index in foot[::-1].tolist():
            value, rounding = self._values[index], self._rounding(self._column, index)
            total, count = total - value, count - 1
            near_sum = abs(value - total) <= 0.02 * abs(value) + 2 * count**0.5 * rounding
            if near_sum or abs(value - total / max(count, 1)) <= 2 * rounding or self._word(index):
                return True
        return len(foot) < _FOOT

    def _rounding(self, column: int, index: int) -> float:
        """Half of the last printed digit."""
        digits = split_unit(self._table.cell(column, index))[0]
        decimals = re.search(r"[.,](\d+)(?:[eE]([-+]?\d+))?$", digits)
        if not decimals:
            return 0.5
        return 0.5 * 10.0 ** min(int(decimals[2] or 0) - len(decimals[1]), 300)

    def _equals(self, index: int, rows: Array, column: int, values: Array) -> str | None:
        above, value = values[rows], values[index]
        total = float(np.nansum(above))
        last = self._rounding(column, index) + 1e-12 * abs(value)
        # Whole numbers add up exactly; each rounded one may be off by half a digit.
        own = min(self._rounding(column, int(row)) for row in rows[-5:])
        slack = last + (own * min(len(rows), 2 * len(rows) ** 0.5) if own < 0.5 else 0)
        if abs(value - total) <= slack and np.count_nonzero(above) > 1:
            return "sum"
        mean = total / max(1, int((above == above).sum()))
        return "mean" if abs(value - mean) <= last and np.nanmin(above) < np.nanmax(above) else None

    def _label(self, index: int, rows: Array) -> str | None:
        """The row's label, if it breaks the pattern of those above."""
        self._table.load(self._others)
        for column in self._others:
            label = self._table.cell(column, index)
            if is_number(label) or (is_missing(label) and column > 0):
                continue
            which, names = self._table.labels(column)
            above = np.unique(which[rows])
            shapes = {_shape(names[i]) for i in above[-10 * SAMPLE :]}
            if _shape(label) not in shapes and which[index] not in above:
                return label
        return None

    def _contradicted(self, index: int, rows: Array) -> bool:
        """Whole numbers hit their rounded mean by chance, so the other columns must agree."""
        if self._rounding(self._column, index) < 0.05 * self._values[rows].std():
            return False
        for column in set(self._table.layout.numeric) - {self._column}:
            with suppress(UserError):
                values = self._table.numbers(column).values
                known = not np.isnan(values[index]) and len(np.unique(values[rows])) > 1
                if known and not self._equals(index, rows, column, values):
                    return True
        return False

    def _may_have(self, words: re.Pattern[str]) -> bool:
        """Spares a long file its second pass."""
        last = self._table.source.bottom
        if len(self._values) <= 10 * SAMPLE or not last:
            return True
        return any(words.fullmatch(str(cell)) for row in last[-10 * _FOOT :] for cell in row)

    def _word(self, index: int, words: re.Pattern[str] = _WORD) -> tuple[int, str] | None:
        if not self._may_have(words):
            return None
        texts = [c for c in self._others if c == 0 or c not in self._table.layout.numeric]
        self._table.load(texts)
        labels = ((column, self._table.cell(column, index)) for column in texts)
        return next(((column, cell) for column, cell in labels if words.fullmatch(cell)), None)

    def _could_be(self, index: int, rows: Array, column: int, word: str) -> bool:
        """A mean may be weighted, and a total may hold more than the table shows."""
        which, _ = self._table.labels(column)
        above, value = self._values[rows], self._values[index]
        last = all(self._word(int(row)) for row in self._valued[self._valued > index])
        if column > 0 or not last or which[index] in which[rows]:
            return False
        return value >= above.min() and (
            bool(re.fullmatch(_SUM, word, re.I)) or value <= above.max()
        )

    def at_foot(self, subtotals: list[int]) -> Total | None:
        rows = (
            np.delete(self._valued, np.searchsorted(self._valued, subtotals))
            if subtotals
            else self._valued
        )
        for place in range(max(1, len(rows) - _FOOT), len(rows)) if self._others else ():
            index, above = int(rows[place]), rows[:place]
            kind = self._equals(index, above, self._column, self._values)
            if word := self._word(index):
                if kind or self._could_be(index, above, *word):
                    equals = f" and equals the {kind} of those above" if kind else ""
                    return Total(index, f"it is labelled '{word[1]}'{equals}", True)
            elif kind and place >= 3:
                coarse = (
                    self._rounding(self._column, index) > 0.01 * self._values[above[-SAMPLE:]].std()
                )
                if kind == "mean" and coarse and place < len(rows) - 1:
                    continue
                label = self._label(index, above)
                chance = kind == "mean" and coarse and re.search(r"\d", label or "")
                if label is None or chance:
                    continue
                if kind == "sum" or not self._contradicted(index, above):
                    reason = f"it equals the {kind} of those above, and its label '{label}' is new"
                    return Total(index, reason, True)
        return None

    def named_summary(self) -> Total | None:
        """The first row at the foot whose label names a summary of those above, which it equals."""
        if not self._may_have(_ANY_NAME):
            return None
        rows = self._valued
        for place in range(max(3, len(rows) - _SUMMARIES), len(rows)):
            index = int(rows[place])
            if not (word := self._word(index, _ANY_NAME)):
                continue
            (column, label), above = word, self._values[rows[:place]]
            name = next(name for name in _NAMED if re.fullmatch(rf"({name}):?", label, re.I))
            gap = np.abs(np.subtract(_NAMED[name](above), self._values[index])).min()
            which, _ = self._table.labels(column)
            # "n" may be the next letter, and Max a person, unless another summary follows.
            followed = any(
                self._word(int(row), words)
                for row in rows[place + 1 : place + 2]
                for words in (_WORD, _ANY_NAME)
            )
            clear = followed or label.lower() not in ("n", "min", "max")
            equal = gap <= self._rounding(self._column, index) + 1e-12 * abs(self._values[index])
            if equal and clear and which[index] not in which[rows[:place]]:
                return Total(index, f"it is labelled '{label}', and is that of those above", True)
        return None

    def at_head(self, stop: int) -> Total | None:
        """Official tables often put the sum first."""
        if not self._others:
            return None
        first = int(self._known.argmax())
        value, rest = self._values[first], slice(first + 1, stop)
        total = self._values[rest].sum(where=self._known[rest])
        if not abs(value - total) <= 0.02 * abs(value):
            return None
        rows = first + 1 + np.flatnonzero(self._known[rest])
        if len(rows) < 3 or self._equals(first, rows, self._column, self._values) != "sum":
            return None
        # A leader of few digits, such as 37, may well equal all the rest by chance.
        sure = self._rounding(self._column, first) < 1e-3 * abs(value) or self._word(first)
        if not sure or (label := self._label(first, rows)) is None:
            return None
        return Total(
            first, f"it equals the sum of the rows below, and is labelled '{label}'", False
        )

    def subtotals(self) -> Iterator[Total]:
        """Sums of the rows since the last of them. One alone may be chance."""
        found: list[Total] = []
        first, running = 0, 0.0
        for place, index in enumerate(self._valued.tolist() if self._others else ()):
            value, rows = self._values[index], self._valued[first:place]
            near = len(rows) >= 2 and abs(value - running) <= 0.02 * abs(value)
            if near and self._equals(index, rows, self._column, self._values) == "sum":
                word = self._word(index)
                label = word[1] if word else self._label(index, rows) if len(rows) >= 3 else None
                if label is not None:
                    reason = f"it equals the sum of the rows above it, and is labelled '{label}'"
                    found.append(Total(index, reason, False))
                    first, running = place + 1, 0.0
                    continue
            running += value
        last = [total.at for total in found] == self._valued[-1:].tolist()
        if not last:
            yield from (total for total in found if len(found) > 1 or self._word(total.at))
