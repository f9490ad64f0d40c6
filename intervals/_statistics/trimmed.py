"""The trimmed mean: sort each sample once, and a resample's running count says what it keeps."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel
from intervals._plans.part import Part
from intervals._statistics.batch import Batch
from intervals._statistics.power_sums import power_sums


@kernel
def _replicates(ordered: Array, order: Array, counts: Array, zero: Any, g: int, out: Array) -> None:
    n, size, narrow = order.shape[1], counts.shape[1], type(zero)
    seen, kept = np.empty(size, narrow), np.empty(size, narrow)
    least, most = narrow(g), narrow(n - g)
    for b in range(len(ordered)):
        sums = out[b]
        for r in range(size):
            seen[r], sums[r] = 0, 0.0
        for i in range(n):
            taken, value = counts[order[b, i]], ordered[b, i] / (n - 2 * g)
            for r in range(size):
                total = narrow(seen[r] + taken[r])
                kept[r] = min(max(total, least), most) - min(max(seen[r], least), most)
                seen[r] = total
            for r in range(size):
                sums[r] += kept[r] * value


@kernel
def _winsorised_spreads(ordered: Array, order: Array, counts: Array, g: int, out: Array) -> None:
    """The root of each resample's sum of squares, with g values at each end moved inwards."""
    n, size = order.shape[1], counts.shape[1]
    seen, weight = np.empty(size), np.empty(size)
    mean, squares = np.empty(size), np.empty(size)
    for b in range(len(ordered)):
        unit = max(ordered[b, n - 1] - ordered[b, 0], 1e-300)
        for r in range(size):
            seen[r] = weight[r] = mean[r] = squares[r] = 0.0
        for i in range(n):
            taken, value = counts[order[b, i]], ordered[b, i] / unit
            for r in range(size):  # Welford's update, which leaves equal values at exactly 0.
                seen[r] += taken[r]
                total = 0.0 if seen[r] <= g else n if seen[r] >= n - g else seen[r]
                share, gap = (total - weight[r]) / max(total, 1.0), value - mean[r]
                squares[r] += gap * gap * share * weight[r]
                mean[r], weight[r] = mean[r] + gap * share, total
        for r in range(size):
            out[b, r] = math.sqrt(squares[r]) * unit


class TrimmedBatch(Batch):
    def __init__(self, x: Array, cut: float) -> None:
        super().__init__(x)
        self.cut, g = cut, int(cut * self.n)
        self.kept = self.n - 2 * g
        self._order = np.ascontiguousarray(np.argsort(x, axis=1))
        ordered = np.ascontiguousarray(np.take_along_axis(x, self._order, axis=1))
        self.offset = ordered[:, self.n // 2].copy()
        self._ordered = ordered - self.offset[:, None]
        self.value = self._ordered[:, g : self.n - g].mean(axis=1)

    def on(self, x: Array, origin: Array | None = None) -> Batch:
        return TrimmedBatch(x, self.cut)

    def _winsorised(self, g: int) -> Array:
        return np.clip(self._ordered, self._ordered[:, g, None], self._ordered[:, -1 - g, None])

    @cached_property
    def winsorised_std(self) -> Array:
        scale, squares, _ = power_sums(self._winsorised(int(self.cut * self.n)))
        return scale * np.sqrt(squares / (self.n - 1))

    @cached_property
    def delete_one(self) -> Array:
        g, out = int(self.cut * (self.n - 1)), np.empty((self.size, self.n))
        total = self._ordered[:, g : self.n - g].sum(axis=1, keepdims=True)
        values = (total - self._winsorised(g)) / (self.n - 1 - 2 * g)
        np.put_along_axis(out, self._order, values, axis=1)
        return out

    def replicate(self, rows: slice, part: Part, out: Array) -> None:
        g = int(self.cut * self.n)
        _replicates(
            self._ordered[rows], self._order[rows], part.counts_by_row, part.zero_count, g, out
        )

    def replicate_errors(self, rows: slice, part: Part, out: Array) -> None:
        g = int(self.cut * (self.n - 1))
        _winsorised_spreads(self._ordered[rows], self._order[rows], part.counts_by_row, g, out)
        out *= math.sqrt((self.n - 1) / self.n) / (self.n - 1 - 2 * g)
