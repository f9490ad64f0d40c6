"""The outcome of fitting a model to many samples."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from intervals._calls.interval import Array, Note


class Status(IntEnum):
    REGULAR = 0
    EDGE = 1
    KINK = 2
    POINT = 3  # the fitted distribution has no spread
    ADRIFT = 4
    IMPOSSIBLE = 5


CAUSES = {
    Status.EDGE: "the likelihood has no regular maximum: it is greatest at the edge of a "
    "parameter's range. Where a parameter is a bound of the support, the ordinary bootstrap "
    "fails too. If such a parameter is known, as loc often is, fix it",
    Status.POINT: "the data have no spread",
    Status.KINK: "the likelihood has no regular maximum: it is not smooth there",
    Status.ADRIFT: "the fit did not converge; the likelihood may have no maximum. Try another "
    "start, or fix a parameter",
    Status.IMPOSSIBLE: "the fit did not converge: the likelihood is not finite at its start. "
    "Check that the model can produce these data",
}


class Fit(NamedTuple):
    theta: Array  # (samples, parameters); NaN where the fit failed
    height: Array
    basis: Array  # at a regular maximum, basis @ basis.T is the inverse of minus the Hessian
    status: Array

    @property
    def irregularities(self) -> tuple[Note, ...]:
        return tuple(Note(self.status == status, text) for status, text in CAUSES.items())

    @property
    def failures(self) -> tuple[Note, ...]:
        failed = np.isnan(self.theta[:, 0])
        return tuple(Note(failed & samples, text) for samples, text, _ in self.irregularities)


# From the text of a note: whether the likelihood or the optimiser is at fault.
FIT_FAILURES = {
    text: "gave_up" if status == Status.ADRIFT else "no_maximum" for status, text in CAUSES.items()
}
