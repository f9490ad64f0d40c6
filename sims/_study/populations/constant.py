"""The kind `constant`: always one value, as a part of a mixture."""

from typing import Any

import numpy as np

from _covlab.arrays import Array
from sims._study.populations.data import DataPopulation
from sims._study.populations.kind import Entry, Kind, Read


class ConstantPopulation(DataPopulation):
    def __init__(self, value: float) -> None:
        super().__init__("constant", np.array([value], float))
        self.parameters = {"constant": value}

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        return np.full(size, self.values[0])

    @property
    def truth_arguments(self) -> dict[str, Any]:
        return self.parameters


def _read(entry: Entry) -> Read:
    entry.refuse_other_keys()
    values = entry.numbers("constant", entry.value)
    return Read([ConstantPopulation(value) for value in values], {"constant": entry.value})


KIND = Kind("constant", _read)
