"""Tables and files, filtered or joined, as one result to show."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from _covlab.arguments import shown
from _covlab.arrays import Array
from sims._measures.tally import Replications, rule_for
from sims._messages import UserError, listed
from sims._results.dimensions import column_named, key_text
from sims._results.kept import (
    is_kept,
    kept_path,
    measured_rows,
    read_kept,
    result_of_kept,
    tally_of,
)
from sims._results.store import (
    Result,
    in_order,
    key_columns,
    opened,
    read_result,
    rows_with,
    upgraded,
)
from sims._results.verdicts import verdicts


@dataclass(frozen=True)
class Gathered(Result):
    """Its table has verdicts, and its metadata `failures`, `infima` and the parts' `studies`."""

    sources: Sequence[Any] = ()
    origins: Any = None  # for each row: its source, and its row there

    @property
    def name(self) -> str:
        return listed([str(name) for name in self.table["study"].unique()])

    @property
    def null_note(self) -> str:
        """What `rejection` refers to, as far as that is known."""
        given = [each["study"].get("null_value") for each in self.metadata["studies"]]
        values = [f"{value:g}" for value in dict.fromkeys(given) if value is not None]
        if len(values) > 1:
            return f"The null values differ: {listed(values)}."
        return f"The null value is {values[0]}." if values else ""

    def replications(self) -> Iterator[tuple[int, Array]]:
        """For each row, the first of its kept replications."""
        rows = {tuple(origin): row for row, origin in enumerate(self.origins.tolist())}
        for index, source in enumerate(self.sources):
            for at, values in enumerate(_kept_rows(source)):
                if (index, at) in rows:
                    yield rows[index, at], values


def _kept_rows(source: Any) -> Iterator[Array]:
    if isinstance(source, pd.DataFrame):
        if "replication" not in source:
            raise UserError(
                "a zip plot needs replications: give the path of a result that was run with "
                "keep, or the table of its .replications.parquet"
            )
        yield from (values for _, values in _by_key(source))
        return
    path = Path(source) if is_kept(Path(source)) else kept_path(Path(source))
    if not is_kept(path):
        raise UserError(f"a zip plot needs {path}: run the study with --keep")
    with opened(path) as (file, metadata), opened(Path(source)) as (_, own):
        if metadata["study"] != own["study"]:
            raise UserError(f"{path} is from another run than {source}; run it with --keep again")
        yield from (next(chunks) for _, chunks in read_kept(file, metadata, str(path)))


def _by_key(kept: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Array]]:
    keys = key_columns(kept)
    for _, rows in kept.groupby(keys, sort=False, dropna=False, observed=True):
        yield rows[keys][:1], rows[list(Replications._fields)].to_numpy(float)


def _result_of(source: Any) -> Result:
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        return result_of_kept(path) if is_kept(path) else read_result(path, with_limits=True)
    if not isinstance(source, pd.DataFrame):
        raise UserError(f"results must be a table, a path or a list of them, not {shown(source)}")
    if {"replication", "level", "alternative", *Replications._fields} <= set(
        source.columns
    ) and len(source):
        pairs = [
            (
                key,
                tally_of(
                    [values], rule_for(key["level"].item(), key["alternative"].item(), None), 128
                ),
            )
            for key, values in _by_key(source)
        ]
        keys, totals = zip(*pairs, strict=True)
        source = measured_rows(pd.concat(keys), np.concatenate(totals), False)
    return Result(upgraded(source, "the table"), source.attrs)


def gather(results: Any, where: Sequence[str] = ()) -> Gathered:
    sources = list(results) if isinstance(results, list | tuple) else [results]
    parts = list(map(_result_of, sources))
    if not sum(len(part.table) for part in parts):
        raise UserError("there are no rows to show")
    tables = [part.table for part in parts]
    if len(parts) > 1 and _concatenated(tables).pipe(lambda t: t.duplicated(key_columns(t))).any():
        # Two runs of one study are told apart by where they come from.
        names = [
            f"table {i}" if isinstance(s, pd.DataFrame) else str(s).removesuffix(".parquet")
            for i, s in enumerate(sources, 1)
        ]
        tables = [table.assign(study=name) for table, name in zip(tables, names, strict=True)]
    table = _concatenated(tables)
    if table.duplicated(key_columns(table)).any():
        raise UserError(
            "several rows have the same key; give each run its own `study`, or drop the duplicates"
        )
    origins = np.array([(i, row) for i, each in enumerate(tables) for row in range(len(each))])
    chosen = _chosen(table.assign(verdict=verdicts(table)), where)
    table = table[chosen].reset_index(drop=True)
    table = table.drop(
        columns=[c for c in key_columns(table) if c not in ("n", "level") and table[c].isna().all()]
    )

    def study_of(index: int) -> dict[str, Any]:
        return (
            {"study": tables[index]["study"].iloc[0]}
            if len(parts) > 1 and len(tables[index])
            else {}
        )

    methods = set(table["method"])
    metadata = {
        "studies": [part.metadata for part in parts if "study" in part.metadata],
        "failures": {
            k: v for p in parts for k, v in p.metadata.get("failures", {}).items() if k in methods
        },
    }
    infima = [
        study_of(i) | each for i, p in enumerate(parts) for each in p.metadata.get("infima", ())
    ]
    if infima := [each for each in infima if rows_with(table, each).any()]:
        metadata["infima"] = infima
    limits = [p.limits.assign(**study_of(i)) for i, p in enumerate(parts) if p.limits is not None]
    return Gathered(
        table.assign(verdict=verdicts(table)),
        metadata,
        pd.concat(limits) if limits else None,
        sources,
        origins[chosen],
    )


def _concatenated(tables: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(
        [each.drop(columns="verdict", errors="ignore") for each in tables], ignore_index=True
    )
    keys = key_columns(table)
    for name in keys:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].astype(object).map(key_text, na_action="ignore")
    return table[in_order(keys) + [name for name in table if name not in keys]]


def _chosen(table: pd.DataFrame, conditions: Sequence[str]) -> Array:
    chosen = np.ones(len(table), bool)
    for condition in conditions:
        name, sign, text = (part.strip() for part in condition.partition("="))
        if not sign:
            raise UserError(f"--where must read column=value, such as n=20, not '{condition}'")
        column = table[column_named(table, name, "--where", [*key_columns(table), "verdict"])]
        known = column.map(key_text)
        matches = np.zeros(len(table), bool)
        for value in [text] if (known == text).any() else map(str.strip, text.split(",")):
            if pd.api.types.is_numeric_dtype(column):
                with suppress(ValueError):
                    value = key_text(float(value))
            if not (known == value).any():
                values = list(filter(None, known.unique()))
                raise UserError(
                    f"--where: no row has {name} = {value}. It has "
                    f"{', '.join(values[:20])}{', ...' * (len(values) > 20)}"
                )
            matches |= (known == value).to_numpy(bool)
        chosen &= matches
    if not chosen.any():
        raise UserError(f"--where: no row has {listed(list(conditions))} together")
    return chosen
