"""What a result says, in plain words: which methods hold the level, from which n, and how well."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sims._messages import counted, listed
from sims._results.dimensions import cell_name, cells_of, dimensions, key_text
from sims._results.store import Result, rows_with
from sims._results.verdicts import replications_to_decide, verdicts

_QUESTIONS = ("study", "statistic", "contrast", "alternative")  # each of which has its own answer


class Answer(NamedTuple):
    question: str
    sentences: list[str]


class CellFinding(NamedTuple):
    cell: str
    holding: list[str]
    ranking: str


def _prepared(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    dims = dimensions(table)
    axes = [name for name in dims if name != "method"]
    cell = dims.groupby(axes, dropna=False, observed=True).ngroup() if axes else 0
    return table.assign(verdict=verdicts(table), method=dims["method"], cell=cell), dims


def ranking(rows: pd.DataFrame) -> tuple[list[list[str]], str]:
    """The methods from best to worst, with those together that are level; and the measure."""
    shared = rows.groupby("cell")["method"].transform("size") == rows["method"].nunique()
    rows = rows[shared] if shared.any() else rows
    measure, value, error = "score", rows["score"], rows["score_se"].fillna(rows["length_se"])
    if np.isinf(value).any() and rows["median_length"].notna().all():
        measure, value = "median length, as a score is infinite", rows["median_length"]
        error = value.abs() * np.hypot(0.005, rows["replications"] ** -0.5).where(
            rows["replications"] > 0, 0
        )
    # Cells are not comparable, so each value is taken relative to the least of its cell.
    least, unit = (each.groupby(rows["cell"]).transform("min") for each in (value, value.abs()))
    unit = unit.where((unit > 0) & (unit < np.inf), 1)
    excess = (value - least).where(value != least, 0).fillna(np.inf) / unit
    mean = excess.groupby(rows["method"], sort=False).mean().sort_values(kind="stable")
    errors = ((error / unit).replace(np.inf, np.nan).fillna(0) ** 2).groupby(rows["method"])
    noise = errors.sum() ** 0.5 / errors.size()
    tiers: list[list[str]] = []
    for method, own in mean.items():
        first = tiers[-1][0] if tiers else None
        if (
            first is not None
            and own <= mean[first] + 2 * np.hypot(noise[first], noise[method]) + 1e-9
        ):
            tiers[-1].append(str(method))
        else:
            tiers.append([str(method)])
    return tiers, measure


def cell_findings(table: pd.DataFrame) -> list[CellFinding]:
    table, dims = _prepared(table)
    findings = []
    for name, index in cells_of(dims, list(dims.columns[:-1])):
        rows, text = table.loc[index], "none"
        if len(open_ := rows[rows["verdict"] != "short"]):
            tiers, measure = ranking(open_)
            text = ", then ".join(" = ".join(tier) for tier in tiers)
            text += "" if measure == "score" else " (by median length)"
        findings.append(CellFinding(name, list(rows["method"][rows["verdict"] == "holds"]), text))
    return findings


def answers(result: Result) -> list[Answer]:
    table, dims = _prepared(result.table)
    questions = [name for name in _QUESTIONS if name in dims]
    within = dims.drop(columns=[*questions, "method"])
    found = []
    for question, index in cells_of(dims, questions):
        rows = table.loc[index]
        sentences = _sentences(rows, within.loc[index], len(table))
        if safe := _at_every_p(result, result.table.loc[index], rows["method"]):
            sentences.append(safe)
        found.append(Answer(question, sentences))
    return found


def summary(result: Result) -> list[str]:
    """The answers as lines."""
    return [
        line
        for question, sentences in answers(result)
        for line in ([f"{question}:", *(f"  {s}" for s in sentences)] if question else sentences)
    ]


def _from_n(rows: pd.DataFrame, good: pd.Series) -> dict[str, float]:
    """The methods that are good from some n on; -inf for those that are so throughout."""
    found = {}
    for method, own in rows.groupby("method", sort=False):
        bad = own["n"][~good[own.index]]
        if bad.empty or (own["n"] > bad.max()).any():
            found[str(method)] = own["n"][own["n"] > bad.max()].min() if len(bad) else -np.inf
    return found


def _best(rows: pd.DataFrame, starts: dict[str, float], among: str) -> str:
    start = max(starts.values())
    tiers, measure = ranking(rows[rows["method"].isin(starts) & ~(rows["n"] < start)])
    since = f" from n = {key_text(start)}" if start > -np.inf else ""
    level = ", level within Monte Carlo error" if rows["replications"].any() else ", level"
    return f"Best of {among}{since}, by {measure}: {listed(tiers[0])}{level * (len(tiers[0]) > 1)}."


def _sentences(rows: pd.DataFrame, within: pd.DataFrame, total: int) -> list[str]:
    cells, verdict = rows["cell"].nunique(), rows["verdict"]
    holding, open_ = _from_n(rows, verdict == "holds"), _from_n(rows, verdict != "short")
    everywhere = {1: "", 2: " in both cells"}.get(cells, f" in all {cells:,} cells")
    parts = [
        listed([method for method in holding if holding[method] == start])
        + (f" from n = {key_text(start)}" if start > -np.inf else everywhere)
        for start in sorted(set(holding.values()))
    ]
    nearest = (rows["coverage"] - rows["level"]).groupby(rows["method"], sort=False).min().idxmax()
    if holding:
        sentences = [f"Holds the level: {'; '.join(parts)}."]
    elif open_:
        sentences = [f"No method is shown to hold the level{everywhere}."]
    else:
        sentences = [f"No method holds the level{everywhere}. Nearest: {nearest}."]
    if len(holding) > 1:
        sentences.append(_best(rows, holding, "these"))
    start = max(holding.values(), default=max(open_.values(), default=0))
    rivals = {method: start for method, first in open_.items() if first <= start}
    if len(rivals) > max(1, len(holding)):
        sentences.append(_best(rows, rivals, "those not short"))

    short = rows[verdict == "short"]
    texts = []
    for method in filter(set(short["method"]).__contains__, rows["method"].unique()):
        own = short[short["method"] == method]
        worst, count = (own["coverage"] - own["level"]).idxmin(), (rows["method"] == method).sum()
        extent = (
            f" in {len(own):,} of {counted(count, 'cell')}, at worst" if count > 1 else ", with"
        )
        place = (
            cell_name(within.columns, within.loc[worst]) if short["method"].nunique() < 3 else ""
        )
        texts.append(
            f"{method}{extent} {rows.at[worst, 'coverage']:.4f}{f' ({place})' if place else ''}"
        )
    sentences += [f"Short: {'; '.join(texts)}."] if texts else []

    undecided = rows[verdict == "undecided"]
    if len(undecided):
        names = listed([str(method) for method in undecided["method"].unique()])
        needed = replications_to_decide(undecided, total)
        extent = f", in {counted(len(undecided), 'row')}" if cells > 1 else ""
        which = "it" if len(undecided) == 1 else "about half of them"
        sentences.append(
            f"Undecided: {names}{extent}. About {needed:,.0f} replications would decide {which}."
        )
    return sentences


def _at_every_p(result: Result, rows: pd.DataFrame, names: pd.Series) -> str | None:
    safe: dict[str, bool] = {}
    for each in result.metadata.get("infima", ()):
        for name in names[rows_with(rows, {"alternative": "two-sided"} | each)].unique():
            safe[name] = safe.get(name, True) and each["infimum"] >= each["level"] - 1e-9
    holding = listed([name for name in safe if safe[name]])
    return f"Holding it at every p from 0 to 1: {holding or 'none'}." if safe else None
