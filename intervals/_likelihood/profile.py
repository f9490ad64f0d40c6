"""Limits of the profile likelihood: one parameter moves, and the others follow their maximum."""

import math

import numpy as np

from _covlab.arrays import Array
from intervals._likelihood.frame import Frame
from intervals._likelihood.newton import among, maximise
from intervals._likelihood.simplex import Summit, summit

_MOST_STEPS = 200
_FAR = 1e12  # standard errors; a profile that has not fallen by there never does
_STRIDE = 1.5  # the longest step outwards in a logarithm or a logit


def profile_limit(
    frame: Frame, top: Summit, todo: Array, parameter: int, drop: float, side: int
) -> tuple[Array, Array]:
    """The coordinate at which each profile of `todo` has fallen by `drop`, to that side.

    That is the bound of the parameter's range if the profile stays higher up to it, and NaN if the
    maximum over the other parameters is not found. Also returns where that has no bound.
    """
    goal, covariance = math.sqrt(2 * drop), top.basis @ top.basis.mT
    error = np.where(
        top.regular,
        np.sqrt(covariance[:, parameter, parameter]),
        frame.steps(top.point)[:, parameter],
    )
    follow = (
        np.where(top.regular[:, None], np.delete(covariance[:, parameter], parameter, 1), 0)
        / error[:, None]
    )
    centre, others = top.point[:, parameter], np.delete(top.point, parameter, axis=1)
    stride = _STRIDE / error if frame.bounded[parameter] else np.full_like(error, np.inf)

    # Distances are in standard errors, and the signed root of the fall is nearly the distance.
    inner, outer = np.zeros_like(error), np.full_like(error, np.inf)
    last_change = np.zeros_like(error)
    last, last_miss, inner_miss = np.zeros_like(error), *np.full((2, len(error)), -goal)
    distance, limit = np.minimum(goal, stride), np.full_like(error, np.nan)
    # Of the outer point: its height is a true maximum; it is -inf; it has no bound.
    known, walled, spiked = np.zeros((3, len(error)), bool)

    for step in range(_MOST_STEPS):
        if not todo.size:
            break
        now = distance[todo]
        pinned = centre[todo] + side * now * error[todo]

        def heights(points: Array, which: Array, at: Array = pinned, rows: Array = todo) -> Array:
            column = np.broadcast_to(at[which, None, None], (*points.shape[:2], 1))
            parts = points[..., :parameter], column, points[..., parameter:]
            return frame.heights(np.concatenate(parts, axis=-1), rows[which])

        predicted = others[todo] + side * (now - inner[todo])[:, None] * follow[todo]
        starts = np.stack([predicted, others[todo]], axis=1)
        if not top.regular[todo].all():  # From far out on a plateau, no slope leads back.
            inland = np.where(
                np.delete(frame.bounded, parameter), np.clip(others[todo], -3, 3), others[todo]
            )
            starts = np.concatenate([starts, inland[:, None]], axis=1)
        every, steps = (
            np.arange(todo.size),
            np.delete(frame.steps(top.point[todo]), parameter, axis=1),
        )
        start = starts[every, heights(starts, every).argmax(axis=1)]
        found = summit(heights, maximise(heights, start, most_steps=40), steps)
        miss = np.sqrt(2 * np.maximum(top.height[todo] - found.height, 0)) - goal
        ceiling = np.delete(frame.ceiling[todo], parameter, axis=1)
        point, pressed = np.minimum(found.point, ceiling), np.zeros(todo.size, bool)
        capped = (point > ceiling - 1e-3).any(axis=1) & (miss > -1e-6)
        if capped.any():  # The height must have levelled off below the ceiling.
            lowered, own = np.arange(top.point.shape[1]) != parameter, among(heights, every[capped])
            frame.ceiling[todo[capped]] -= lowered
            lower = summit(own, maximise(own, point[capped], most_steps=0), steps[capped])
            frame.ceiling[todo[capped]] += lowered
            pressed[capped] = found.height[capped] - lower.height > 1e-3
        inside, sure = (miss < 0) & ~found.spike, found.settled & ~found.spike & ~pressed

        # Far out and moving outwards, the profile is levelling off well above the cut.
        gone = now - inner[todo] > np.minimum(0.9 * stride[todo], now / 2)
        outwards = side * pinned > 3 if frame.bounded[parameter] else now > 10
        change = np.abs(miss - inner_miss[todo])
        levels = (change < np.minimum(0.02, -miss / 5)) & (
            change <= np.maximum(0.5 * last_change[todo], 1e-6)
        )
        endless = inside & gone & outwards & (now * error[todo] > 4) & levels
        endless |= inside & ((now > _FAR) | (pinned > frame.ceiling[todo, parameter]) & (side > 0))
        last_change[todo[inside & gone]] = change[inside & gone]

        ins, outs, moved = todo[inside], todo[~inside], (now - inner[todo])[inside, None]
        follow[ins] = np.where(
            moved > 1e-3, side * (point[inside] - others[ins]) / moved, follow[ins]
        )
        inner[ins], inner_miss[ins], others[ins] = now[inside], miss[inside], point[inside]
        outer[ins[outer[ins] <= now[inside]]] = np.inf
        outer[outs], known[outs] = now[~inside], sure[~inside]
        walled[outs], spiked[outs] = np.isinf(miss[~inside]), found.spike[~inside]

        low, high = inner[todo], outer[todo]
        secant = now - miss * (now - last[todo]) / (miss - last_miss[todo])
        fallback = np.where(
            np.isinf(high), np.minimum(4 * low, low + stride[todo]), (low + high) / 2
        )
        # A poor start can make a point look outside, so it is tried again from nearer by.
        fallback = np.where(inside & ~known[todo] & np.isfinite(high), high, fallback)
        usable = (low < secant) & (
            secant < np.minimum(high, np.minimum(8 * now, low + stride[todo]))
        )
        distance[todo] = np.where(usable & ((step < 8) | (step % 3 > 0)), secant, fallback)
        last[todo], last_miss[todo] = now, miss

        hit = sure & (np.abs(miss) < np.where(found.regular, 1e-9, 1e-7))
        squeezed = high - low < np.where(known[todo] | walled[todo], 1e-11, 1e-4) * np.maximum(
            low, 1e-2
        )
        at_bound = centre[todo] + side * low * error[todo]
        at_bound[np.abs(at_bound) < 1e-9 * error[todo]] = 0
        limit[todo] = np.select(
            [hit, endless, squeezed & (known[todo] | walled[todo])],
            [pinned, side * np.inf, at_bound],
            np.nan,
        )
        todo = todo[~(hit | squeezed | endless)]
    return limit, spiked & np.isnan(limit)
