"""A comparison's verdict for a terminal, a pull request, or a program."""

import pandas as pd

from _covlab.words import counted
from sims._results.comparison import Verdict
from sims._results.dimensions import axes_of, key_text
from sims._results.regressions import POWER
from sims._show.strict_json import json_text
from sims._show.tables import as_markdown, cell_text, markdown_text, print_table

_MOST_ROWS = 50


def verdict_json(verdict: Verdict) -> str:
    rows = verdict.table.to_dict("records")
    return json_text(
        {
            "ok": verdict.ok,
            "detectable_drop": verdict.detectable_drop,
            "warnings": verdict.warnings,
            "rows": rows,
        }
    )


def _headline(verdict: Verdict) -> str:
    counts = verdict.table["status"].value_counts(sort=False)
    tally = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    if verdict.ok:
        outcome = "No regression"
    elif "regressed" in counts:
        outcome = "Regression"
    else:
        outcome = "Not a pass"
    return f"{outcome}: of {counted(len(verdict.table), 'row')}, {tally}."


def _changes(verdict: Verdict) -> pd.DataFrame:
    rows = verdict.table[verdict.table["status"] != "unchanged"].head(_MOST_ROWS)
    columns = {"status": rows["status"]}
    for key in [*(axes_of(verdict.table) or ["n"]), "method"]:
        columns[key] = list(map(key_text, rows[key].tolist()))
    measures = ["coverage", "length"]
    if rows[["failed_share_base", "failed_share_new"]].fillna(0).to_numpy().any():
        measures.append("failed_share")
    for name in measures:
        pairs = zip(rows[f"{name}_base"], rows[f"{name}_new"], strict=True)
        columns[name] = [
            " -> ".join(cell_text(name, value) or "none" for value in pair) for pair in pairs
        ]
    return pd.DataFrame(columns | {"reason": rows["reason"]})


def _remarks(verdict: Verdict) -> list[str]:
    remarks = []
    hidden = int((verdict.table["status"] != "unchanged").sum()) - _MOST_ROWS
    if hidden > 0:
        remarks.append(f"{counted(hidden, 'more row')} changed; --json lists them all.")
    remarks.append(
        f"Smallest drop in coverage detectable in every row: {verdict.detectable_drop:.4f} "
        f"(with probability {POWER:g} or more)."
    )
    return remarks + [f"Warning: {text}." for text in verdict.warnings]


def print_verdict(verdict: Verdict) -> None:
    print(_headline(verdict))
    changes = _changes(verdict)
    if len(changes):
        print_table(changes)
    print(*_remarks(verdict), sep="\n")


def verdict_markdown(verdict: Verdict) -> str:
    paragraphs = [f"**{_headline(verdict)}**"]
    changes = _changes(verdict)
    if len(changes):
        paragraphs.append(as_markdown(changes).replace(" -&gt; ", " → ").rstrip())
    paragraphs += map(markdown_text, _remarks(verdict))
    return "\n\n".join(paragraphs)
