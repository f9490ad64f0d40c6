"""Whether the likelihood rises for ever in some direction: separation, or a monotone likelihood.

That is a property of the data, which these routines test for the direction of a Newton step.
Where the data have such a direction the steps tend to one, and each moves some row's linear
predictor by at least 1. Conversely, a step that moves every row by less proves that a maximum
exists.
"""

from _covlab.arrays import Array
from _covlab.jit import step
from intervals._regression.kernels.records import COX, LOGISTIC, Rows

# Both are shares of the largest change. A row that moves by less than the first stands still. One
# that moves by more than the second is left out now, and any between in a later round.
STILL = 1e-8
_RUNS_OFF = 1e-4


@step
def rises_for_ever(kind: int, change: Array, largest: float, rows: Rows, m: int) -> bool:
    """Whether no row loses by that `change` of the linear predictors, (n,), however far it goes."""
    still = STILL * largest
    if kind == COX:
        return _events_lead(change, still, rows, m)
    for i in range(m):
        may_rise = kind == LOGISTIC and rows.y[i] == 1
        may_fall = rows.y[i] == 0
        if (change[i] > still and not may_rise) or (change[i] < -still and not may_fall):
            return False
    return True


@step
def _events_lead(change: Array, still: float, rows: Rows, m: int) -> bool:
    """Whether each event gains as much as any row that is at risk with it."""
    greatest = 0.0
    for i in range(m):
        if rows.opens[i]:
            greatest = change[i]
        elif rows.y[i] > 0:
            follows_tied_event = rows.y[i - 1] > 0 and not rows.closes[i - 1]
            trails = change[i] < greatest - still
            outruns_tied_event = follows_tied_event and change[i] > greatest + still
            if trails or outruns_tied_event:
                return False
        greatest = max(greatest, change[i])
    return True


@step
def go_to_limit(kind: int, change: Array, largest: float, rows: Rows, m: int) -> int:
    """Keep the rows of the model that is left at the end of such a direction. Returns their number.

    A row that runs off is then fitted perfectly, and has no say. In a Cox model a row that falls
    behind leaves all risk sets, and one that pulls ahead has them to itself: it opens a stratum.
    """
    gap = _RUNS_OFF * largest
    greatest = 0.0
    kept = 0
    for i in range(m):
        stays = abs(change[i]) <= gap
        if kind == COX:
            opens = rows.opens[i] or change[i] > greatest + gap
            greatest = change[i] if opens else max(greatest, change[i])
            stays = change[i] >= greatest - gap
            rows.opens[kept] = opens
        if stays:
            rows.source[kept] = rows.source[i]
            kept += 1
    return kept
