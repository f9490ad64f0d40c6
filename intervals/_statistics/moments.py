"""Statistics that are functions of sample moments: all replicates by one matrix product."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from _covlab.arrays import EPSILON, Array
from _covlab.jit import compiler_loaded, kernel
from intervals._plans.part import Part
from intervals._statistics.batch import Batch, Recipe
from intervals._statistics.formulas import MEAN, RATE, RATIO, formula_of_each
from intervals._statistics.power_sums import PowerSums, power_sums

_TILE_SIZE = 2**16  # means at a time, so that they are still in the cache for the formula


@dataclass(frozen=True)
class Moments:
    """A statistic in terms of the means of features.

    Features are products of powers of the standardised columns d = (x - centre) / scale. Below,
    `means` is (samples, features, resamples) and `origin` is centre / scale, (samples, columns).
    """

    powers: tuple[tuple[int, ...], ...]  # for each feature, the power of each column
    kind: int  # its formula
    gradient: Callable[[Array, Array, Array], list[Any]]  # (means, origin, value / unit)
    dimension: tuple[int, ...]  # the statistic's unit, as a power of each column's scale
    ddof: float = 0.0


@kernel
def _standardise(x: Array, d: Array, centre: Array, scale: Array, reach: Array) -> None:
    """Centre on the observation nearest the mean, and scale by a power of two.

    Unlike the mean itself, that centre stays in the bulk when there is an outlier, and leaves
    data without spread at exactly zero.
    """
    n = x.shape[1]
    for b in range(len(x)):
        for c in range(x.shape[2]):
            mean, own = 0.0, d[b, c]
            for i in range(n):
                own[i] = x[b, i, c]
                mean += own[i]
            mean /= n
            # The bits of a size order it, and a minimum or maximum of those vectorises.
            least, most, at = np.int64(2**63 - 1), np.int64(0), n
            for i in range(n):
                least = min(least, np.float64(abs(own[i] - mean)).view(np.int64))
            for i in range(n):
                at = min(at, i if np.float64(abs(own[i] - mean)).view(np.int64) == least else n)
            centre[b, c] = nearest = own[at]
            for i in range(n):
                most = max(most, np.float64(abs(own[i] - nearest)).view(np.int64))
            reach[b, c] = np.int64(most).view(np.float64)
            size = np.float64(reach[b, c] if most else abs(nearest))
            exponent = 1023
            if 0 < size < math.inf:
                exponent = min(max((int(size.view(np.int64)) >> 52) + 1, 23), 2023)
            scale[b, c] = np.int64(exponent << 52).view(np.float64)
            inverse = 1 / scale[b, c]
            for i in range(n):
                own[i] = (own[i] - nearest) * inverse


def _standardise_one(x: Array, d: Array, centre: Array, scale: Array, reach: Array) -> None:
    """The same bits for a single sample, which need not wait for the compiler."""
    for c, column in enumerate(x[0].T):
        mean = np.cumsum(column, out=d[0, c])[-1] / len(column)
        distance = np.abs(np.subtract(column, mean, out=d[0, c]), out=d[0, c])
        centre[0, c] = nearest = column[distance.argmin()]
        reach[0, c] = max(column.max() - nearest, nearest - column.min())
        exponent = math.frexp(reach[0, c] or nearest)[1]
        scale[0, c] = math.ldexp(1.0, min(max(exponent, -1000), 1000))
        np.multiply(np.subtract(column, nearest, out=d[0, c]), 1 / scale[0, c], out=d[0, c])


@kernel
def _find_huddled(x: Array, scale: Array, out: Array) -> None:
    n = x.shape[1]
    for b in range(len(x)):
        for c in range(x.shape[2]):
            near = 0
            for i in range(1, n):
                gap = abs(x[b, i, c] - x[b, i - 1, c])
                near += (gap > 0) & (gap < 1e-4 * scale[b, c])
            out[b] |= 4 * near >= n - 1


@kernel
def _find_tiny(x: Array, centre: Array, out: Array) -> None:
    """Samples of which a resample may well hold only values that vanish beside the centre."""
    n = x.shape[1]
    for b in range(len(x)):
        for c in range(x.shape[2]):
            tiny, zeros = 0, 0
            for i in range(n):
                tiny += abs(x[b, i, c]) < 1e-6 * abs(centre[b, c])
                zeros += x[b, i, c] == 0
            out[b] |= tiny > zeros and (tiny / n) ** n > 1e-12


@kernel
def _means_without_each(features: Array, out: Array) -> None:
    # Sums from both ends: the total minus one term would cancel where that term is an outlier.
    n = features.shape[1]
    factor = n / (n - 1)
    for j in range(len(features)):
        total, own, sums = 0.0, features[j], out[j]
        for i in range(n):
            sums[i] = total
            total += own[i]
        total = 0.0
        for i in range(n):
            last = np.uint64(n - 1 - i)
            sums[last] = (sums[last] + total) * factor
            total += own[last]


@kernel
def _multiply_out(d: Array, powers: Array, out: Array) -> None:
    n = d.shape[2]
    for b in range(len(d)):
        for j in range(len(powers)):
            for i in range(n):
                out[b, j, i] = 1 / n
            for c in range(powers.shape[1]):
                for _ in range(powers[j, c]):
                    for i in range(n):
                        out[b, j, i] *= d[b, c, i]


class MomentBatch(Batch):
    def __init__(self, x: Array, moments: Moments) -> None:
        super().__init__(x)
        self.moments = moments
        columns = self._columns = np.ascontiguousarray(x).reshape(self.size, self.n, -1)
        self.standardised = np.empty((self.size, columns.shape[2], self.n))
        centre, scale, reach = np.empty((3, self.size, columns.shape[2]))
        (_standardise if self.size > 1 or compiler_loaded() else _standardise_one)(
            columns, self.standardised, centre, scale, reach
        )
        self.constant = reduce(np.maximum, reach.T) == 0
        self._scale, self._origin = scale, centre / scale
        self._unit = reduce(np.multiply, (scale**moments.dimension).T)
        self._features = self._products(moments.powers)
        self._means = np.ascontiguousarray(np.einsum("bji->bj", self._features)[..., None])
        self.value = self._formula(self._means, slice(None), self.n)[:, 0]

    def on(self, x: Array, origin: Array | None = None) -> Batch:
        return type(self)(x, self.moments)

    def _products(self, powers: Any) -> Array:
        """(samples, features, n), each divided by n so that a product with counts is a mean."""
        products = np.empty((self.size, len(powers), self.n))
        if sum(map(sum, powers)) == 1:  # A mean is spared the compiler.
            return np.multiply(self.standardised, 1 / self.n, out=products)
        _multiply_out(self.standardised, np.array(powers), products)
        return products

    def _formula(self, means: Array, rows: slice, n: int, unit: Array | None = None) -> Array:
        out, unit = np.empty(means.shape[::2]), self._unit[rows] if unit is None else unit
        formula_of_each(
            self.moments.kind, means, self._origin[rows], unit, n, self.moments.ddof, out
        )
        return out

    def _slopes(self, means: Array, rows: slice) -> list[Any]:
        """The gradient in the features' means, in the statistic's unit."""
        value = self._formula(means, rows, self.n, np.ones(len(means)))
        return self.moments.gradient(means, self._origin[rows], value)

    @cached_property
    def delete_one(self) -> Array:
        means = np.empty_like(self._features)
        _means_without_each(self._features.reshape(-1, self.n), means.reshape(-1, self.n))
        return self._formula(means, slice(None), self.n - 1)

    def replicate(self, rows: slice, part: Part, out: Array) -> None:
        features, origin, unit = self._features[rows], self._origin[rows], self._unit[rows]
        tile = max(4, _TILE_SIZE // (features.shape[1] * part.size) // 4 * 4)
        step, ddof = tile if part.short else len(out), self.moments.ddof
        for first in range(0, len(out), step):
            some = slice(first, first + step)
            means = _resampled(features[some], part)
            formula_of_each(
                self.moments.kind, means, origin[some], unit[some], self.n, ddof, out[some]
            )
        for row in self._huddled[rows].nonzero()[0]:
            sample = rows.start + row
            super().replicate(slice(sample, sample + 1), part, out[row : row + 1])

    @cached_property
    def recipe(self) -> Recipe | None:
        return Recipe(
            self.moments.kind,
            self._features,
            self._origin,
            self._unit,
            self.moments.ddof,
            self.n,
            self._huddled,
        )

    @cached_property
    def _huddled(self) -> Array:
        """Samples whose bulk is tiny beside their range. The sums of a resample from that bulk
        can cancel, so such samples are resampled the plain way."""
        huddled = np.zeros(self.size, bool)
        _find_huddled(self._columns, self._scale, huddled)
        if self.moments.kind in (RATE, RATIO):  # They divide by a mean, so its last digits count.
            _find_tiny(self._columns, self._origin * self._scale, huddled)
        return huddled

    @cached_property
    def _gradient(self) -> Array:
        """(samples, features)"""
        slopes = self._slopes(self._means, slice(None))
        return np.concatenate([slope + np.zeros((self.size, 1)) for slope in slopes], axis=1)

    @cached_property
    def standard_error(self) -> Array:
        """By the delta method; s/√n for the mean."""
        influence = self._features - self._means / self.n
        influence = (
            influence[:, 0] if self.linear else np.einsum("bj,bji->bi", self._gradient, influence)
        )
        error = np.sqrt(np.einsum("bi,bi->b", influence, influence) * (self.n / (self.n - 1)))
        # The variance of two values, equally often, has no influence but for rounding.
        noise = 8 * EPSILON * reduce(np.add, np.abs(self._gradient.T))
        return np.where(self.constant | (error < noise), 0.0, error * self._unit)

    @cached_property
    def _pairs(self) -> tuple[list[tuple[int, int]], Array]:
        powers = np.array(self.moments.powers)
        pairs = list(combinations_with_replacement(range(len(powers)), 2))
        return pairs, self._products([powers[j] + powers[k] for j, k in pairs])

    def replicate_errors(self, rows: slice, part: Part, out: Array) -> None:
        pairs, products = self._pairs
        means, second = _resampled(self._features[rows], part), _resampled(products[rows], part)
        slopes = self._slopes(means, rows)
        variance, size = np.zeros((2, *out.shape))
        for p, (j, k) in enumerate(pairs):
            weight = slopes[j] * slopes[k] * (1 if j == k else 2)
            variance += weight * (second[:, p] - means[:, j] * means[:, k])
            size += np.abs(weight * second[:, p])
        out[:] = np.sqrt(variance / (self.n - 1)) * self._unit[rows, None]
        # Where those sums cancel, or the gradient is 0/0, the resample itself is asked.
        row, resample = np.nonzero(~(variance > 1e-7 * size))
        step = max(1, _TILE_SIZE // self.n)
        for first in range(0, len(row), step):
            some = slice(first, first + step)
            origin = rows.start + row[some]
            derived = self.on(self.x[origin[:, None], part.indices[resample[some]]])
            out[row[some], resample[some]] = derived.standard_error

    @cached_property
    def _rounding(self) -> Array:
        # Errors in the data's last digits average out over n; those of the arithmetic do not.
        last_digit = 2 * reduce(np.maximum, np.abs(self._origin.T)) * min(1, 4 / math.sqrt(self.n))
        slope = reduce(np.add, np.abs(self._gradient.T)) * self._unit
        rounding = EPSILON * (slope * (last_digit + 16) + 2 * np.abs(self.value))
        return np.where(np.isfinite(rounding), rounding, 0.0)

    def rounding(self, rows: slice, replicates: Array) -> Array:
        return self._rounding[rows]


class MeanBatch(MomentBatch):
    """The product itself gives the replicates of a mean, measured from the sample's centre."""

    linear = True

    def __init__(self, x: Array, moments: Moments) -> None:
        super().__init__(x, moments)
        self.offset = self._origin[:, 0] * self._unit

    def _formula(self, means: Array, rows: slice, n: int, unit: Array | None = None) -> Array:
        return means[:, 0] * (self._unit[rows] if unit is None else unit)[:, None]

    @cached_property
    def jackknife_sums(self) -> PowerSums:
        scale, squares, cubes = power_sums(self.standardised[:, 0])
        return PowerSums(scale / (self.n - 1) * self._unit, squares, -cubes)

    @cached_property
    def recipe(self) -> Recipe | None:
        return Recipe(
            MEAN, self._features, self._origin, self._unit, 0.0, self.n, np.zeros(self.size, bool)
        )

    @cached_property
    def _gradient(self) -> Array:
        return np.ones((self.size, 1))

    def replicate(self, rows: slice, part: Part, out: Array) -> None:
        part.sums(self._features[rows, 0] * self._unit[rows, None], out)


def _resampled(features: Array, part: Part) -> Array:
    product = np.empty((len(features) * features.shape[1], part.size))
    part.sums(features.reshape(-1, part.n), product)
    return product.reshape(*features.shape[:2], -1)
