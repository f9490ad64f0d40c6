"""The data of many replications, side by side."""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from _covlab.arrays import Array


@dataclass(frozen=True)
class Samples:
    """Samples of one size. A single call has one of them, and a study some blocks' worth.

    `values` has one of these shapes:

        (samples, n)            floats
        (samples, n, columns)   floats; `columns` has their names, if they have any
        (samples,)              objects: datasets, which only a user's functions can read

    With several groups, a sample holds the rows of the first, then those of the next.
    """

    values: Array
    sizes: tuple[int, ...]  # the rows of each group
    columns: tuple[str, ...] = ()

    @classmethod
    def of_one_group(cls, values: Array, columns: tuple[str, ...] = ()) -> "Samples":
        return cls(values, (values.shape[1],), columns)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, samples: slice) -> "Samples":
        return Samples(self.values[samples], self.sizes, self.columns)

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
