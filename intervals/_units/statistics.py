"""A statistic, built in or the user's, on the units of samples that are arrays."""

import numpy as np

from _covlab.arrays import Array
from intervals._samples import Samples
from intervals._statistics.fit import Fit
from intervals._units.division import Division
from intervals._units.refitter import Refits, Refitter


class StatisticRefitter(Refitter):
    def __init__(self, fit: Fit, samples: Samples) -> None:
        self.size = fit.size
        # A statistic's own standard error takes the rows for independent.
        self.has_errors = np.zeros(len(fit.batches), bool)
        self._fit = fit
        self._columns = samples.every_column

    def row_count(self, sample: int) -> int:
        return self._fit.n

    def labels(self, sample: int, column: str) -> Array:
        return self._columns[column][sample]

    def refit(
        self, samples: slice, division: Division, units: Array, with_errors: bool = False
    ) -> Refits:
        refits = self.blank_refits(samples, len(units), with_errors)
        for taken in division.taken(units):
            values = np.empty((samples.stop - samples.start, len(taken.rows)))
            for batch, estimates in zip(self._fit.batches, refits.estimates, strict=True):
                batch.gather(samples, taken.rows, values)
                estimates[:, taken.resamples] = values
        return refits
