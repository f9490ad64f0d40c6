"""What the kernels are given, and the room in which they work."""

from typing import NamedTuple

from _covlab.arrays import Array
from _covlab.jit import step

# The likelihoods. An exponential model is a Poisson one, with the log of the time as its offset.
LINEAR, LOGISTIC, FIRTH, POISSON, WEIBULL, COX = range(6)

# Why a coefficient has no estimate.
FINE, ALIASED, DIVERGED, NO_MAXIMUM, GAVE_UP = range(5)


class Data(NamedTuple):
    """Many samples. Each array but `x` is (samples, n), and all are finite."""

    x: Array  # (samples, k, n). A Weibull model has the log of the time as its last column.
    y: Array  # the outcome; in a survival model, 1 for an event
    offset: Array
    weights: Array
    time: Array  # Only a Cox model reads it.
    order: Array  # in which the rows are taken; for a Cox model, from the last time to the first


# The shapes below are those for one fit. For many, each array has a first axis more.


class Rows(NamedTuple):
    """Each array is (n,). Its first m entries are in use."""

    source: Array  # each row's index in the sample
    copies: Array  # its count
    weight: Array  # its own, times its count
    y: Array
    offset: Array
    # In a Cox model, which of the rows...
    opens: Array  # ...begin a stratum. There are several only once the likelihood has diverged.
    closes: Array  # ...are the last of the events at their time, which follow the censored rows


class Basis(NamedTuple):
    """Columns that span those of x, and are orthonormal under the rows' weights."""

    z: Array  # (k, n); 0 from the r-th on
    transform: Array  # (k, k): z = transform.T @ x, so the coefficients are transform @ theta
    cause: Array  # (k,): why each coefficient has no estimate, or FINE


class Point(NamedTuple):
    """Coordinates in the basis, and the likelihood there."""

    theta: Array  # (k,)
    score: Array  # (n,): the slope of the log-likelihood in each row's linear predictor
    curvature: Array  # (n,): each row's part in the information
    gradient: Array  # (k,)
    information: Array  # (k, k)
    inverse: Array  # (k, k): of that


class Sizes(NamedTuple):
    """Each is (fits,)."""

    m: Array
    r: Array


class RiskSets(NamedTuple):
    """Room for one Cox fit. A *term* of its likelihood belongs to one copy of one event."""

    risk: Array  # (n,): each row's, over the greatest so far
    rescale: Array  # (n,): the greatest risk before a row, over the greatest with it; 0 to reset
    sums: Array  # (2, k): of risk times z, over those at risk and over the tied events
    means: Array  # (k, terms): of z in each term's risk set
    terms: Array  # (2, terms): 1 over its total risk; and the share of tied events that has gone


@step
def rows_of(rows: Rows, fit: int) -> Rows:
    return Rows(
        rows.source[fit],
        rows.copies[fit],
        rows.weight[fit],
        rows.y[fit],
        rows.offset[fit],
        rows.opens[fit],
        rows.closes[fit],
    )


@step
def point_of(points: Point, fit: int) -> Point:
    return Point(
        points.theta[fit],
        points.score[fit],
        points.curvature[fit],
        points.gradient[fit],
        points.information[fit],
        points.inverse[fit],
    )
