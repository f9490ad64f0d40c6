"""Limits of the profile likelihood: one parameter moves, and the others follow their maximum."""

import math

import numpy as np

from intervals._calls.interval import Array
from intervals._likelihood.fit import Fit, Status
from intervals._likelihood.newton import Objective, maximise

_MOST_STEPS = 120
_FAR = 1e12  # standard errors; a profile that has not fallen by there never does


def profile_limit(objective: Objective, fit: Fit, parameter: int, drop: float, side: int) -> Array:
    """Where each profile has fallen by `drop`, below (-1) or above (+1) the estimate.

    That is the bound of the parameter's range if the profile stays higher up to it, and NaN if
    the other parameters have no regular maximum there.
    """
    goal = math.sqrt(2 * drop)
    covariance = fit.basis @ fit.basis.mT
    error = np.sqrt(covariance[:, parameter, parameter])
    follow = np.delete(covariance[:, parameter], parameter, axis=1) / error[:, None]
    others = np.delete(fit.theta, parameter, axis=1)

    # Distances are in standard errors, and the signed root of the fall is nearly the distance.
    inner, outer = np.zeros_like(error), np.full_like(error, np.inf)
    last, last_miss = np.zeros_like(error), np.full_like(error, -goal)
    distance, limit = np.full_like(error, goal), np.full_like(error, np.nan)
    trusted = np.ones(len(error), bool)
    todo = np.flatnonzero(fit.status == Status.REGULAR)
    for step in range(_MOST_STEPS):
        if not todo.size:
            break
        now = distance[todo]
        pinned = fit.theta[todo, parameter] + side * now * error[todo]

        def heights(points: Array, which: Array, at: Array = pinned, rows: Array = todo) -> Array:
            column = np.broadcast_to(at[which, None, None], (*points.shape[:2], 1))
            parts = points[..., :parameter], column, points[..., parameter:]
            return objective(np.concatenate(parts, axis=-1), rows[which])

        predicted = others[todo] + side * (now - inner[todo])[:, None] * follow[todo]
        starts = np.stack([predicted, others[todo]], axis=1)
        every = np.arange(todo.size)
        found = maximise(heights, starts[every, heights(starts, every).argmax(axis=1)])
        miss = np.sqrt(2 * np.maximum(fit.height[todo] - found.height, 0)) - goal
        inside, regular = miss < 0, found.status == Status.REGULAR
        inner[todo[inside]], outer[todo[~inside]] = now[inside], now[~inside]
        others[todo[inside]] = found.theta[inside]
        trusted[todo[~inside]] = (regular | (found.status == Status.IMPOSSIBLE))[~inside]

        low, high = inner[todo], outer[todo]
        secant = now - miss * (now - last[todo]) / (miss - last_miss[todo])
        fallback = np.where(np.isinf(high), 4 * low, (low + high) / 2)
        usable = (low < secant) & (secant < np.minimum(high, 8 * now)) & (step < 12)
        distance[todo] = np.where(usable, secant, fallback)
        last[todo], last_miss[todo] = now, miss

        hit, squeezed, endless = np.abs(miss) < 1e-9, high - low < 1e-13 * low, low > _FAR
        at_bound = fit.theta[todo, parameter] + side * low * error[todo]
        at_bound[np.abs(at_bound) < 1e-11 * error[todo]] = 0
        limit[todo] = np.select(
            [hit & regular, squeezed & trusted[todo], endless],
            [pinned, at_bound, side * np.inf],
            np.nan,
        )
        todo = todo[~(hit | squeezed | endless)]
    return limit
