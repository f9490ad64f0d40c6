"""Nelder and Mead's search for many log-likelihoods at once: for edges, kinks and long slopes."""

from typing import NamedTuple

import numpy as np

from _covlab.arrays import Array
from intervals._likelihood.maxima import overwrite
from intervals._likelihood.newton import Objective, Peak, among, maximise

_MOVES = np.array([1, 2, 0.5, -0.5])  # reflect, expand, and contract outside or inside
_ROUNDS = 4


class Summit(NamedTuple):
    """A `Peak`, and the evidence for one that is not regular."""

    point: Array
    height: Array
    basis: Array
    regular: Array
    settled: Array  # a fresh search gains nothing
    spike: Array  # the height has no limit there


def _search(objective: Objective, start: Array, steps: Array) -> tuple[Array, Array]:
    problems, size = start.shape
    corners = start[:, None] + np.eye(size + 1, size, -1) * steps[:, None]
    todo = np.arange(problems)
    heights = objective(corners, todo)
    for _ in range(150 * size):
        order = np.argsort(-heights[todo], axis=1, kind="stable")
        corners[todo] = np.take_along_axis(corners[todo], order[..., None], 1)
        heights[todo] = np.take_along_axis(heights[todo], order, 1)
        apart = np.abs((corners[todo, -1] - corners[todo, 0]) / steps[todo]).max(axis=1) > 1e-13
        todo = todo[apart & (heights[todo, 0] - heights[todo, -1] > 1e-12)]
        if not todo.size:
            break
        centre, now = corners[todo, :-1].mean(axis=1), heights[todo]
        trials = centre[:, None] + _MOVES[:, None] * (centre - corners[todo, -1])[:, None]
        found = objective(trials, todo)
        mirror = found[:, 0]
        tests = [
            (mirror > now[:, 0]) & (found[:, 1] > mirror),
            mirror > now[:, -2],
            mirror > now[:, -1],
        ]
        move = np.select(tests, [1, 0, 2], 3)
        height = found[np.arange(todo.size), move]
        taken = (move < 2) | ((height >= mirror) & (height > now[:, -1]))
        corners[todo[taken], -1], heights[todo[taken], -1] = (
            trials[taken, move[taken]],
            height[taken],
        )
        if (rest := todo[~taken]).size:
            corners[rest] = (corners[rest] + corners[rest, :1]) / 2
            heights[rest] = objective(corners[rest], rest)
    best = np.arange(problems), heights.argmax(axis=1)
    return corners[best], heights[best]


def falls(objective: Objective, point: Array, height: Array, steps: Array) -> Array:
    """How far the height falls a step to each side along each axis: (problems, 2, parameters)."""
    moves = steps[:, :, None] * np.eye(point.shape[1])
    around = objective(
        point[:, None] + np.concatenate([moves, -moves], axis=1), np.arange(len(point))
    )
    return (height[:, None] - around).reshape(len(point), 2, -1)


def summit(objective: Objective, peak: Peak, steps: Array) -> Summit:
    """Go on from where Newton's method ended, if that is no regular maximum."""
    found = Summit(*peak, peak.regular.copy(), np.zeros(len(steps), bool))
    todo = rows = np.flatnonzero(~peak.regular & np.isfinite(peak.height))
    for round_ in range(_ROUNDS):
        if not todo.size:
            break
        own = among(objective, todo)
        point, height = _search(own, found.point[todo], steps[todo] * (-0.3) ** round_)
        gain = height - found.height[todo]
        moved = gain > 1e-11  # An exact start stays exact.
        found.point[todo[moved]], found.height[todo[moved]] = point[moved], height[moved]
        found.settled[todo] = gain < (1e-6 if round_ else 1e-11)
        todo = todo[~found.settled[todo]]
    if rows.size:
        own = among(objective, rows)
        again = maximise(own, found.point[rows], most_steps=12)
        overwrite(peak, rows[again.regular], tuple(field[again.regular] for field in again))
        near = falls(own, found.point[rows], found.height[rows], 1e-9 * steps[rows])
        found.spike[rows] = (np.isfinite(near) & (np.abs(near) > 1e-3)).any(
            axis=(1, 2)
        ) & ~again.regular
        found.settled[rows] |= again.regular
    return found
