"""A result from a table of replications."""

import os
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from _covlab.arguments import is_number, probability, shown, suggestion
from _covlab.arrays import Array
from sims._data.cells import same_name
from sims._data.source import Format
from sims._data.table import open_table
from sims._measures.columns import Sharing
from sims._measures.tally import Replications, rule_for
from sims._measures.wald import wald_limits
from sims._messages import UserError, counted, listed, say
from sims._results.kept import is_kept, measured_rows, result_of_kept, tally_of
from sims._results.store import Result, key_columns, metadata_for, write_result
from sims._study.schema import checked_name

_KEPT = ("study", "population", "statistic", "n", "level", "alternative", "method", "replication")


@dataclass(frozen=True)
class Wishes:
    """The arguments of `sims.summarise`."""

    truth: Any = None
    estimate: str = "estimate"
    se: str = "se"
    low: str = "low"
    high: str = "high"
    method: str = "method"
    by: tuple[str, ...] = ()
    level: float = 0.95
    null_value: float | None = None
    name: str = "summary"

    def given(self) -> set[str]:
        return {each.name for each in fields(self) if getattr(self, each.name) != each.default}


def summarise(source: Any, wishes: Wishes, out: Path | None, settings: Format) -> Result:
    name = checked_name(wishes.name)
    probability("level", wishes.level)
    if wishes.null_value is not None and not is_number(wishes.null_value):
        raise UserError(f"null_value must be a number, not {shown(wishes.null_value)}")
    if not (wishes.truth is None or isinstance(wishes.truth, str) or is_number(wishes.truth)):
        raise UserError(f"truth must be a number or a column's name, not {shown(wishes.truth)}")
    if isinstance(source, pd.DataFrame):
        result = _of_table(source, wishes, "the table")
    elif not isinstance(source, str | os.PathLike):
        raise UserError(f"table must be a DataFrame or the path of a file, not {shown(source)}")
    elif is_kept(path := Path(source)) and wishes.given() <= {"null_value", "name"}:
        result = result_of_kept(path, **{key: getattr(wishes, key) for key in wishes.given()})
    else:
        result = _of_table(_read(path, wishes, settings), wishes, str(path))
    if out is not None:
        if (
            isinstance(source, str | os.PathLike)
            and (out / f"{name}.parquet").resolve() == Path(source).resolve()
        ):
            raise UserError(f"the result would overwrite {source}; give it another name")
        write_result(result, out, name)
    return result


def _read(path: Path, wishes: Wishes, settings: Format) -> pd.DataFrame:
    numbers = [wishes.estimate, wishes.se, wishes.low, wishes.high, "df", "warned"]
    numbers += [wishes.truth or "truth"] if not is_number(wishes.truth) else []
    with open_table(path, settings) as table:
        header = table.layout.header
        keys = [wishes.method, *wishes.by, "level"]
        keys += key_columns(pd.DataFrame(columns=header)) if set(_KEPT) <= set(header) else []
        found = {name: table.find(name) for name in (*numbers, *keys) if table.has(name)}
        table.load(list(found.values()) or [0])
        columns: dict[str, Any] = dict.fromkeys(header, np.nan)
        for name, column in found.items():
            if name in numbers:
                columns[name] = table.numbers(column, allow_infinite=True).values
                continue
            which, labels = table.labels(column)
            columns[name] = np.array([label or None for label in labels], object)[which]
            if name != wishes.method and column in table.layout.numeric:
                with suppress(UserError):
                    columns[name] = table.numbers(column, allow_infinite=True).values
        for remark in table.source.remarks:
            say(remark)
    frame = pd.DataFrame(columns, None if found else [0])
    return frame[frame[list(found)].notna().any(axis=1)] if found else frame


class _Columns:
    def __init__(self, table: pd.DataFrame, name: str) -> None:
        self._table, self._name = table, name
        self.unused = dict.fromkeys(table.columns)

    def find(self, wanted: Any, argument: str) -> pd.Series:
        names = list(self._table.columns)
        matches = [c for c in names if c == wanted] or [
            c for c in names if same_name(str(c), str(wanted))
        ]
        if len(matches) != 1:
            hint = "It has several." if matches else suggestion(wanted, map(str, names))
            raise UserError(f"{argument}: {self._name} has no one column {shown(wanted)}. {hint}")
        self.unused.pop(matches[0], None)
        return self._table[matches[0]]

    def has(self, wanted: str) -> bool:
        return any(same_name(str(name), wanted) for name in self._table.columns)

    def numbers(self, wanted: Any, argument: str) -> Array:
        """NaN throughout for a column that is absent and was not asked for."""
        if wanted == argument and not self.has(wanted):
            return np.full(len(self._table), np.nan)
        column = self.find(wanted, argument)
        if not pd.api.types.is_numeric_dtype(column := column.infer_objects()):
            raise UserError(f"{argument}: the column {shown(wanted)} must hold numbers only")
        return column.to_numpy(float, na_value=np.nan)


