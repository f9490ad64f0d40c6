"""What every population offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from _covlab.arguments import is_number, shown
from _covlab.arrays import Array
from sims._code.functions import Code


class Population(ABC):
    """One that is `known` also has the moments and quantiles that a statistic's truth needs."""

    columns: int | None = 1  # None: not known before a draw
    code: Sequence[Code] = ()
    groups: Sequence["Population"] = ()
    known = True
    label: str | None = None
    weight: float | None = None  # within a mixture

    def __init__(self, name: str, parameters: dict[str, Any]) -> None:
        self.name, self.parameters = name, parameters

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array: ...

    def samples(self, rng: np.random.Generator, count: int, sizes: tuple[int, ...]) -> Array:
        return self.draw(rng, (count, sizes[0]))

    @property
    def key(self) -> str:
        return self.label or self.name

    @property
    def identity(self) -> Any:
        """What its random streams derive from: the same for every way of writing it."""
        return self.name, sorted((key, as_floats(v)) for key, v in self.parameters.items())

    @property
    def settings(self) -> Any:
        """All but its code that determines its draws. If JSON cannot hold it, no work is kept."""
        return self.identity

    def __str__(self) -> str:
        values = ", ".join(f"{key}={shown(value)}" for key, value in self.parameters.items())
        return f"{self.key}({values})" if values else self.key

    def mean(self, column: int = 0) -> float:
        return math.nan

    def covariance(self, first: int = 0, second: int = 0) -> float:
        return math.nan

    def quantile(self, q: float) -> float:
        """Where the distribution function is flat at q, the midpoint."""
        return math.nan

    def cdf(self, x: float) -> float:
        return math.nan

    def area(self, low: float, high: float) -> float:
        """The integral of the distribution function."""
        return math.nan

    def trimmed_mean(self, cut: float) -> float:
        """The integral of the quantile function, taken by parts."""
        if cut == 0:
            return self.mean()
        low, high = self.quantile(cut), self.quantile(1 - cut)
        return low + ((1 - cut) * (high - low) - self.area(low, high)) / (1 - 2 * cut)


def as_floats(value: Any) -> Any:
    if isinstance(value, list):
        return [as_floats(item) for item in value]
    return float(value) + 0.0 if is_number(value) else value
