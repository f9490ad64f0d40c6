"""The file of kept replications: each row's in turn, in the order of the result's rows."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from _covlab.arrays import Array
from sims._files import atomic
from sims._measures.columns import measures
from sims._measures.histogram import EMPTY, histogram_of, median_of, merged
from sims._measures.tally import TALLY, Replications, Rule, merge, rule_for, tally_blocks
from sims._messages import UserError
from sims._results.store import Result, key_columns, opened

CHUNK = 2**17  # replications in memory at a time


def kept_path(result: Path) -> Path:
    return result.with_suffix(".replications.parquet")


def tally_of(chunks: Iterable[Array], rule: Rule, size: int) -> Array:
    """One row's tally, with the bits of a run in blocks of `size`. A chunk is (replications, 5)."""
    total, lengths, rest = np.zeros(1, TALLY), EMPTY, np.empty((0, len(Replications._fields)))
    for chunk in chain(chunks, [None]):
        rest = rest if chunk is None else np.concatenate([rest, chunk])
        ready = len(rest) if chunk is None else len(rest) // size * size
        if ready:
            blocks, each = tally_blocks(Replications(*rest[:ready].T), rule, size)
            merge(total, blocks)
            lengths, rest = merged(lengths, histogram_of(each)), rest[ready:]
    total["median"] = median_of(lengths)
    return total


def write_kept(
    result: Result, rows: Iterable[Iterable[Array]], how: dict[str, Any], path: Path
) -> None:
    """`how` says how each row's replications were tallied."""
    keys = pa.Table.from_pandas(result.table[key_columns(result.table)], preserve_index=False)
    numbers = [
        ("replication", pa.int64()),
        *((name, pa.float64()) for name in Replications._fields),
    ]
    schema = pa.schema(
        [*keys.schema, *numbers], {"covlab": json.dumps(result.metadata | {"kept": how})}
    )

    def parts() -> Iterator[pa.Table]:
        for row, chunks in enumerate(rows):
            done = 0
            for chunk in chunks:
                key = keys[row : row + 1].take(np.zeros(len(chunk), int)).columns
                yield pa.table([*key, done + np.arange(len(chunk)), *chunk.T], schema=schema)
                done += len(chunk)

    options = {
        "compression": "zstd",
        "write_page_checksum": True,
        "use_dictionary": keys.column_names,
    }
    with (
        atomic(path) as scratch,
        scratch.open("wb") as file,
        pq.ParquetWriter(file, schema, **options) as writer,
    ):
        waiting: list[pa.Table] = []
        for part in chain(parts(), [None]):
            waiting += [] if part is None else [part]
            if waiting and (part is None or sum(map(len, waiting)) >= CHUNK or len(waiting) > 255):
                writer.write_table(pa.concat_tables(waiting))
                waiting.clear()


def read_kept(
    file: pq.ParquetFile, metadata: dict[str, Any], name: str
) -> Iterator[tuple[pa.Table, Iterator[Array]]]:
    """For each row, its key and its replications, which must be read before the next row."""
    count, rows = metadata["study"]["replications"], len(metadata["kept"]["block_size"])
    altered = UserError(f"{name} has been changed since its run; give its table to sims.summarise")
    if file.metadata.num_rows != count * rows:
        raise altered

    def pieces() -> Iterator[tuple[int, pa.Table]]:
        done = 0
        for group in range(file.num_row_groups):
            table = file.read_row_group(group, use_threads=False)
            if (table["replication"].to_numpy() != (done + np.arange(len(table))) % count).any():
                raise altered
            while len(table):
                yield done // count, (some := table[: count - done % count])
                done, table = done + len(some), table[len(some) :]

    for _, own in groupby(pieces(), key=lambda piece: piece[0]):
        first = next(own)[1]
        tables = chain([first], (table for _, table in own))  # noqa: B031
        key = first[:1].select(range(first.column_names.index("replication")))
        yield key, (np.column_stack(t.select(Replications._fields).columns) for t in tables)


def is_kept(path: Path) -> bool:
    if path.is_file():
        with suppress(UserError), opened(path) as (_, metadata):
            return "kept" in metadata
    return False


def result_of_kept(path: Path, **changes: Any) -> Result:
    """The run's own result, but for `changes` to its name or its null_value."""
    keys, totals = [], []
    with opened(path) as (file, metadata):
        study = metadata["study"]
        study |= changes
        for row, (key, chunks) in enumerate(read_kept(file, metadata, str(path))):
            rule = rule_for(
                key["level"][0].as_py(), key["alternative"][0].as_py(), study.get("null_value")
            )
            totals.append(tally_of(chunks, rule, metadata["kept"]["block_size"][row]))
            keys.append(pa.table(key.to_pydict(), key.schema))  # A slice would hold on to its file.
    table = pa.concat_tables(keys).to_pandas().assign(study=study["name"])
    shared = np.array(metadata.pop("kept")["shared"])
    return Result(measured_rows(table, np.concatenate(totals), shared), metadata)


def measured_rows(keys: pd.DataFrame, totals: Array, shared: Any) -> pd.DataFrame:
    return keys.assign(truth=totals["truth"]["mean"], **measures(totals, shared))
