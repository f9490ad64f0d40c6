"""The key of each replication, and the groups of replications that share one."""

from collections import defaultdict
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from _covlab.arguments import shown
from _covlab.arrays import Array
from _covlab.words import counted, listed
from sims._data.cells import number
from sims._messages import UserError, say
from sims._results.dimensions import axis_name, group_numbers
from sims._results.store import in_order, keys_among
from sims._summary.wishes import Wishes

NEEDED_KEYS = ("method", "statistic", "level")  # No row of a result may lack these.


class Scenarios(NamedTuple):
    keys: pd.DataFrame  # a row for each, in the order of the replications
    members: list[Array]  # the positions of its replications


def scenarios_of(rows: pd.DataFrame, wishes: Wishes) -> Scenarios:
    """`rows` has the key columns that were found, under their names in the result."""
    varying = rows[keys_among(rows.columns)]
    whole = {name: _whole(rows[name]) for name in NEEDED_KEYS if name in rows}
    varying = varying.assign(**whole)
    groups = group_numbers(varying, varying.columns).to_numpy()
    order = np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))  # of each group, within `order`

    usual = {
        "study": wishes.name,
        "population": "replications",
        "statistic": wishes.estimate,
        "n": np.nan,
        "level": float(wishes.level_or_usual),
        "alternative": "two-sided",
        "method": wishes.estimate,
    }
    keys = varying.iloc[order[starts]].reset_index(drop=True)
    keys = keys.assign(**{name: value for name, value in usual.items() if name not in keys})
    keys = keys[in_order(keys.columns)].apply(_plain)
    keys = keys.astype({"method": str, "statistic": str})
    if "name" in wishes.given():
        keys["study"] = wishes.name
    for name in varying:
        _warn_of_lookalikes(keys[name])
    return Scenarios(keys, np.split(order, starts[1:]))


def _whole(column: pd.Series) -> pd.Series:
    """A failed replication may lack its label, which is no loss if all others have the same."""
    if not column.hasnans:
        return column
    present = column.dropna().unique()
    if len(present) != 1:
        raise UserError(
            f"{column.name}: the column has empty cells in {counted(column.isna().sum(), 'row')}. "
            "Fill them in, or leave those rows out"
        )
    return column.fillna(present[0])


def _plain(column: pd.Series) -> pd.Series:
    """As numbers, whole if they all are, or else as text."""
    column = column.astype(object).infer_objects()
    if column.dtype.kind not in "iuf":
        return column.map(str, na_action="ignore")
    are_whole = (column % 1 == 0).all() and column.abs().max() < 2**53
    return column.astype(int) if are_whole else column


def _warn_of_lookalikes(column: pd.Series) -> None:
    """Labels such as Cox and cox, or 1.1 and 1.10."""
    spellings = defaultdict(list)
    for label in column.unique():
        if isinstance(label, str):
            value = number(label, ".")
            letters = "".join(normalize("NFKC", label).casefold().split()).rstrip(".")
            spellings[letters if value is None else value].append(label)
    for labels in spellings.values():
        if len(labels) > 1:
            say(
                f"warning: {axis_name(str(column.name))}: {listed(list(map(shown, labels)))} look "
                "alike, and are kept apart"
            )
            return
