"""Tables for a terminal, CSV, Markdown and LaTeX. In each, users' text stays text."""

import math
import re
import shutil
import sys
import unicodedata
from collections.abc import Callable
from typing import Any

import pandas as pd
from rich.cells import cell_len

from sims._messages import printable
from sims._results.findings import axes_of, axis_name, key_text
from sims._results.store import Result

_SHARES = ("coverage", "miss", "failed_share", "infimum", "mean_coverage", "detectable")
_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    # After a row's \\, these would be read as its arguments.
    **{"[": "{[}", "]": "{]}", "*": "{*}"},
    **{each: f"$\\{unicodedata.name(each).split()[-1].lower()}$" for each in "αβγδθμπρστχ"},
    "λ": r"$\lambda$",  # Unicode spells it lamda.
}


def overview(result: Result) -> pd.DataFrame:
    """The columns that a reader needs first: the axes, and the main measures."""
    table = result.table
    names = [*(axes_of(table) or ["n"]), "method", "coverage", "coverage_se"]
    names += ["miss_low", "miss_high", "failed_share", "length", "length_se"]
    unused = {"coverage_se", "length_se"} if result.exact else set()
    unused |= set() if table["failed_share"].any() else {"failed_share"}
    return table[[name for name in names if name not in unused]]


def infima(result: Result) -> pd.DataFrame:
    return pd.DataFrame(result.metadata["infima"])


def cell_text(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return " ".join(printable(str(value)).split())
    if math.isnan(value):
        return ""
    if column.endswith("_se"):
        return f"{value:#.2g}" if column != "coverage_se" else f"{value:.5f}"
    if column.startswith(_SHARES):
        return (
            f"{value:.1e}" if 0 < value < 5e-5 and column.startswith("failed") else f"{value:.4f}"
        )
    return (
        key_text(value)
        if column in ("level", "n") or column.startswith("pop_")
        else f"{value:#.5g}".rstrip(".")
    )


def _grid(
    table: pd.DataFrame, escape: Callable[[str], str] = str
) -> tuple[list[list[str]], list[bool]]:
    """The header and the rows as text, and which columns hold numbers."""
    numeric = [pd.api.types.is_numeric_dtype(table[name]) for name in table.columns]
    columns = [
        [escape(axis_name(name))]
        + [(str if number else escape)(cell_text(name, value)) for value in table[name].tolist()]
        for name, number in zip(table.columns, numeric, strict=True)
    ]
    return [list(row) for row in zip(*columns, strict=True)], numeric


def print_table(table: pd.DataFrame) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    (header, *rows), numeric = _grid(table)
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, number in zip(header, numeric, strict=True):
        shown.add_column(Text(name), justify="right" if number else "left")
    for row in rows:
        shown.add_row(*map(Text, row))
    # As wide as it needs: a narrow terminal may wrap a line, but no digit is ever cut off.
    needed = sum(max(map(cell_len, column)) + 3 for column in zip(header, *rows, strict=True))
    Console(file=sys.stdout, width=max(needed, shutil.get_terminal_size().columns)).print(shown)


def as_csv(table: pd.DataFrame) -> str:
    def inert(value: Any) -> Any:
        # A spreadsheet would run a cell that starts like a formula.
        return (
            f"'{value}"
            if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
            else value
        )

    texts = [name for name in table.columns if not pd.api.types.is_numeric_dtype(table[name])]
    return table.assign(**{name: table[name].map(inert) for name in texts}).to_csv(
        index=False, lineterminator="\n"
    )


def markdown_text(text: str) -> str:
    # Within a word an underscore is no markup.
    text = re.sub(r"[\\`*\[\]|$~@#]|(?<![^\W_])_|_(?![^\W_])", lambda match: "\\" + match[0], text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_markdown(table: pd.DataFrame) -> str:
    (header, *rows), numeric = _grid(table, markdown_text)
    rule = ["---:" if number else "---" for number in numeric]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def as_latex(table: pd.DataFrame) -> str:
    """A `tabular` that needs no package."""
    grid, numeric = _grid(table, lambda text: "".join(_LATEX.get(c, c) for c in text))
    header, *rows = (" & ".join(row) + r" \\" for row in grid)
    alignment = "".join("r" if number else "l" for number in numeric)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])
