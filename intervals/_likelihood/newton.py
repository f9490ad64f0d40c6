"""Newton's method for many log-likelihoods at once, with numerical derivatives.

Each problem carries a basis of directions that are about one standard error long. Derivatives
are taken in that basis, so parameters of very different size, or strongly correlated ones, are
no harder than any others. scipy's optimisers take one problem at a time, and return no Hessian
of this accuracy.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from intervals._calls.interval import Array
from intervals._likelihood.fit import Fit, Status

# (points (problems, k, parameters), which problems) -> (problems, k); -inf outside the range
Objective = Callable[[Array, Array], Array]

_STEP = 0.01  # of the differences, in standard errors
_FRACTIONS = np.array([1, 0.3, 0.05, 0.004])
_MOST_STEPS = 80
_MOST_RETREATS = 6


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
    return np.concatenate([m * _STEP * directions for m in (1, -1, 2, -2)]), pairs


def _derivatives(values: Array, size: int) -> tuple[Array, Array, Array]:
    """Gradient and minus the Hessian, to fourth order, and how much two step sizes disagree."""
    up, down, far_up, far_down = np.split(values, 4, axis=1)
    slope = (8 * (up - down) - (far_up - far_down))[:, :size] / (12 * _STEP)
    near, far = -(up + down) / _STEP**2, -(far_up + far_down) / (2 * _STEP) ** 2
    bend = (4 * near - far) / 3
    curvature = bend[:, :size, None] * np.eye(size)
    for p, (i, j) in enumerate(_stencil(size)[1], start=size):
        curvature[:, i, j] = curvature[:, j, i] = (bend[:, p] - bend[:, i] - bend[:, j]) / 2
    return slope, curvature, np.abs(near - far).max(axis=1) / np.abs(near).max(axis=1)


def maximise(objective: Objective, start: Array, basis: Array | None = None) -> Fit:
    """Climb from `start`, (problems, parameters). Problems stop one by one."""
    theta, (problems, size) = start.copy(), start.shape
    height = objective(theta[:, None], np.arange(problems))[:, 0]
    status = np.where(np.isfinite(height), Status.ADRIFT, Status.IMPOSSIBLE)
    if size == 0:
        status[np.isfinite(height)] = Status.REGULAR
        return Fit(theta, height, np.empty((problems, 0, 0)), status)
    basis = axis_basis(objective, theta, height) if basis is None else basis.copy()
    retreats = np.zeros(problems, int)
    active = status == Status.ADRIFT
    for _ in range(_MOST_STEPS):
        todo = np.flatnonzero(active)
        if not todo.size:
            break
        points = theta[todo, None] + _stencil(size)[0] @ basis[todo].mT
        values = objective(points, todo) - height[todo, None]
        outside = ~np.isfinite(values).all(axis=1)
        retreats[todo[outside]] += 1
        basis[todo[outside]] /= 8
        cornered = todo[outside & (retreats[todo] > _MOST_RETREATS)]
        status[cornered], active[cornered] = Status.EDGE, False
        todo = todo[~outside]
        if not todo.size:
            continue

        slope, curvature, roughness = _derivatives(values[~outside], size)
        bends, axes = np.linalg.eigh(curvature)
        scaled = (bends.min(axis=1) > 0.05) & (bends.max(axis=1) < 20)
        stretch = np.maximum(np.abs(bends), 1e-3) ** -0.5
        basis[todo] = (basis[todo] @ axes) * stretch[:, None]
        step = np.einsum("bij,bi->bj", axes, slope) * stretch
        length = np.linalg.norm(step, axis=1)
        move = np.einsum("bij,bj->bi", basis[todo], step)

        arrived = scaled & (length < 1e-5)
        theta[todo[arrived]] += move[arrived]
        stuck = np.zeros(todo.size, bool)
        if not arrived.all():
            climbing = todo[~arrived]
            trials = theta[climbing, None] + _FRACTIONS[:, None] * move[~arrived, None]
            heights = objective(trials, climbing)
            best, top = heights.argmax(axis=1), heights.max(axis=1)
            better = top > height[climbing]
            theta[climbing[better]] = trials[better, best[better]]
            height[climbing[better]] = top[better]
            stuck[~arrived] = ~better
            retreats[climbing[~better & np.isinf(heights[:, -1])]] += 1
        # Rounding can hide the last, tiny gain; a kink shows as disagreeing step sizes.
        arrived |= stuck & scaled & (length < 1e-2)
        kink = (arrived | stuck) & (roughness > 0.1) & (bends.max(axis=1) > 0.05)
        status[todo[arrived]], status[todo[kink]] = Status.REGULAR, Status.KINK
        active[todo[arrived | kink]] = False
        # A step that fails at every length was too bold for its basis.
        basis[todo[stuck & ~arrived & ~kink & scaled]] /= 4
    status[(status == Status.ADRIFT) & (retreats > _MOST_RETREATS)] = Status.EDGE
    # An edge that far out is only that of floating point.
    status[(status == Status.EDGE) & (np.abs(theta).max(axis=1) > 1e200)] = Status.ADRIFT
    return Fit(theta, height, basis, status)
