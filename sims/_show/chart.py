"""What every kind of figure starts from: the rows, their dimensions, and each method's look."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from _covlab.arguments import suggestion
from sims._messages import UserError, listed
from sims._results.dimensions import axis_name, cell_name, column_named, dimensions, key_text
from sims._results.gathering import Gathered
from sims._show.grid import Strip, strips_of
from sims._show.style import looks, variant

DENSE = 12  # values of a parameter, beyond which each cannot have a panel


class Wishes(NamedTuple):
    x: str | None = None
    row: str | None = None
    col: str | None = None
    relative_to: str | None = None


class Chart(ABC):
    caption: str
    strips: list[Strip]

    def __init__(self, result: Gathered, wishes: Wishes) -> None:
        self.result, self.table, self.relative_to = result, result.table, wishes.relative_to
        self.x, self.row, self.col = asked = [
            name and column_named(self.table, name, argument)
            for argument, name in zip(("x", "row", "col"), wishes, strict=False)
        ]
        named = [name for name in asked if name]
        if len(set(named)) < len(named):
            raise UserError("x, row and col must name different columns")
        self.dims = dimensions(self.table, named)
        self.free = [name for name in self.dims if name not in (*named, "method")]
        self.notes: list[str] = []
        self.arrange()

    @abstractmethod
    def arrange(self) -> None:
        """Set `strips`, and whatever all pages share."""

    @abstractmethod
    def figure(self, strips: list[Strip]) -> Figure: ...

    @staticmethod
    def dense_axes(table: pd.DataFrame) -> list[str]:
        names = [
            name
            for name in table
            if str(name).startswith("pop_") and table[name].dtype.kind in "if"
        ]
        return [name for name in names if table[name].nunique() > DENSE]

    def is_numeric(self, name: str) -> bool:
        return self.dims[name].dtype.kind in "if" and not self.dims[name].hasnans

    def longest(self, names: list[str]) -> str | None:
        """Of numeric ones; n among equals, and the level only if there is no other."""
        usable = [name for name in names if self.is_numeric(name) or name == "n"]
        return max(
            usable, key=lambda a: (a != "level", self.dims[a].nunique(), a == "n"), default=None
        )

    def thin_out(self, names: list[str]) -> None:
        """Keep three values of each parameter that has too many for panels."""
        for name in set(names) & set(self.dense_axes(self.table)):
            values = np.sort(self.dims[name].dropna().unique())
            kept = (
                values[np.round(np.array([0.1, 0.3, 0.5]) * (len(values) - 1)).astype(int)]
                if self.result.exact
                else values[[0, len(values) // 2, -1]]
            )
            self.dims = self.dims[self.dims[name].isin(kept) | self.dims[name].isna()]
            self.table = self.table.loc[self.dims.index]
            self.notes.append(f"3 of the {len(values)} values of {axis_name(name)}.")

    def note_failures(self) -> None:
        """For a figure in which a method that fails would look the better for it."""
        worst = self.table["failed_share"].groupby(self.dims["method"], sort=False).max()
        if len(failing := worst[worst >= 0.001]):
            names = listed(list(failing.index)) if len(failing) < 4 else f"{len(failing)} methods"
            self.notes.append(f"Not shown: failures of {names}, up to {failing.max():.1%}.")

    def in_panels(self, names: list[str]) -> None:
        self.thin_out(names)
        self.strips = strips_of(self.dims, names, self.row, self.col)

    def looks(self) -> dict[str, dict[str, Any]]:
        """For each method, with its options. Those of the whole study count, shown or not."""
        studies = [each["study"] for each in self.result.metadata["studies"]]
        others = [m["label"] for study in studies for m in study.get("methods", ())]
        plain = looks([*self.table["method"], *others])
        pairs = pd.DataFrame(
            {"series": self.dims["method"], "label": self.table["method"]}
        ).drop_duplicates()
        index, count = pairs.groupby("label").cumcount(), pairs["label"].value_counts()
        return {
            series: variant(plain[label], index[at]) if count[label] > 1 else plain[label]
            for at, series, label in pairs.itertuples()
        }

    def reference(self, values: pd.Series) -> pd.Series:
        """For each row, the value of the method `relative_to` in the same cell."""
        names = list(self.dims["method"].unique())
        if self.relative_to not in names:
            raise UserError(
                f"relative_to: there is no method {self.relative_to!r}. "
                f"{suggestion(self.relative_to, names)}"
            )
        cells: Any = [self.dims[name] for name in self.dims if name != "method"] or np.zeros(
            len(values)
        )
        own = values.where(self.dims["method"] == self.relative_to)
        return own.groupby(cells, dropna=False).transform("max")

    @property
    def title(self) -> str:
        table, first = self.table, self.table.iloc[0]
        fixed = [
            name
            for name in ("contrast", "statistic", "population")
            if name in table and table[name].nunique(dropna=False) == 1
        ]
        subject = " of ".join(key_text(first[name]) for name in fixed)
        more = [
            name
            for name in ("n", "n2", "level", "alternative")
            if name in table and table[name].nunique(dropna=False) == 1
        ]
        more = [
            name
            for name in more
            if first[name] != "two-sided"
            and (name != "n2" or ("n" in more and first[name] != first["n"]))
        ]
        details = ", ".join(filter(None, [subject, cell_name(more, first[more])]))
        names = listed([str(name) for name in table["study"].unique()])
        return "\n".join(
            filter(None, [f"{names}: {details}" if details else names, " ".join(self.notes)])
        )
