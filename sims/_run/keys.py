"""The key columns of a study's result."""

import json
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from _covlab.arguments import is_number
from sims._results.store import in_order
from sims._study.study import Row, Study

_ABSENT = object()


def row_key(row: Row) -> dict[str, Any]:
    options = {f"opt_{name}": value for name, value in row.candidate.axes.items()}
    return {
        "level": row.level,
        "alternative": row.alternative,
        "method": row.candidate.label,
        **options,
    }


def frame_of(keys: list[dict[str, Any]]) -> pd.DataFrame:
    """A column holds numbers, or else text. What a row lacks is NaN."""
    columns = {}
    for name in dict.fromkeys(chain.from_iterable(keys)):
        values = [key.get(name, _ABSENT) for key in keys]
        if (kinds := set(map(type, values))) == {str}:
            columns[name] = pd.Series(values)
        elif kinds == {float} or (kinds == {int} and max(map(abs, values)) < 2**63):
            columns[name] = np.array(values)
        elif all(v is _ABSENT or type(v) is float or is_number(v) for v in values):
            columns[name] = np.array(
                [np.nan if v is _ABSENT else float(v) if abs(v) >= 2**63 else v for v in values]
            )
        else:
            texts = [
                None if v is _ABSENT else v if isinstance(v, str) else json.dumps(v, default=repr)
                for v in values
            ]
            columns[name] = pd.Series(texts)
    return pd.DataFrame(columns)


def key_table(study: Study) -> pd.DataFrame:
    of_streams = frame_of(
        [
            {
                "population": stream.population.key,
                **{f"pop_{name}": value for name, value in stream.population.parameters.items()},
                "statistic": stream.target.label,
                **({"contrast": stream.target.contrast} if stream.target.contrast else {}),
                **dict(zip(("n", "n2"), stream.sizes, strict=False)),
            }
            for stream in study.streams
        ]
    )
    kinds = {id(stream.rows): stream.rows for stream in study.streams}
    starts = dict(zip(kinds, np.cumsum([0, *map(len, kinds.values())]).tolist(), strict=False))
    of_rows = frame_of([row_key(row) for rows in kinds.values() for row in rows])
    counts = np.array([len(each.rows) for each in study.streams])
    streams = np.repeat(np.arange(len(counts)), counts)
    shifts = [starts[id(each.rows)] for each in study.streams] - (counts.cumsum() - counts)
    rows = np.arange(len(streams)) + shifts[streams]
    parts = (of_streams[in_order(of_streams.columns)].iloc[streams], of_rows.iloc[rows])
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    table.insert(0, "study", study.name)
    return table
