"""Tables for a terminal, CSV, Markdown and LaTeX. In each, users' text stays text."""

import math
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from rich.cells import cell_len

from sims._messages import printable
from sims._results.dimensions import axes_of, axis_name, key_text
from sims._results.store import Result, in_order
from sims._results.verdicts import verdicts

_SHARES = (
    "coverage",
    "miss",
    "failed_share",
    "infimum",
    "mean_coverage",
    "detectable",
    "rejection",
    "infinite",
)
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
    axes = axes_of(table) or ["n"] * bool(table["n"].notna().any())
    names = [*in_order([*axes, "method"]), "coverage", "coverage_se"]
    names += ["miss_low", "miss_high", "failed_share", "length", "length_se"]
    names += ["median_length"] * bool(
        np.isinf(table["length"]).any() and table["median_length"].notna().any()
    )
    if table["rejection"].notna().any():
        names += [
            "bias",
            "empirical_se",
            *["model_se"] * bool(table["model_se"].notna().any()),
            "rejection",
        ]
    unused = {"coverage_se", "length_se"} if result.exact else set()
    unused |= set() if table["failed_share"].any() else {"failed_share"}
    return table[[name for name in names if name not in unused]].assign(verdict=verdicts(table))


def infima(result: Result) -> pd.DataFrame:
    return pd.DataFrame(result.metadata["infima"])


def cell_text(column: str, value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, float):
        return " ".join(printable(str(value)).split())
    if math.isnan(value):
        return ""
    if column in ("level", "n", "n2") or column.startswith(("pop_", "opt_")):
        return key_text(value)
    if column.endswith("_se") and column not in ("empirical_se", "model_se"):
        return f"{value:.5f}" if column.startswith(_SHARES) else f"{value:#.2g}"
    if column.startswith(_SHARES):
        return (
            f"{value:.1e}" if 0 < value < 5e-5 and column.startswith("failed") else f"{value:.4f}"
        )
    return f"{value:#.5g}".rstrip(".")


class Cells(NamedTuple):
    """A table as text."""

    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # which columns hold numbers
    note: str = ""


def cells_in(table: pd.DataFrame) -> Cells:
    numeric = [pd.api.types.is_numeric_dtype(table[name]) for name in table.columns]
    columns = [[cell_text(name, value) for value in table[name].tolist()] for name in table.columns]
    # A population's n must not pass for the sample's.
    short = [axis_name(name) for name in table.columns]
    header = [
        s if short.count(s) == 1 else name for s, name in zip(short, table.columns, strict=True)
    ]
    return Cells(header, [list(row) for row in zip(*columns, strict=True)], numeric)


def _escaped(table: pd.DataFrame | Cells, escape: Callable[[str], str]) -> Cells:
    header, rows, numeric, note = table if isinstance(table, Cells) else cells_in(table)
    rows = [
        [c if number else escape(c) for c, number in zip(row, numeric, strict=True)] for row in rows
    ]
    return Cells(list(map(escape, header)), rows, numeric, escape(note))


def print_table(table: pd.DataFrame | Cells) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    header, rows, numeric, note = _escaped(table, str)
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name, number in zip(header, numeric, strict=True):
        shown.add_column(Text(name), justify="right" if number else "left")
    for row in rows:
        shown.add_row(*map(Text, row))
    # As wide as it needs: a narrow terminal may wrap a line, but no digit is ever cut off.
    needed = sum(max(map(cell_len, column)) + 3 for column in zip(header, *rows, strict=True))
    Console(file=sys.stdout, width=max(needed, shutil.get_terminal_size().columns)).print(shown)
    if note:
        print(note)


def as_csv(table: pd.DataFrame) -> str:
    def inert(value: Any) -> Any:
        # A spreadsheet would run a cell that starts like a formula.
        starts = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
        return f"'{value}" if starts else value

    texts = table.apply(lambda column: column if column.dtype.kind in "biuf" else column.map(inert))
    return texts.to_csv(index=False, header=list(map(inert, table.columns)), lineterminator="\n")


def markdown_text(text: str) -> str:
    # Within a word an underscore is no markup.
    text = re.sub(r"[\\`*\[\]|$~@#]|(?<![^\W_])_|_(?![^\W_])", lambda match: "\\" + match[0], text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_markdown(table: pd.DataFrame | Cells) -> str:
    header, rows, numeric, note = _escaped(table, markdown_text)
    rule = ["---:" if number else "---" for number in numeric]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows)) + (
        note and f"\n{note}\n"
    )


def _latex_number(text: str) -> str:
    text = re.sub(
        r"e([-+])0*(\d+)",
        lambda m: rf"\times10^{{{m[1].strip('+')}{m[2]}}}",
        text.replace("inf", r"\infty"),
    )
    return f"${text}$" if re.search(r"[-\\]", text) else text


def as_latex(table: pd.DataFrame | Cells) -> str:
    """A `tabular`. One with a note is for a paper, and needs booktabs; others need no package."""
    header, rows, numeric, note = _escaped(
        table, lambda text: "".join(_LATEX.get(c, c) for c in text)
    )
    top, middle, bottom = [r"\toprule", r"\midrule", r"\bottomrule"] if note else [r"\hline"] * 3
    if note:
        rows = [
            [_latex_number(c) if n else c for c, n in zip(row, numeric, strict=True)]
            for row in rows
        ]
    first, *others = (" & ".join(row) + r" \\" for row in (header, *rows))
    notes = [
        rf"\multicolumn{{{len(header)}}}{{l}}{{\footnotesize {line}}} \\"
        for line in textwrap.wrap(note, max(45, 9 * len(header)))
    ]
    alignment = "".join("r" if number else "l" for number in numeric)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", top, first, middle, *others, bottom, *notes]
    return "\n".join([*lines, r"\end{tabular}", ""])
