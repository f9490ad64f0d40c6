"""The data of many replications, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

from _covlab.arrays import Array


@dataclass(frozen=True)
class Samples:
    """Samples of one size. A single call has one of them, and a study some blocks' worth.

    `values` has one of these shapes:

        (samples, n)            floats
        (samples, n, columns)   floats; `columns` has their names, if they have any
        (samples,)              objects: datasets, which only a user's functions can read
        (samples, n, 0)         nothing: the samples are tables, and all is in `named`

    With several groups, a sample holds the rows of the first, then those of the next.
    """

    values: Array
    sizes: tuple[int, ...]  # the rows of each group
    columns: tuple[str, ...] = ()
    # Columns of any type, each (samples, n), which may be read-only views. Estimators see those
    # that are `named`. The `hidden` ones serve only truths, strata and clusters.
    named: Mapping[str, Array] = field(default_factory=dict)
    hidden: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of_one_group(cls, values: Array, columns: tuple[str, ...] = ()) -> "Samples":
        return cls(values, (values.shape[1],), columns)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, samples: slice | Array) -> "Samples":
        named = {name: column[samples] for name, column in self.named.items()}
        hidden = {name: column[samples] for name, column in self.hidden.items()}
        return Samples(self.values[samples], self.sizes, self.columns, named, hidden)

    @property
    def are_tables(self) -> bool:
        return self.values.shape[2:] == (0,)

    @property
    def table(self) -> Mapping[str, Array]:
        """The columns that an estimator sees, by name. Empty if they have no names."""
        if self.named or not self.columns:
            return self.named
        by_column = self.values.reshape(*self.values.shape[:2], -1)
        return {name: by_column[..., index] for index, name in enumerate(self.columns)}

    @property
    def every_column(self) -> Mapping[str, Array]:
        return {**self.table, **self.hidden}

    @property
    def column_count(self) -> int:
        return self.values.shape[2] if self.values.ndim == 3 else 1

    def without_column_axis(self) -> "Samples":
        """The same samples, with a single column as (samples, n)."""
        if self.values.ndim == 3 and self.column_count == 1:
            return replace(self, values=self.values[..., 0])
        return self

    @property
    def groups(self) -> list["Samples"]:
        """The samples of each group by itself."""
        if len(self.sizes) == 1:
            return [self]
        edges = pairwise(accumulate(self.sizes, initial=0))
        return [
            Samples.of_one_group(self.values[:, start:stop], self.columns) for start, stop in edges
        ]
