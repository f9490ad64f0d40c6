"""A result from a table of replications. Each row is one, whether it has values or not."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from _covlab.arguments import is_number, shown
from _covlab.arrays import Array
from _covlab.words import counted
from sims._data.source import Format
from sims._data.table import open_table
from sims._measures.columns import Sharing
from sims._measures.tally import Replications, rule_for
from sims._measures.wald import wald_limits
from sims._messages import UserError, say
from sims._results.dimensions import axis_name
from sims._results.kept import USUAL_BLOCK, is_kept, measured_rows, result_of_kept, tally_of
from sims._results.store import Result, keys_among, metadata_for, write_result
from sims._study.naming import checked_name, warn_if_reserved
from sims._summary.roles import as_typed, roles_in
from sims._summary.scenarios import NEEDED_KEYS, Scenarios, scenarios_of
from sims._summary.sheets import NO_LABEL, FileSheet, FrameSheet, Kind, Sheet
from sims._summary.wishes import Wishes

_RESULTS = ("estimate", "se", "low", "high")
_FAILURE = "a limit is missing, or low > high"
_KINDS_OF_KEYS = {"n": Kind.NUMBERS, "method": Kind.NAMES, "statistic": Kind.NAMES}


def summarise(source: object, wishes: Wishes, out: Path | None, settings: Format) -> Result:
    name = checked_name(wishes.name)
    warn_if_reserved(name)
    if isinstance(source, pd.DataFrame):
        result = _of_rows(_read(FrameSheet(source), wishes), wishes)
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
        if out is not None and (out / f"{name}.parquet").resolve() == path.resolve():
            raise UserError(f"the result would overwrite {source}; give it another name")
        result = _of_file(path, wishes, settings)
    else:
        raise UserError(f"table must be a DataFrame or the path of a file, not {shown(source)}")
    if wishes.level is not None and (result.table["level"] != wishes.level).any():
        raise UserError(f"level = {wishes.level}, but these rows have a level of their own")
    if out is not None:
        write_result(result, out, name)
    return result


def _of_file(path: Path, wishes: Wishes, settings: Format) -> Result:
    changes = wishes.given() - {"level"}
    if is_kept(path) and changes <= {"null_value", "name"}:
        return result_of_kept(path, **{key: getattr(wishes, key) for key in changes})
    with open_table(path, settings) as table:
        rows = _read(FileSheet(table), wishes)
    del table  # A long file's text is many times the size of its numbers.
    return _of_rows(rows, wishes)


def _read(sheet: Sheet, wishes: Wishes) -> pd.DataFrame:
    """The columns that have a role, under the role's name."""
    roles = roles_in(sheet, wishes)
    wanted = {role: (column, Kind.NUMBERS) for role, column in roles.numbers.items()}
    for key, column in roles.keys.items():
        wanted[key] = column, _KINDS_OF_KEYS.get(key, Kind.LABELS)
    rows = sheet.read(wanted)
    if rows.empty:
        raise UserError(f"{sheet.name} holds no replications")
    if "level" in rows:
        levels = rows["level"].dropna().unique()
        rows["level"] = rows["level"].map({level: as_typed(level) for level in levels})
    return rows


def _of_rows(rows: pd.DataFrame, wishes: Wishes) -> Result:
    _blank_marks_for_labels(rows)
    rows = _without_nameless_failures(rows)
    scenarios = scenarios_of(rows, wishes)
    if "converged" in rows:
        rows = _without_unconverged_values(rows)
    if "low" not in rows:
        kind = "those of t, with the column df" if "df" in rows else "the normal ones"
        say(f"Without low and high, the limits are {kind}.")
    rows = rows.assign(truth=_truths(rows, scenarios, wishes))

    numbers = {
        name: rows[name].to_numpy() for name in (*Replications._fields, "df") if name in rows
    }
    tallies = []
    for key, members in zip(scenarios.keys.itertuples(), scenarios.members, strict=True):
        chunk = _chunk({name: values[members] for name, values in numbers.items()}, key.level)
        rule = rule_for(key.level, key.alternative, wishes.null_value)
        tallies.append(tally_of([chunk], rule, USUAL_BLOCK))
    totals = np.concatenate(tallies)
    table = measured_rows(scenarios.keys, totals, Sharing())
    _warn_of_slips(table, wishes)

    study = vars(wishes) | {
        "name": table["study"][0],
        "level": wishes.level_or_usual,
        "truth_varies": bool(totals["truth"]["spread"].any()),
    }
    failed = table["method"][table["failed"] > 0]
    failures = dict.fromkeys(failed, _FAILURE)
    return Result(table, metadata_for(study, failures))


