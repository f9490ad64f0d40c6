"""Estimands without an estimator: only users' methods give intervals for them."""

from functools import cached_property

import numpy as np

from _covlab.arrays import Array
from intervals._samples import Samples
from intervals._statistics.batch import Batch
from intervals._statistics.estimator import Estimand, Estimator
from intervals._statistics.fit import Fit


def unestimated(*names: str) -> Estimator:
    """It takes any samples, its estimates are NaN, and no built-in method applies to it."""

    def fitter(samples: Samples) -> Fit:
        return Fit([_Unestimated(np.empty((len(samples), 0))) for _ in names])

    return Estimator(
        ", ".join(names),
        tuple(map(Estimand, names)),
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
