"""The reading of the double bootstrap. One inner plan serves every outer resample of a block."""

from collections.abc import Sequence

import numpy as np

from _covlab.arrays import Array, slices
from _covlab.jit import kernel
from intervals._limits import LOWER, UPPER, Limits, Note
from intervals._plans.part import Part
from intervals._plans.plan import Plan
from intervals._plans.product import PRODUCT_ROWS
from intervals._resampling.tiles import Tile
from intervals._schemes.scheme import Resampler
from intervals._statistics.fit import Fit

_GATHER_SIZE = 2**20  # values of outer resamples at a time
_TILE_SIZE = 2**15  # inner replicates at a time, which stay in the cache
# The four limits that are found for each level.
_OF_INTERVAL = slice(0, 2)
_OF_BOUNDS = slice(2, 4)


class Calibration:
    """The arrays' first axes are (estimands, samples)."""

    needs_errors = False

    def __init__(self, fit: Fit, inner_resamples: int, levels: Sequence[float]) -> None:
        self._fit = fit
        self._inner_resamples = inner_resamples
        shape = len(fit.batches), fit.size
        self.used = np.empty(shape)
        self._limits = {level: np.full((*shape, 4), np.nan) for level in levels}
        self._extreme = {level: np.zeros((*shape, 4), bool) for level in levels}

    def limits_of(self, estimand: int, level: float, jointly: bool) -> Limits:
        """The interval if `jointly`, and else the two bounds that are each calibrated alone."""
        pair = _OF_INTERVAL if jointly else _OF_BOUNDS
        low, high = self._limits[level][estimand, :, pair].T
        low_extreme, high_extreme = self._extreme[level][estimand, :, pair].T
        text = "the calibration ends at the most extreme replicate; n is too small for this level"
        return Limits(low, high, (Note(low_extreme, text, LOWER), Note(high_extreme, text, UPPER)))

    def take(self, tile: Tile, resampler: Resampler) -> None:
        assert resampler.plan is not None
        inner = resampler.inner_plan(self._inner_resamples)
        for place, sample in enumerate(range(tile.samples.start, tile.samples.stop)):
            rounding = [of_estimand[place] for of_estimand in tile.rounding]
            shares = _shares_below(self._fit, sample, resampler.plan, inner, rounding)
            for estimand, replicates in enumerate(tile.replicates[:, place]):
                self._calibrate(estimand, sample, replicates, shares[estimand])

    def _calibrate(self, estimand: int, sample: int, replicates: Array, shares: Array) -> None:
        known = ~np.isnan(replicates) & ~np.isnan(shares)
        used = np.count_nonzero(known)
        self.used[estimand, sample] = used
        if used < 2:
            return
        replicates = np.sort(replicates[known])
        shares = np.sort(shares[known])
        for level, limits in self._limits.items():
            reach = np.quantile(np.abs(shares - 0.5), level)
            of_bounds = _quantiles(shares, np.array([1 - level, level]))
            p = np.array([0.5 - reach, 0.5 + reach, *of_bounds])
            limits[estimand, sample] = _quantiles(replicates, p)
            self._extreme[level][estimand, sample] = np.minimum(p, 1 - p) * (used + 1) <= 1


def _shares_below(fit: Fit, sample: int, outer: Plan, inner: Plan, rounding: list[float]) -> Array:
    """For each estimand and outer resample, the share of its inner replicates below the estimate.

    A tie, which is within `rounding`, is not below.
    """
    below = np.zeros((len(fit.batches), outer.resamples))
    used = np.zeros_like(below)
    for part in outer:
        for resamples in slices(0, part.size, max(1, _GATHER_SIZE // fit.x[0].size)):
            indices = part.indices[resamples]
            derived = fit.on(fit.x[sample][indices], np.full(len(indices), sample))
            # Each outer resample measures its replicates from an offset of its own.
            thresholds = [
                (batch.offset[sample] - of_resamples.offset) + (batch.value[sample] - tie)
                for batch, of_resamples, tie in zip(
                    fit.batches, derived.batches, rounding, strict=True
                )
            ]
            for inner_part in inner:
                _add_counts(
                    derived,
                    inner_part,
                    thresholds,
                    below[:, part.span][:, resamples],
                    used[:, part.span][:, resamples],
                )
    return below / used


def _add_counts(fit: Fit, part: Part, thresholds: list[Array], below: Array, used: Array) -> None:
    """Add up each sample's replicates below its threshold, and those that are not NaN."""
    samples_per_tile = max(1, _TILE_SIZE // part.size // PRODUCT_ROWS) * PRODUCT_ROWS
    room = np.empty((len(fit.batches), samples_per_tile, part.size))
    for tile in slices(0, fit.size, samples_per_tile):
        replicates = room[:, : tile.stop - tile.start]
        fit.replicate(tile, part, replicates)
        for estimand, threshold in enumerate(thresholds):
            _count(
                replicates[estimand], threshold[tile], below[estimand, tile], used[estimand, tile]
            )


@kernel
def _count(replicates: Array, threshold: Array, below: Array, used: Array) -> None:
    """`_add_counts` for one estimand's (samples, resamples)."""
    for b in range(len(replicates)):
        smaller = 0
        known = 0
        for r in range(replicates.shape[1]):
            smaller += replicates[b, r] < threshold[b]
            known += replicates[b, r] == replicates[b, r]
        below[b] += smaller
        used[b] += known


def _quantiles(ordered: Array, p: Array) -> Array:
    """numpy's `median_unbiased`, which itself gives NaN next to an infinite value."""
    position = np.clip((len(ordered) + 1 / 3) * p - 2 / 3, 0, len(ordered) - 1)
    below = ordered[np.floor(position).astype(int)]
    above = ordered[np.ceil(position).astype(int)]
    between = below + position % 1 * (above - below)
    return np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))
