"""Coverage as a function of p, from a method's limits for k = 0 to n."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from _covlab.arrays import EPSILON, Array


class Infimum(NamedTuple):
    coverage: float
    p: float  # reached there, or approached from one side


def slack(p: Any) -> Any:
    """Limits this near to p equal it. Blaker's intervals meet end to end, but for rounding."""
    return 1e-12 * np.minimum(p, 1 - p) + EPSILON * p


def _segments(points: Array) -> tuple[Array, Array]:
    real = np.diff(points) > slack(points[:-1])
    return points[:-1][real], points[1:][real]


class Curve:
    """Between two neighbouring limits the same k cover, so coverage is smooth there."""

    def __init__(self, low: Array, high: Array) -> None:
        self._low, self._high, self.n = low, high, len(low) - 1
        self._valid = low <= high
        # In a stretch of k over which both limits rise, the k that cover a given p are adjacent.
        joined = (
            self._valid[1:] & self._valid[:-1] & (low[1:] >= low[:-1]) & (high[1:] >= high[:-1])
        )
        edges = [0, *(np.flatnonzero(~joined) + 1), self.n + 1]
        self._stretches = [(a, b) for a, b in zip(edges, edges[1:], strict=False) if self._valid[a]]
        limits = np.concatenate([[0, 1], low[self._valid], high[self._valid]])
        self.jumps = np.unique(np.clip(limits, 0, 1))

    def _sum(self, p: Array, left: Array, right: Array) -> tuple[Array, Array]:
        """At each p, the probability of the k whose interval holds [left, right], which rise;
        and the number of stretches that those k lie in."""
        total, stretches = np.zeros(len(p)), np.zeros(len(p), int)
        for a, b in self._stretches:
            near = slice(
                np.searchsorted(left, self._low[a]),
                np.searchsorted(right, self._high[b - 1], "right"),
            )
            first = a + np.searchsorted(self._high[a:b], right[near])
            stop = a + np.searchsorted(self._low[a:b], left[near], "right")
            some = np.flatnonzero(first < stop)
            at = near.start + some
            total[at] += self._at_least(first[some], p[at]) - self._at_least(stop[some], p[at])
            stretches[at] += 1
        return total, stretches

    def _at_least(self, k: Array, p: Array) -> Array:
        inner = np.clip(k, 1, self.n)
        return np.where(k == 0, 1, np.where(k > self.n, 0, betainc(inner, self.n - inner + 1, p)))

    def trace(self, grid: int = 2001) -> tuple[Array, Array]:
        """Points through both sides of every jump, and on a grid between them."""
        left, right = _segments(np.union1d(self.jumps, np.linspace(0, 1, grid)))
        p = np.column_stack([left, right]).ravel()
        return p, self._sum(p, np.repeat(left, 2), np.repeat(right, 2))[0]

    def infimum(self) -> Infimum:
        left, right = _segments(self.jumps)
        (at_left, stretches), (at_right, _) = (
            self._sum(left, left, right),
            self._sum(right, left, right),
        )
        p, values = [left, right], [at_left, at_right]
        # The probability of adjacent k has no minimum inside a segment; that of others may.
        if (split := stretches > 1).any():
            left, right = left[split], right[split]
            low, high = left, right
            for _ in range(8):
                grid = np.linspace(low, high, 17, axis=1)
                found = self._sum(grid.ravel(), np.repeat(left, 17), np.repeat(right, 17))[
                    0
                ].reshape(-1, 17)
                best, each = found.argmin(axis=1), np.arange(len(grid))
                low, high = (
                    grid[each, np.maximum(best - 1, 0)],
                    grid[each, np.minimum(best + 1, 16)],
                )
            p.append(grid[each, best])
            values.append(found[each, best])
        every_p, every_value = np.concatenate(p), np.concatenate(values)
        least = every_value.min()
        # Of mirror images, name the smaller p.
        return Infimum(max(float(least), 0.0), float(every_p[every_value <= least + 1e-10].min()))

    def mean(self) -> float:
        """Over a uniform p."""
        k = np.flatnonzero(self._valid)
        a, b = k + 1, self.n - k + 1
        low, high = np.clip(self._low[k], 0, 1), np.clip(self._high[k], 0, 1)
        return float((betainc(a, b, high) - betainc(a, b, low)).sum() / (self.n + 1))
