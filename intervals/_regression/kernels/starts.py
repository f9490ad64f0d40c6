"""Least squares, and the points from which the other models climb."""

import math

from _covlab.arrays import Array
from _covlab.jit import filling_kernel
from intervals._regression.kernels.algebra import add_multiple, dot, exponentiate, weighted_dot
from intervals._regression.kernels.records import FIRTH, LOGISTIC, WEIBULL, Point, Rows, Sizes


@filling_kernel
def least_squares(rows: Rows, z: Array, sizes: Sizes, points: Point) -> None:
    """The basis is orthonormal, so each coordinate is a projection and the information is 1."""
    for fit in range(len(z)):
        m = sizes.m[fit]
        weight = rows.weight[fit]
        residuals = points.score[fit]
        for i in range(m):
            residuals[i] = rows.y[fit, i] - rows.offset[fit, i]
        for a in range(sizes.r[fit]):
            points.theta[fit, a] = weighted_dot(weight, z[fit, a], residuals, m)
            add_multiple(residuals, -points.theta[fit, a], z[fit, a], m)
            points.inverse[fit, a, a] = 1.0
        for i in range(m):
            residuals[i] *= weight[i]
            points.curvature[fit, i] = weight[i]


@filling_kernel
def start_at_constant(
    kind: int, rows: Rows, z: Array, sizes: Sizes, theta: Array, exposure: Array, active: Array
) -> None:
    """Start as near as the columns allow to the model that has only an intercept.

    `theta` is (fits, k) of zeros, and `exposure` is room for n values.
    """
    for fit in active:
        m = sizes.m[fit]
        r = sizes.r[fit]
        if r == 0:
            continue
        weight = rows.weight[fit]
        total_weight = 0.0
        for i in range(m):
            exposure[i] = rows.offset[fit, i]
            total_weight += weight[i]
        if kind == WEIBULL:  # Its shape starts at 1 over the spread of the log of the time.
            theta[fit, r - 1] = math.sqrt(total_weight)
            add_multiple(exposure, theta[fit, r - 1], z[fit, r - 1], m)

        spare = 0.1 * total_weight / m  # of a row, since the outcomes may all be alike
        outcomes = dot(weight, rows.y[fit], m)
        if kind == LOGISTIC or kind == FIRTH:  # noqa: SIM109, since numba is slow to compile `in`
            odds = (outcomes + spare) / (total_weight - outcomes + spare)
            level = math.log(odds) - dot(weight, exposure, m) / total_weight
        else:
            exponentiate(exposure, m)
            level = math.log((outcomes + spare) / dot(weight, exposure, m))
        for a in range(r):
            theta[fit, a] += level * dot(weight, z[fit, a], m)
