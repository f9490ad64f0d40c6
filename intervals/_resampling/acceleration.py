"""BCa's acceleration: the skewness of the observations' influence on the statistic."""

from typing import Any

import numpy as np
import scipy  # which imports scipy.linalg when that is first used

from _covlab.arrays import Array
from intervals._plans.plan import Plan
from intervals._statistics.batch import Batch
from intervals._statistics.power_sums import PowerSums, power_sums


def jackknife_acceleration(batch: Batch) -> Array:
    # Leaving an observation out moves the statistic against its influence.
    return -_skewness(batch.influence_sums)


def _skewness(sums: PowerSums) -> Array:
    return np.where(sums.squares == 0, 0.0, sums.cubes / (6 * sums.squares * np.sqrt(sums.squares)))


class Regression:
    """Influence as R's boot finds it: the replicates regressed on the resampling frequencies.

    The frequencies sum to n, so the regression needs no intercept. Where they do not determine
    it, the jackknife stands in.
    """

    def __init__(self, batch: Batch, plan: Plan) -> None:
        self._batch, self._plan = batch, plan
        self._factor = _cholesky(plan.gram)

    @property
    def inverse(self) -> Array | None:
        """Of the Gram matrix, if the frequencies determine the regression."""
        if self._factor is None:
            return None
        upper = scipy.linalg.lapack.dpotri(self._factor)[0]
        return np.ascontiguousarray(np.where(np.tri(len(upper), dtype=bool), upper.T, upper))

    def acceleration(self, rows: slice, replicates: Array, rounding: Array) -> Array:
        moves = replicates - self._batch.value[rows, None]
        left_out: Any = None if np.isfinite(moves.sum()) else ~np.isfinite(moves)
        if left_out is not None:
            moves[left_out] = 0
        products: Any = sum(moves[:, part.span] @ part.counts for part in self._plan)
        influence = _solve(self._factor, products)
        for row in [] if left_out is None else np.flatnonzero(left_out.any(axis=1)):
            gram = self._plan.gram.copy()
            for part in self._plan:
                dropped = part.counts[left_out[row, part.span]]
                gram -= dropped.T @ dropped
            influence[row] = _solve(_cholesky(gram), products[row : row + 1])
        sums = power_sums(influence)
        found = np.where(sums.scale <= rounding, 0.0, _skewness(sums))
        if np.isnan(found).any():
            return np.where(np.isnan(found), jackknife_acceleration(self._batch)[rows], found)
        return found


def _cholesky(gram: Array) -> Array | None:
    factor, failed = scipy.linalg.lapack.dpotrf(gram)
    return None if failed or (np.diag(factor) ** 2 < 1e-9 * np.diag(gram)).any() else factor


def _solve(factor: Array | None, products: Array) -> Array:
    return (
        np.full_like(products, np.nan)
        if factor is None
        else scipy.linalg.lapack.dpotrs(factor, products.T)[0].T
    )
