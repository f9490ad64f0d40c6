"""Populations that are made of others: a mixture, and two groups."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from _covlab.arrays import Array
from sims._messages import UserError
from sims._study.populations.population import Population


def _stems(part: Population, position: int) -> Iterator[tuple[str, str, Any]]:
    """A parameter's name, its positions from the outermost on, and its value."""
    if part.weight is not None:
        yield "weight", f"_{position}", part.weight
    if not isinstance(part, _Nested):
        for name, value in part.parameters.items():
            yield name, f"_{position}", value
        return
    for at, inner in enumerate(part.parts, start=1):
        yield from ((name, f"_{position}{rest}", value) for name, rest, value in _stems(inner, at))


class _Nested(Population):
    def __init__(self, name: str, parts: Sequence[Population]) -> None:
        parameters = {
            stem + positions: value
            for position, part in enumerate(parts, start=1)
            for stem, positions, value in _stems(part, position)
        }
        super().__init__(name, parameters)
        self.parts, self.code = parts, [code for part in parts for code in part.code]
        self.known = all(part.known for part in parts)
        columns = {part.columns for part in parts} - {None}
        if len(columns) > 1:
            raise ValueError(f"the parts of {name} differ in their number of columns")
        self.columns = columns.pop() if columns else None

    @property
    def settings(self) -> Any:
        return self.identity, [part.settings for part in self.parts]

    def _joined(self, draws: list[Array]) -> Array:
        draws = [x[..., 0] if x.shape[2:] == (1,) else x for x in draws]
        if len({x.shape[2:] for x in draws}) > 1:
            raise UserError(f"the parts of {self.key} differ in their number of columns")
        return np.concatenate(draws, axis=1)


class Groups(_Nested):
    def __init__(self, parts: Sequence[Population]) -> None:
        super().__init__(" vs ".join(part.key for part in parts), parts)
        self.groups = parts

    @property
    def identity(self) -> Any:
        return "groups", [part.identity for part in self.parts]

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        return self.samples(rng, size[0], (size[1], size[1]))

    def samples(self, rng: np.random.Generator, count: int, sizes: tuple[int, ...]) -> Array:
        return self._joined(
            [g.draw(rng, (count, n)) for g, n in zip(self.parts, sizes, strict=True)]
        )


class Mixture(_Nested):
    def __init__(self, parts: Sequence[Population]) -> None:
        super().__init__(f"mixture({', '.join(part.key for part in parts)})", parts)
        given = [part.weight for part in parts if part.weight is not None]
        if len(given) < len(parts) and any(weight < 1 for weight in given):
            raise ValueError("give each part of the mixture its weight: one without would weigh 1")
        weights = [1 if part.weight is None else part.weight for part in parts]
        if not (total := math.fsum(weights)):
            raise ValueError("the weights of a mixture must not all be 0")
        self._shares = [(w / total, part) for w, part in zip(weights, parts, strict=True) if w]

    @property
    def identity(self) -> Any:
        return "mixture", [(f"{share:.14g}", part.identity) for share, part in self._shares]

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        """Each value comes from a part of its own."""
        u, edges = (
            rng.random(math.prod(size)),
            np.cumsum([0, *(share for share, _ in self._shares)]),
        )
        edges[-1] = 1
        places = [np.flatnonzero((a <= u) & (u < b)) for a, b in pairwise(edges)]
        pairs = zip(self._shares, places, strict=True)
        values = self._joined([part.draw(rng, (1, len(at))) for (_, part), at in pairs if len(at)])[
            0
        ]
        x = np.empty_like(values)
        x[np.concatenate(places)] = values
        return x.reshape(*size, *x.shape[1:])

    def _average(self, value: Callable[[Population], float]) -> float:
        return sum(share * float(value(part)) for share, part in self._shares)

    def mean(self, column: int = 0) -> float:
        return self._average(lambda part: part.mean(column))

    def covariance(self, first: int = 0, second: int = 0) -> float:
        one, other = self.mean(first), self.mean(second)
        return self._average(
            lambda p: p.covariance(first, second) + (p.mean(first) - one) * (p.mean(second) - other)
        )

    def cdf(self, x: float) -> float:
        return self._average(lambda part: part.cdf(x))

    def area(self, low: float, high: float) -> float:
        return self._average(lambda part: part.area(low, high))

    def quantile(self, q: float) -> float:
        if q in (0, 1):
            return (max if q else min)(part.quantile(q) for _, part in self._shares)
        near = [part.quantile(p) for _, part in self._shares for p in (q / 2, (1 + q) / 2)]
        ends = (
            self._least(p, min(near), max(near)) for p in (q * (1 - 1e-13), q + (1 - q) * 1e-13)
        )
        return sum(ends) / 2

    def _least(self, p: float, low: float, high: float) -> float:
        """The least float at which the distribution function reaches p: an atom is hit exactly."""

        def value(rank: int) -> float:
            return math.copysign(np.int64(abs(rank)).view(float), rank)

        first, last = (
            int(np.sign(x)) * int(np.float64(abs(x)).view(np.int64)) for x in (low, high)
        )
        while first < last:
            middle = (first + last) // 2
            first, last = (first, middle) if self.cdf(value(middle)) >= p else (middle + 1, last)
        return value(first)