def _keys(table: pd.DataFrame, columns: _Columns, wishes: Wishes) -> pd.DataFrame:
    by = {str(name): columns.find(name, "by") for name in wishes.by}
    if set(_KEPT) <= set(table.columns):  # Replications that a run kept bring their own key.
        keys = table[key_columns(table)].assign(
            **{f"pop_{k}": v for k, v in by.items() if k not in key_columns(table)}
        )
        columns.unused.clear()
        return keys.assign(study=wishes.name) if "name" in wishes.given() else keys
    named = "method" in wishes.given() or columns.has("method")
    methods = (
        columns.find(wishes.method, "method") if named else pd.Series(wishes.estimate, table.index)
    )
    if methods.hasnans:
        raise UserError(f"method: the column '{wishes.method}' has empty cells")
    if "n" in by and not pd.api.types.is_numeric_dtype(by["n"].infer_objects()):
        raise UserError("by: the column 'n' must hold numbers only")
    return pd.DataFrame(
        {
            "study": wishes.name,
            "population": "replications",
            **{f"pop_{name}": values for name, values in by.items() if name != "n"},
            "statistic": wishes.estimate,
            "n": by.get("n", np.nan),
            "level": _level(table, columns, wishes),
            "alternative": "two-sided",
            "method": methods,
        }
    )


def _level(table: pd.DataFrame, columns: _Columns, wishes: Wishes) -> Any:
    """A column `level` counts if it can hold nothing but levels of confidence."""
    own = table["level"].infer_objects() if list(table.columns).count("level") == 1 else None
    if own is None or own.dtype.kind != "f" or not own.between(0.5, 1, "neither").all():
        return float(wishes.level)
    say("The level is that of the column 'level'.")
    return columns.find("level", "level")


def _replications(columns: _Columns, wishes: Wishes, level: Array, name: str) -> Replications:
    estimate, se, low, high = (
        columns.numbers(getattr(wishes, a), a) for a in ("estimate", "se", "low", "high")
    )
    if wishes.truth is None and not columns.has("truth"):
        raise UserError(f"truth is needed: a number, or the name of a column of {name}")
    known = is_number(wishes.truth)
    truth = (
        np.full(len(low), float(wishes.truth))
        if known
        else columns.numbers(wishes.truth or "truth", "truth")
    )
    if not np.isfinite(truth).all():
        raise UserError(
            f"truth is missing or infinite in {counted(int((~np.isfinite(truth)).sum()), 'row')}"
        )
    limits = [columns.has(each) for each in (wishes.low, wishes.high)]
    if not all(limits):
        if any(limits) or not (columns.has(wishes.estimate) and columns.has(wishes.se)):
            raise UserError(
                f"{name} needs the columns low and high, or estimate and se. If it has other "
                "names for them, give those under these four"
            )
        df = columns.numbers("df", "df") if columns.has("df") else np.full(len(se), np.inf)
        low, high = wald_limits(estimate, se, df, level)
        kind = "t" if columns.has("df") else "normal"
        say(f"Without low and high, the limits are the {kind} ones.")
    return Replications(truth, estimate, se, low, high, columns.numbers("warned", "warned"))


def _of_table(table: pd.DataFrame, wishes: Wishes, name: str) -> Result:
    table = pd.DataFrame(table).reset_index(drop=True)
    if table.empty:
        raise UserError(f"{name} holds no replications")
    columns = _Columns(table, name)
    keys = _keys(table, columns, wishes)
    if "level" in wishes.given() and (keys["level"] != wishes.level).any():
        raise UserError(f"level = {wishes.level}, but these rows have a level of their own")
    with np.errstate(all="ignore"):
        found = np.column_stack(_replications(columns, wishes, keys["level"].to_numpy(), name))
    if unused := [shown(each) for each in columns.unused if each != ""]:
        say(f"Not used: {listed(unused)}. If a column tells scenarios apart, name it in `by`.")
    group = (
        keys.groupby(list(keys.columns), sort=False, dropna=False, observed=True)
        .ngroup()
        .to_numpy()
    )
    order = np.argsort(group, kind="stable")
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    keys = keys.iloc[order[starts]].reset_index(drop=True).apply(_plain)
    keys["method"] = keys["method"].astype(str)
    totals = [
        tally_of([found[rows]], rule_for(level, alternative, wishes.null_value), 128)
        for rows, level, alternative in zip(
            np.split(order, starts[1:]), keys["level"], keys["alternative"], strict=True
        )
    ]
    measured = measured_rows(keys, np.concatenate(totals), Sharing())
    failed = measured["method"][measured["failed"] > 0]
    study = {
        **vars(wishes),
        "name": keys["study"][0],
        "truth_varies": bool(any(t["truth"]["spread"][0] for t in totals)),
    }
    return Result(
        measured, metadata_for(study, dict.fromkeys(failed, "a limit is missing, or low > high"))
    )


def _plain(column: pd.Series) -> pd.Series:
    """As numbers, whole if they all are, or else as text."""
    column = column.astype(object).infer_objects()
    if column.dtype.kind not in "iuf":
        return column.map(str, na_action="ignore")
    return column.astype(int) if (column % 1 == 0).all() and column.abs().max() < 2**53 else column
