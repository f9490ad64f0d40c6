"""Sample quantiles: sort each sample once, and a replicate is a rank read from the plan."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel
from intervals._limits import Limits, Note
from intervals._plans.part import Part
from intervals._statistics.batch import Batch
from intervals._statistics.power_sums import PowerSums


def _position(q: float, n: int) -> tuple[int, int, float]:
    """The two ranks that numpy's default quantile lies between, and the upper one's weight."""
    rank = math.floor(q * (n - 1))
    return rank, min(rank + 1, n - 1), q * (n - 1) - rank


@kernel
def _skip(order: Array, counts: Array, rank: Any, seen: Array, spare: Array) -> int:
    """Add up the first rows, eight at a time, as long as every resample stays short of the rank."""
    start, narrow = 0, type(rank)
    while start + 8 < len(order):
        own, most = order[start : start + 8], narrow(0)
        p, q, s, t = counts[own[0]], counts[own[1]], counts[own[2]], counts[own[3]]
        u, v, w, x = counts[own[4]], counts[own[5]], counts[own[6]], counts[own[7]]
        for r in range(seen.size):
            spare[r] = total = narrow(
                seen[r] + p[r] + q[r] + s[r] + t[r] + u[r] + v[r] + w[r] + x[r]
            )
            most = max(most, total)
        if most > rank:
            break
        for r in range(seen.size):
            seen[r] = spare[r]
        start += 8
    return start


@kernel
def _replicates(
    ordered: Array, order: Array, counts: Array, zero: Any, rank: int, weight: float, out: Array
) -> None:
    """Walk up each sample, and see where each resample's running count passes the two ranks."""
    (n, size), narrow = counts.shape, type(zero)
    seen, lower, upper = np.empty(size, narrow), np.empty(size, narrow), np.empty(size, narrow)
    first, second = narrow(rank), narrow(rank + 1)
    for b in range(len(ordered)):
        seen[:] = 0
        start = _skip(order[b], counts, first, seen, lower) if n > 64 else 0
        lower[:] = upper[:] = start
        for some in range(start, n - 1, 32):
            for i in range(some, min(some + 32, n - 1)):
                taken = counts[order[b, np.uint64(i)]]
                for r in range(size):
                    total = narrow(seen[r] + taken[r])
                    seen[r] = total
                    lower[r] += total <= first
                    upper[r] += total <= second
            if rank < some + 32 < n - 1 and seen.min() > second:
                break
        for r in range(size):
            below = ordered[b, lower[r]]
            out[b, r] = below + weight * (ordered[b, upper[r]] - below)


@kernel
def _jackknife_errors(ranked: Array, n: int, rank: int, weight: float, out: Array) -> None:
    """Without one value, a quantile is one of three, as that lay below, at or above `rank + 1`."""
    below, above = (rank + 1) / n, (n - rank - 2) / n
    for b in range(out.shape[0]):
        for r in range(out.shape[1]):
            first, second = ranked[1, b, r] - ranked[0, b, r], ranked[2, b, r] - ranked[1, b, r]
            up, down = (1 - weight) * first, weight * second  # from the middle one
            unit = up + down
            up, down = up / unit, down / unit
            variance = (below * up * up + above * down * down) / n + below * above
            out[b, r] = unit * math.sqrt(variance * (n - 1)) if unit > 0 else 0.0


class QuantileBatch(Batch):
    def __init__(self, x: Array, q: float) -> None:
        super().__init__(x)
        self.q = q
        self.ordered = np.ascontiguousarray(np.sort(x, axis=1))
        lower, upper, weight = _position(q, self.n)
        below = self.ordered[:, lower]
        self.value = below + weight * (self.ordered[:, upper] - below)

    def on(self, x: Array, origin: Array | None = None) -> Batch:
        return QuantileBatch(x, self.q)

    @cached_property
    def _order(self) -> Array:
        return np.ascontiguousarray(np.argsort(self.x, axis=1))

    def within_sample(self, limits: Limits, level: float) -> Limits:
        """Where the truth often lies beyond all the data, more resamples cannot help."""
        beyond = {-1: (1 - self.q) ** self.n, 1: self.q**self.n}
        reach = 1 - sum(beyond.values())
        extreme = {-1: limits.low == self.ordered[:, 0], 1: limits.high == self.ordered[:, -1]}
        text = (
            f"n = {self.n} is too small for the quantile {self.q:g}: limits within the sample "
            f"cover it with a probability of at most {max(reach, 0):.6g}"
        )
        notes = []
        for note in limits.notes:
            hopeless = note.samples & extreme[note.side] if note.side else np.zeros(self.size, bool)
            notes.append(note._replace(samples=note.samples & ~hopeless))
            if reach >= level:
                notes.append(
                    Note(hopeless, "a limit is the sample's extreme; n is too small", note.side)
                )
        if reach < level:
            side = 0 if beyond[1] == beyond[-1] else max(beyond, key=beyond.__getitem__)
            notes = [note for note in notes if not note.side]
            notes.append(Note(np.ones(self.size, bool), text, side))
        return limits._replace(notes=tuple(notes))

    @cached_property
    def delete_one(self) -> Array:
        lower, _, weight = _position(self.q, self.n - 1)
        first, second, third = (self.ordered[:, min(lower + i, self.n - 1), None] for i in range(3))
        values = [
            a + weight * (b - a) for a, b in ((second, third), (first, third), (first, second))
        ]
        return np.where(
            self.x <= first, values[0], np.where(self.x <= second, values[1], values[2])
        )

    @cached_property
    def jackknife_sums(self) -> PowerSums:
        """The delete-one values are three at most, whose numbers follow from the ranks."""
        lower, _, weight = _position(self.q, self.n - 1)
        first, second, third = (self.ordered[:, min(lower + i, self.n - 1)] for i in range(3))
        moves = np.array([(1 - weight) * (second - first), 0 * first, weight * (second - third)])
        counts, scale = np.array([[lower + 1], [1], [self.n - lower - 2]]), moves[0] - moves[2]
        moves = moves / np.where(scale > 0, scale, 1)
        moves -= (counts * moves).sum(axis=0) / self.n
        squares = counts * moves * moves
        return PowerSums(scale, squares.sum(axis=0), (squares * moves).sum(axis=0))

    def replicate(self, rows: slice, part: Part, out: Array) -> None:
        rank, _, weight = _position(self.q, self.n)
        _replicates(
            self.ordered[rows],
            self._order[rows],
            part.counts_by_row,
            part.zero_count,
            rank,
            weight,
            out,
        )

    def replicate_errors(self, rows: slice, part: Part, out: Array) -> None:
        rank, _, weight = _position(self.q, self.n - 1)
        ranked = np.empty((3, *out.shape))
        for step, each in enumerate(ranked):
            at = min(rank + step, self.n - 1)
            _replicates(
                self.ordered[rows],
                self._order[rows],
                part.counts_by_row,
                part.zero_count,
                at,
                0.0,
                each,
            )
        _jackknife_errors(ranked, self.n, rank, weight, out)
