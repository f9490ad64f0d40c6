"""An estimand without an estimator: only users' methods can read its samples."""

from functools import cached_property

import numpy as np

from _covlab.arrays import Array
from intervals._samples import Samples
from intervals._statistics.batch import Batch
from intervals._statistics.estimator import Estimand, Estimator
from intervals._statistics.fit import Fit


def unestimated(name: str) -> Estimator:
    """It takes any samples, its estimates are NaN, and no built-in method applies to it."""

    def fitter(samples: Samples) -> Fit:
        return Fit([_Unestimated(np.empty((len(samples), 0)))])

    return Estimator(
        name,
        (Estimand(name),),
        fitter,
        columns=None,
        least_n=1,
        independent_samples=False,  # Datasets may be large, so a block at a time is enough.
        estimates=False,
    )


class _Unestimated(Batch):
    def on(self, x: Array, origin: Array | None = None) -> Batch:
        return _Unestimated(x)

    @cached_property
    def estimate(self) -> Array:
        return np.full(self.size, np.nan)
