"""BCa's acceleration: the skewness of the observations' influence on the statistic."""

import numpy as np
from scipy.linalg import lapack

from intervals._interval import Array
from intervals._plan import Plan
from intervals._statistics.batch import Batch, largest


def acceleration(influence: Array) -> Array:
    scaled = influence / largest(influence)[:, None]
    squares = scaled * scaled
    total = np.einsum("bi->b", squares)
    skew = np.einsum("bi,bi->b", squares, scaled) / (6 * total * np.sqrt(total))
    return np.where(total == 0, 0.0, skew)


class Regression:
    """Influence as R's boot finds it: the replicates regressed on the resampling frequencies.

    The frequencies sum to n, so the regression needs no intercept. Where they do not determine
    it, the jackknife stands in.
    """

    def __init__(self, batch: Batch, plan: Plan) -> None:
        self._batch, self._plan = batch, plan
        self._factor = _cholesky(plan.gram)

    def acceleration(self, rows: slice, replicates: Array, rounding: Array) -> Array:
        moves = replicates - self._batch.value[rows, None]
        left_out = None if np.isfinite(moves.sum()) else ~np.isfinite(moves)
        if left_out is not None:
            moves[left_out] = 0
        sums = sum(moves[:, part.span] @ part.counts for part in self._plan)
        influence = _solve(self._factor, sums)
        for row in [] if left_out is None else np.flatnonzero(left_out.any(axis=1)):
            gram = self._plan.gram.copy()
            for part in self._plan:
                dropped = part.counts[left_out[row, part.span]]  # type: ignore[index]
                gram -= dropped.T @ dropped
            influence[row] = _solve(_cholesky(gram), sums[row : row + 1])  # type: ignore[index]
        influence -= influence.mean(axis=1, keepdims=True)
        influence[np.abs(influence).max(axis=1) <= rounding / self._plan.n] = 0
        undetermined = np.isnan(influence[:, 0])
        if undetermined.any():
            influence[undetermined] = self._batch.jackknife_influence[rows][undetermined]
        return acceleration(influence)


def _cholesky(gram: Array) -> Array | None:
    factor, failed = lapack.dpotrf(gram)
    return None if failed or (np.diag(factor) ** 2 < 1e-9 * np.diag(gram)).any() else factor


def _solve(factor: Array | None, sums: Array) -> Array:
    return np.full_like(sums, np.nan) if factor is None else lapack.dpotrs(factor, sums.T)[0].T
