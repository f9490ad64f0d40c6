"""The outcome of fitting a model to many samples."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from _covlab.arrays import Array
from intervals._calls.interval import Note


class Status(IntEnum):
    """From UNBOUNDED on, there is no estimate."""

    REGULAR = 0
    EDGE = 1
    KINK = 2
    POINT = 3  # the fitted distribution has no spread
    UNBOUNDED = 4
    RUNAWAY = 5
    OUTSIDE = 6
    IMPOSSIBLE = 7
    ADRIFT = 8


_IRREGULAR = "the likelihood has no regular maximum: "
_CAUSES = {
    Status.EDGE: _IRREGULAR + "it is greatest at the edge of a parameter's range. The method "
    "'profile' allows for that. Where a parameter is a bound of the support, the ordinary "
    "bootstrap fails too",
    Status.KINK: _IRREGULAR + "it is not smooth there",
    Status.POINT: "the data have no spread",
    Status.UNBOUNDED: _IRREGULAR + "it grows without bound at an edge, or as the scale shrinks. If "
    "a parameter is known, as loc often is, fix it",
    Status.RUNAWAY: _IRREGULAR + "it goes on rising as parameters run to infinity. If a parameter "
    "is known, as loc often is, fix it",
    Status.IMPOSSIBLE: "the fit did not converge: the likelihood is not finite at its start. "
    "Check that the model can produce these data",
    Status.ADRIFT: "the fit did not converge: the optimiser gave up. Try another start, or fix a "
    "parameter, as one that must be a whole number",
}
_OUTSIDE = "the model cannot produce these data: "
LOST = "along the profile, the fit of the other parameters did not converge"
SPIKED = "along the profile, the likelihood of the other parameters grows without bound"


def fit_failure(text: str) -> str | None:
    """From the text of a note: whether the likelihood or the optimiser is at fault."""
    if text in (_CAUSES[Status.ADRIFT], _CAUSES[Status.IMPOSSIBLE], LOST):
        return "gave_up"
    return "no_maximum" if text.startswith((_IRREGULAR, _OUTSIDE, SPIKED)) else None


class Fit(NamedTuple):
    """The first axis of each field runs over the samples."""

    status: Array
    estimate: Array  # of each parameter; NaN where the fit failed
    theta: Array  # to draw from: the same, but near an end of a range that it cannot take
    error: Array  # the standard errors at a regular maximum, and else NaN
    outside: Array  # a value that the model cannot produce

    @classmethod
    def blank(cls, samples: int, size: int) -> "Fit":
        estimate, theta, error = np.full((3, samples, size), np.nan)
        return cls(
            np.full(samples, Status.ADRIFT), estimate, theta, error, np.full(samples, np.nan)
        )

    @property
    def irregularities(self) -> tuple[Note, ...]:
        if not self.status.any():
            return ()
        notes = [Note(self.status == status, text) for status, text in _CAUSES.items()]
        for row in np.flatnonzero(self.status == Status.OUTSIDE)[:1]:
            text = (
                f"{_OUTSIDE}the value {self.outside[row]:g} is outside its support, or on its edge"
            )
            notes.append(Note(np.arange(len(self.status)) == row, text))
        return (
            *notes,
            Note(self.status == Status.OUTSIDE, _OUTSIDE + "a value is outside its support"),
        )

    @property
    def failures(self) -> tuple[Note, ...]:
        failed = self.status >= Status.UNBOUNDED
        return tuple(Note(failed & samples, text) for samples, text, _ in self.irregularities)


def overwrite(whole: tuple[Array, ...], rows: Array, part: tuple[Array, ...]) -> None:
    for field, values in zip(whole, part, strict=True):
        field[rows] = values
