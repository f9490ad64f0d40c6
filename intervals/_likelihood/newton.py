"""Newton's method for many log-likelihoods at once, with numerical derivatives.

Each problem carries a basis of directions that are about one standard error long. Derivatives
are taken in that basis, so parameters of very different size, or strongly correlated ones, are
no harder than any others. scipy's optimisers take one problem at a time, and return no Hessian
of this accuracy.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from _covlab.arrays import Array

# (points (problems, k, parameters), which problems) -> (problems, k); -inf outside the range
Objective = Callable[[Array, Array], Array]

_STEP = 0.01  # of the differences, in standard errors
_FRACTIONS = np.array([1, 0.3, 0.05, 0.004])
_FINEST = 1.5e-4
_MOST_RETREATS = 6


class Peak(NamedTuple):
    point: Array  # (problems, parameters)
    height: Array
    basis: Array  # at a regular maximum, basis @ basis.T is the inverse of minus the Hessian
    regular: Array  # the gradient vanishes there, and the curvature is smooth and negative


def axis_basis(objective: Objective, theta: Array, height: Array) -> Array:
    """For each parameter, a distance over which the log-likelihood bends by about one half."""
    problems, size = theta.shape
    step = np.where(theta == 0, 1e-3, 1e-3 * np.abs(theta))
    ceiling = np.full_like(step, np.inf)
    todo = np.flatnonzero(np.isfinite(height))
    for _ in range(40):
        if not todo.size:
            break
        now = step[todo]
        moves = now[:, :, None] * np.eye(size)
        values = objective(theta[todo, None] + np.concatenate([moves, -moves], axis=1), todo)
        bend = np.abs(2 * height[todo, None] - values[:, :size] - values[:, size:])
        outside = ~np.isfinite(bend)
        ceiling[todo] = np.where(outside, now, ceiling[todo])
        factor = np.where(outside, 1e-2, np.clip(_STEP / np.sqrt(bend), 1e-3, 1e3))
        step[todo] = np.minimum(now * factor, ceiling[todo] / 4)
        settled = ~outside & (step[todo] < 30 * now) & (step[todo] > now / 30)
        todo = todo[~settled.all(axis=1)]
    return (step / _STEP)[:, :, None] * np.eye(size)


@cache
def _stencil(size: int) -> tuple[Array, list[tuple[int, int]]]:
    pairs = list(combinations(range(size), 2))
    eye = np.eye(size)
    directions = np.array([*eye, *(eye[i] + eye[j] for i, j in pairs)])
    return np.concatenate([m * directions for m in (1, -1, 2, -2)]), pairs


def _derivatives(values: Array, size: int, step: Array) -> tuple[Array, Array, Array]:
    """Gradient and minus the Hessian, to fourth order, and how much two step sizes disagree."""
    up, down, far_up, far_down = np.split(values, 4, axis=1)
    slope = (8 * (up - down) - (far_up - far_down))[:, :size] / (12 * step)
    near, far = -(up + down) / step**2, -(far_up + far_down) / (2 * step) ** 2
    bend = (4 * near - far) / 3
    curvature = bend[:, :size, None] * np.eye(size)
    for p, (i, j) in enumerate(_stencil(size)[1], start=size):
        curvature[:, i, j] = curvature[:, j, i] = (bend[:, p] - bend[:, i] - bend[:, j]) / 2
    return slope, curvature, np.abs(near - far).max(axis=1) / np.abs(near).max(axis=1)


def maximise(
    objective: Objective, start: Array, basis: Array | None = None, most_steps: int = 60
) -> Peak:
    """Climb from `start`, (problems, parameters). Problems stop one by one."""
    theta, (problems, size) = start.copy(), start.shape
    height = objective(theta[:, None], np.arange(problems))[:, 0]
    active, regular = np.isfinite(height), np.zeros(problems, bool)
    if size == 0:
        return Peak(theta, height, np.empty((problems, 0, 0)), active)
    basis = axis_basis(objective, theta, height) if basis is None else basis.copy()
    (retreats, trusted), spacing = np.zeros((2, problems), int), np.full(problems, _STEP)

    for _ in range(most_steps):
        todo = np.flatnonzero(active)
        if not todo.size:
            break
        points = (
            theta[todo, None] + _stencil(size)[0] @ (basis[todo] * spacing[todo, None, None]).mT
        )
        values = objective(points, todo) - height[todo, None]
        outside = ~np.isfinite(values).all(axis=1)
        retreats[todo[outside]] += 1
        coarse = spacing[todo] > 2 * _FINEST
        spacing[todo[outside & coarse]] /= 8
        basis[todo[outside & ~coarse]] /= 8
        active[todo[retreats[todo] > _MOST_RETREATS]] = False
        todo = todo[~outside]
        if not todo.size:
            continue

        slope, curvature, roughness = _derivatives(values[~outside], size, spacing[todo, None])
        bends, axes = np.linalg.eigh(np.nan_to_num(curvature, posinf=0, neginf=0))
        scaled = (bends.min(axis=1) > 0.05) & (bends.max(axis=1) < 20)
        stretch = np.maximum(np.abs(bends), 1e-3) ** -0.5
        basis[todo] = (basis[todo] @ axes) * stretch[:, None]
        step = np.einsum("bij,bi->bj", axes, slope) * stretch
        length = np.linalg.norm(step, axis=1)
        move = np.einsum("bij,bj->bi", basis[todo], step)

        # So near the top, rounding hides the gain, and a step is taken on trust. The curvature
        # along a bent ridge is right only at the very top.
        close = scaled & (length < 1e-3) & (roughness < 0.1)
        trusted[todo[close]] += 1
        arrived = close & ((length < 1e-8) | (trusted[todo] > 2))
        stuck = np.zeros(todo.size, bool)
        if not arrived.all():
            climbing = todo[~arrived]
            trials = theta[climbing, None] + _FRACTIONS[:, None] * move[~arrived, None]
            heights = objective(trials, climbing)
            best, top = heights.argmax(axis=1), heights.max(axis=1)
            sure = close[~arrived] & np.isfinite(heights[:, 0])
            best[sure], top[sure] = 0, heights[sure, 0]
            better = sure | (top > height[climbing])
            theta[climbing[better]] = trials[better, best[better]]
            height[climbing[better]] = top[better]
            stuck[~arrived] = ~better
            spacing[climbing[better & (length[~arrived] > 1)]] = _STEP
        # Step sizes that disagree call for finer ones; at a kink they go on disagreeing.
        refine = (arrived | stuck) & (
            spacing[todo] > np.where(roughness > 0.03, 2 * _FINEST, 0.9 * _STEP)
        )
        refine &= roughness > 3e-3
        spacing[todo[refine]] /= 8
        smooth = ~refine & (roughness < 0.1)
        theta[todo[arrived & smooth]] += move[arrived & smooth]
        # Rounding can hide the last, tiny gain.
        regular[todo] = smooth & (arrived | (stuck & scaled & (length < 1e-2)))
        # A step that fails at every length was too bold for its basis.
        failed = (arrived | stuck) & ~refine & ~regular[todo]
        retreats[todo[failed]] += np.where(smooth[failed], 1, 3)
        basis[todo[failed & scaled]] /= 4
        active[todo] &= ~regular[todo] & (retreats[todo] <= _MOST_RETREATS)
    return Peak(theta, height, basis, regular)


def among(objective: Objective, rows: Array) -> Objective:
    return lambda points, which: objective(points, rows[which])
