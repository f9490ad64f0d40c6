"""A comparison's verdict for a terminal, a pull request, or a program."""

import pandas as pd

from sims._messages import counted
from sims._results.comparison import POWER, Verdict
from sims._results.dimensions import axes_of, key_text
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
    outcome = (
        "No regression" if verdict.ok else "Regression" if "regressed" in counts else "Not a pass"
    )
    return f"{outcome}: of {counted(len(verdict.table), 'row')}, {tally}."


def _changes(verdict: Verdict) -> pd.DataFrame:
    rows = verdict.table[verdict.table["status"] != "unchanged"].head(_MOST_ROWS)
    shown = {"status": rows["status"]}
    for key in [*(axes_of(verdict.table) or ["n"]), "method"]:
        shown[key] = ["" if pd.isna(value) else key_text(value) for value in rows[key].tolist()]
    failures = rows[["failed_share_base", "failed_share_new"]].fillna(0).to_numpy().any()
    for name in ("coverage", "length", "failed_share")[: 3 if failures else 2]:
        pairs = zip(rows[f"{name}_base"], rows[f"{name}_new"], strict=True)
        shown[name] = [
            " -> ".join(cell_text(name, value) or "none" for value in pair) for pair in pairs
        ]
    return pd.DataFrame(shown | {"reason": rows["reason"]})


def _remarks(verdict: Verdict) -> list[str]:
    hidden = int((verdict.table["status"] != "unchanged").sum()) - _MOST_ROWS
    return [
        *([f"{counted(hidden, 'more row')} changed; --json lists them all."] if hidden > 0 else []),
        f"Smallest drop in coverage detectable in every row: {verdict.detectable_drop:.4f} "
        f"(with probability {POWER:g} or more).",
        *(f"Warning: {text}." for text in verdict.warnings),
    ]


def print_verdict(verdict: Verdict) -> None:
    print(_headline(verdict))
    if len(changes := _changes(verdict)):
        print_table(changes)
    print(*_remarks(verdict), sep="\n")


def verdict_markdown(verdict: Verdict) -> str:
    changes = _changes(verdict)
    table = [as_markdown(changes).replace(" -&gt; ", " → ").rstrip()] if len(changes) else []
    return "\n\n".join(
        [f"**{_headline(verdict)}**", *table, *map(markdown_text, _remarks(verdict))]
    )
