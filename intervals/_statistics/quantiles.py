"""Sample quantiles: sort each sample once, and a replicate is a rank read from the plan."""

import math
from functools import cached_property

import numpy as np

from intervals._calls.interval import Array, Limits, Note
from intervals._kernels.jit import kernel
from intervals._resampling.plan import Part
from intervals._statistics.batch import Batch


def _position(q: float, n: int) -> tuple[int, int, float]:
    """The two ranks that numpy's default quantile lies between, and the upper one's weight."""
    rank = math.floor(q * (n - 1))
    return rank, min(rank + 1, n - 1), q * (n - 1) - rank


@kernel
def _replicates(
    ordered: Array, order: Array, counts: Array, rank: int, weight: float, out: Array
) -> None:
    """Walk up each sample, and see where each resample's running count passes the two ranks."""
    size, narrow = counts.shape[1], counts.dtype.type  # Narrow integers fill more lanes.
    seen, lower, upper = np.empty(size, narrow), np.empty(size, narrow), np.empty(size, narrow)
    first, second = narrow(rank), narrow(rank + 1)
    for b in range(len(ordered)):
        for r in range(size):
            seen[r] = lower[r] = upper[r] = 0
        for i in range(order.shape[1] - 1):
            taken = counts[order[b, i]]
            for r in range(size):
                total = narrow(seen[r] + taken[r])
                seen[r] = total
                lower[r] += total <= first
                upper[r] += total <= second
        for r in range(size):
            below = ordered[b, lower[r]]
            out[b, r] = below + weight * (ordered[b, upper[r]] - below)


class QuantileBatch(Batch):
    def __init__(self, x: Array, q: float) -> None:
        super().__init__(x)
        self.q = q
        self._order = np.ascontiguousarray(np.argsort(x, axis=1))
        self.ordered = np.ascontiguousarray(np.take_along_axis(x, self._order, axis=1))
        lower, upper, weight = _position(q, self.n)
        below = self.ordered[:, lower]
        self.value = below + weight * (self.ordered[:, upper] - below)

    def on(self, x: Array, origin: Array | None = None) -> Batch:
        return QuantileBatch(x, self.q)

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
        lower, upper, weight = _position(self.q, self.n - 1)
        left_out = np.arange(self.n)
        below = self.ordered[:, lower + (left_out <= lower)]
        above = self.ordered[:, upper + (left_out <= upper)]
        out = np.empty((self.size, self.n))
        np.put_along_axis(out, self._order, below + weight * (above - below), axis=1)
        return out

    def replicate(self, rows: slice, part: Part, out: Array) -> None:
        rank, _, weight = _position(self.q, self.n)
        _replicates(self.ordered[rows], self._order[rows], part.counts_by_row, rank, weight, out)
