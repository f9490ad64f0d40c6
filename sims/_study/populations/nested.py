"""What the populations that are made of others share."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from _covlab.arrays import Array
from sims._messages import UserError
from sims._study.axes import placed
from sims._study.populations.kind import Entry, Read
from sims._study.populations.population import Population


class _Parameter(NamedTuple):
    name: str
    positions: str  # of the parts that hold it, from the outermost on, as in "_2_1"
    value: Any


class Nested(Population):
    def __init__(self, name: str, parts: Sequence[Population]) -> None:
        self.parts = parts
        parameters = {name + positions: value for name, positions, value in self._of_parts()}
        super().__init__(name, parameters)
        self.code = [code for part in parts for code in part.code]
        self.has_known_distribution = all(part.has_known_distribution for part in parts)
        columns = {part.columns for part in parts} - {None}
        if len(columns) > 1:
            raise ValueError(f"the parts of {name} differ in their number of columns")
        self.columns = columns.pop() if columns else None

    def _of_parts(self) -> Iterator[_Parameter]:
        for position, part in enumerate(self.parts, start=1):
            suffix = f"_{position}"
            if part.weight is not None:
                yield _Parameter("weight", suffix, part.weight)
            if isinstance(part, Nested):
                for inner in part._of_parts():
                    yield inner._replace(positions=suffix + inner.positions)
            else:
                for name, value in part.parameters.items():
                    yield _Parameter(name, suffix, value)

    @property
    def settings(self) -> Any:
        return self.identity, [part.settings for part in self.parts]

    @property
    def depends_on_n(self) -> bool:
        return any(part.depends_on_n for part in self.parts)

    @property
    def has_fixed_design(self) -> bool:
        return any(part.has_fixed_design for part in self.parts)

    def _joined(self, draws: list[Array]) -> Array:
        """Samples that hold the rows of each draw in turn."""
        draws = [x[..., 0] if x.shape[2:] == (1,) else x for x in draws]
        if len({x.shape[2:] for x in draws}) > 1:
            raise UserError(f"the parts of {self.key} differ in their number of columns")
        return np.concatenate(draws, axis=1)


def read_nested(entry: Entry, build: Callable[[Sequence[Population]], Population]) -> Read:
    """A population for each way to choose one from the axes of every part."""
    choices = []
    descriptions = []
    for index, part in enumerate(entry.value):
        of_part = []
        for written, place in placed(part, *entry.place, entry.kind, index):
            with entry.document.at(*place):
                read = entry.read_part(written, place, index + 1)
                of_part += read.populations
                descriptions.append(read.description)
        choices.append(of_part)
    return Read([build(parts) for parts in product(*choices)], {entry.kind: descriptions})
