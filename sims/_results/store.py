"""Result files. `docs/results.md` describes the format."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sims._files import atomic, read_bytes
from sims._measures.columns import COLUMNS
from sims._messages import UserError
from sims._results.verdicts import verdicts

FORMAT = 2
_KEYS = ("study", "population", "statistic", "n", "level", "method")
_LATER_KEYS = ("contrast", "n2", "alternative")
_MEASURES = [column.name for column in COLUMNS]
_SINCE_FORMAT_2 = _MEASURES[_MEASURES.index("bias_se") :]
_MAGIC = b"PAR1"


@dataclass(frozen=True)
class Result:
    table: pd.DataFrame
    metadata: dict[str, Any]  # format, study, versions, failures, and what docs/results.md lists
    limits: pd.DataFrame | None = None

    @property
    def name(self) -> str:
        return self.metadata["study"]["name"]

    @property
    def exact(self) -> bool:
        return not self.table["replications"].any()

    def annotated(self) -> pd.DataFrame:
        """The table, with its verdicts, and with the metadata as its `attrs`."""
        table = self.table.assign(verdict=verdicts(self.table))
        table.attrs = dict(self.metadata)
        return table


def key_columns(table: pd.DataFrame) -> list[str]:
    keys = (*_KEYS, *_LATER_KEYS)
    return [
        name for name in table.columns if name in keys or str(name).startswith(("pop_", "opt_"))
    ]


def upgraded(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """A result's table of any format, with today's columns and without its `attrs`."""
    needed = [column for column in (*_KEYS, "truth", *_MEASURES) if column not in _SINCE_FORMAT_2]
    if absent := [column for column in needed if column not in table]:
        raise UserError(f"{name} is no covlab result: it lacks the columns {', '.join(absent)}")
    table = pd.DataFrame(table).assign(**{c: math.nan for c in _SINCE_FORMAT_2 if c not in table})
    return _with_alternative(table)


def _with_alternative(table: pd.DataFrame) -> pd.DataFrame:
    if "alternative" not in table:
        table.insert(table.columns.get_loc("level") + 1, "alternative", "two-sided")
    elif table["alternative"].hasnans:  # of an older table, joined to a newer one
        table["alternative"] = table["alternative"].fillna("two-sided")
    return table


def metadata_for(study: dict[str, Any], failures: dict[str, str], **extra: Any) -> dict[str, Any]:
    whole = {"format": FORMAT, "study": study, "versions": _versions(), "failures": failures}
    # Through JSON now, so that a result in memory equals one read from its file.
    return json.loads(json.dumps(whole | extra, default=lambda value: type(value).__name__))


@cache
def _versions() -> dict[str, str]:
    names = ("covlab", "numpy", "scipy", "numba", "pandas", "pyarrow")
    return {name: version(name) for name in names}


def limits_digest(limits: pd.DataFrame) -> str:
    """Ties a result to its limits file, since the two cannot be replaced in one step."""
    return hashlib.sha256(limits[["low", "high"]].fillna(-9).to_numpy("<f8").tobytes()).hexdigest()


def write_result(result: Result, out: Path, name: str | None = None) -> Path:
    path = out / f"{name or result.name}.parquet"
    # Both are written whole before either replaces an earlier file.
    with atomic(path) as scratch:
        _write(result.table, result.metadata, scratch)
        if result.limits is not None:
            with atomic(path.with_suffix(".limits.parquet")) as other:
                _write(result.limits, {"format": FORMAT, "limits_of": result.name}, other)
    return path


def _write(frame: pd.DataFrame, metadata: dict[str, Any], path: Path) -> None:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    table = table.replace_schema_metadata({"covlab": json.dumps(metadata)})
    with path.open("wb") as file:
        pq.write_table(table, file, compression="zstd", write_page_checksum=True)


def read_result(source: str | os.PathLike[str], with_limits: bool = False) -> Result:
    """The limits of an exact study are None where their file is absent or from another run."""
    path = Path(source)
    table, metadata = _read(path)
    if "limits_of" in metadata:
        raise UserError(
            f"{path} holds the limits of an exact study; its result is the file without .limits"
        )
    table = upgraded(table, str(path))
    limits, beside = None, path.with_suffix(".limits.parquet")
    if with_limits and beside.exists():
        limits = _read(beside)[0]
        if "low" not in limits or limits_digest(limits) != metadata.get("limits_sha256"):
            limits = None
        else:
            limits = _with_alternative(limits)
    return Result(table, metadata, limits)


def _read(path: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    with opened(path) as (file, metadata):
        if "kept" in metadata:
            raise UserError(
                f"{path} holds replications; its result is the file without .replications, or "
                "what `covlab summarise` makes of it"
            )
        return file.read(use_threads=False).to_pandas(), metadata


@contextmanager
def opened(path: Path) -> Iterator[tuple[pq.ParquetFile, dict[str, Any]]]:
    """Any of covlab's files, with its metadata."""
    if not _MAGIC.startswith(read_bytes(path, 4)):
        raise UserError(f"{path} is no covlab result: it is not a parquet file")
    with path.open("rb") as raw:
        size = raw.seek(0, os.SEEK_END)
        if size < 12 or (raw.seek(size - 4) and raw.read() != _MAGIC):
            raise UserError(
                f"{path} is cut short: its end is missing. Copy it or run the study again"
            )
        try:
            file = pq.ParquetFile(raw, page_checksum_verification=True, pre_buffer=False)
            metadata = json.loads((file.schema_arrow.metadata or {}).get(b"covlab", b"{}"))
            found = metadata.get("format") if isinstance(metadata, dict) else None
            if not isinstance(found, int) or found < 1:
                raise UserError(
                    f"{path} is no covlab result: it is a parquet file without covlab's metadata"
                )
            if found > FORMAT:
                raise UserError(
                    f"{path} has the newer format {found}; this covlab reads up to format "
                    f"{FORMAT}. Upgrade covlab"
                )
            yield file, metadata
        except UserError:
            raise
        except (pa.ArrowException, OSError, ValueError) as error:
            raise UserError(f"{path} is damaged: {error}") from None


def rows_with(table: pd.DataFrame, key: dict[str, Any]) -> Any:
    """Which rows have these values; NaN matches NaN. A column that the table lacks matches."""
    found = np.ones(len(table), bool)
    for name in set(key) & set(table.columns):
        value = json.dumps(key[name]) if isinstance(key[name], list | dict | bool) else key[name]
        found &= (table[name].isna() if pd.isna(value) else table[name] == value).to_numpy(bool)
    return found


def in_order(keys: Iterable[str]) -> list[str]:
    order = (
        "study",
        "population",
        "pop_",
        "statistic",
        "contrast",
        "n",
        "n2",
        "level",
        "alternative",
        "method",
        "opt_",
    )
    return sorted(keys, key=lambda name: order.index(name if name in order else name[:4]))
