"""Numbers as people write them: either decimal mark, thousands separators, NA."""

import math
import re
from collections.abc import Iterable
from typing import Any

_MISSING = {
    *("", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "none", "nil", "missing", "<na>"),
    *("#n/a", "#na", "#nv", "#null!", "\\n", ".", "..", "-", "--", "–", "—", "?"),
}
_TRUTH = {"true": 1.0, "false": 0.0}
_GAPS = " \u00a0\u202f\u2009'’"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"  # 12,34,567
    whole = rf"{grouped}|{indian}|\d+"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("", "", "," + _GAPS),
    ",": str.maketrans(",", ".", "." + _GAPS),
}


def tidy(cell: Any) -> Any:
    """A cell as a float, if its file says that it is one, or else as trimmed text."""
    if isinstance(cell, str):
        return cell.strip().strip("\u200b\ufeff").replace("\u2212", "-")
    if cell is None or cell != cell:
        return ""
    return float(cell) if isinstance(cell, int | float) else str(cell)


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def number(cell: Any, decimal: str) -> float | None:
    """The value of a tidy cell under that decimal mark, if it has a finite one."""
    if isinstance(cell, str):
        if not _PATTERNS[decimal].fullmatch(cell):
            return _TRUTH.get(cell.lower())
        cell = float(cell.translate(_PLAIN[decimal]))
    return cell if math.isfinite(cell) else None


def is_number(cell: Any) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_text(cell: Any) -> bool:
    return not is_missing(cell) and not is_number(cell)


def evident_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fits = [mark for mark in ".," if number(cell, mark) is not None]
            if len(fits) == 1:
                return fits[0]
    return None
