"""Result files. `docs/results.md` describes the format."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sims._files import atomic, read_bytes
from sims._measures.columns import COLUMNS
from sims._messages import UserError

FORMAT = 1
_KEYS = ("study", "population", "statistic", "n", "level", "method")
_MAGIC = b"PAR1"


@dataclass(frozen=True)
class Result:
    table: pd.DataFrame
    metadata: dict[str, Any]  # format, study, versions, failures, and infima if it is exact
    limits: pd.DataFrame | None = None

    @property
    def name(self) -> str:
        return self.metadata["study"]["name"]

    @property
    def exact(self) -> bool:
        return "infima" in self.metadata

    def annotated(self) -> pd.DataFrame:
        """The table, with the metadata as its `attrs`."""
        table = self.table.copy()
        table.attrs = dict(self.metadata)
        return table


def key_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name in _KEYS or str(name).startswith("pop_")]


def check_columns(table: pd.DataFrame, name: str) -> None:
    if absent := [
        column
        for column in (*_KEYS, "truth", *(each.name for each in COLUMNS))
        if column not in table
    ]:
        raise UserError(f"{name} is no covlab result: it lacks the columns {', '.join(absent)}")


def limits_digest(limits: pd.DataFrame) -> str:
    """Ties a result to its limits file, since the two cannot be replaced in one step."""
    return hashlib.sha256(limits[["low", "high"]].fillna(-9).to_numpy("<f8").tobytes()).hexdigest()


def write_result(result: Result, out: Path) -> Path:
    path = out / f"{result.name}.parquet"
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
    check_columns(table, str(path))
    limits, beside = None, path.with_suffix(".limits.parquet")
    if with_limits and beside.exists():
        limits = _read(beside)[0]
        if "low" not in limits or limits_digest(limits) != metadata.get("limits_sha256"):
            limits = None
    return Result(table, metadata, limits)


def _read(path: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    raw = read_bytes(path)
    if not _MAGIC.startswith(raw[:4]):
        raise UserError(f"{path} is no covlab result: it is not a parquet file")
    if len(raw) < 12 or not raw.endswith(_MAGIC):
        raise UserError(f"{path} is cut short: its end is missing. Copy it or run the study again")
    try:
        file = pq.ParquetFile(pa.BufferReader(raw), page_checksum_verification=True)
        metadata = json.loads((file.schema_arrow.metadata or {}).get(b"covlab", b"{}"))
        version = metadata.get("format") if isinstance(metadata, dict) else None
        table = file.read(use_threads=False).to_pandas() if version == FORMAT else None
    except (pa.ArrowException, OSError, ValueError) as error:
        raise UserError(f"{path} is damaged: {error}") from None
    if not isinstance(version, int) or version < 1:
        raise UserError(
            f"{path} is no covlab result: it is a parquet file without covlab's metadata"
        )
    if table is None:
        raise UserError(
            f"{path} has the newer format {version}; this covlab reads up to format {FORMAT}. "
            "Upgrade covlab"
        )
    return table, metadata