def _lack_every_result(rows: pd.DataFrame) -> Array:
    return rows.filter(_RESULTS).isna().all(axis=1).to_numpy()


def _blank_marks_for_labels(rows: pd.DataFrame) -> None:
    """A label such as NA that only failed replications have is what R writes for no label."""
    has_failed = _lack_every_result(rows)
    for name in keys_among(rows.columns):
        of_failures = rows.loc[has_failed, name].unique()
        marks = [label for label in of_failures if str(label).lower() in NO_LABEL]
        for mark in marks:
            is_marked = rows[name].isin([mark])
            if has_failed[is_marked].all():
                rows[name] = rows[name].mask(is_marked)


def _without_nameless_failures(rows: pd.DataFrame) -> pd.DataFrame:
    """A row with neither a result nor a label may be a failure of any method, or a mere rule."""
    for name in rows.filter(NEEDED_KEYS):
        if rows[name].hasnans and rows[name].nunique() > 1:
            is_nameless = rows[name].isna().to_numpy() & _lack_every_result(rows)
            if is_nameless.any():
                say(
                    f"warning: passed over {counted(is_nameless.sum(), 'row')} without a result or "
                    f"a {name}. A failed replication needs its {name} to be counted"
                )
                rows = rows[~is_nameless].reset_index(drop=True)
    return rows


def _without_unconverged_values(rows: pd.DataFrame) -> pd.DataFrame:
    has_failed = rows["converged"] == 0
    if has_failed.any():
        say(f"{counted(has_failed.sum(), 'row')} with 'converged' false taken for failed.")
    return rows.assign(**{name: rows[name].mask(has_failed) for name in _RESULTS if name in rows})


def _truths(rows: pd.DataFrame, scenarios: Scenarios, wishes: Wishes) -> Array:
    """A replication without any value needs no truth, and gets the mean of its scenario."""
    if is_number(wishes.truth):
        truths = np.full(len(rows), wishes.truth, float)
    else:
        truths = rows["truth"].to_numpy(copy=True)
    if np.isnan(truths).any():
        is_void = _lack_every_result(rows) & np.isnan(truths)
        for members in scenarios.members:
            known = pd.Series(truths[members]).dropna()
            void_members = members[is_void[members]]
            if known.nunique() == 1:  # A mean would add rounding.
                truths[void_members] = known.iloc[0]
            else:
                truths[void_members] = known.mean()
    lacking = np.count_nonzero(~np.isfinite(truths))
    if lacking:
        raise UserError(f"truth is missing or infinite in {counted(int(lacking), 'row')}")
    return truths


def _chunk(numbers: dict[str, Array], level: float) -> Array:
    """One scenario's replications, as (replications, the fields of Replications)."""
    absent = np.full(len(numbers["truth"]), np.nan)
    if "low" not in numbers:
        df = numbers.get("df", np.full(len(absent), np.inf))
        with np.errstate(all="ignore"):
            low, high = wald_limits(numbers["estimate"], numbers["se"], df, level)
        numbers = numbers | {"low": low, "high": high}
    return np.column_stack([numbers.get(name, absent) for name in Replications._fields])


def _warn_of_slips(table: pd.DataFrame, wishes: Wishes) -> None:
    if table["failed"].any():
        total = counted(table["replications"].sum(), "replication")
        say(f"Counted as failed: {table['failed'].sum():,} of {total}, where {_FAILURE}.")
    terms = table["statistic"].nunique()
    if terms > 1 and is_number(wishes.truth):
        say(
            f"warning: all {terms} terms are scored against the one truth {wishes.truth:g}. If "
            "their truths differ, give a column of them"
        )
    for name in table.filter(regex="^(n$|pop_)"):
        strays = table[table[name].isna() & (table["failed_share"] == 1)]
        if len(strays) and table[name].notna().any():
            say(
                f"warning: {counted(strays['failed'].sum(), 'failed replication')} without a value "
                f"of {axis_name(name)} cannot be counted against any scenario"
            )
