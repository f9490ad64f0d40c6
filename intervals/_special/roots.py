"""Many roots at once, by Newton's method within brackets."""

from collections.abc import Callable

import numpy as np

from _covlab.arrays import Array

MOST_STEPS = 200
# A search ends with a step below this share of the root. After a Newton step, the error is about
# that step's square.
_LAST_NEWTON_STEP = 1e-10
_LAST_BISECTION = 1e-14


def solve(
    rising: Callable[[Array, Array], tuple[Array, Array]], start: Array, low: Array, high: Array
) -> Array:
    """For each element, the root in (low, high) of a function that crosses zero upwards.

    `rising(x, which)` gives value and slope for the elements `which`. Newton steps that leave
    the bracket give way to bisection. Elements stop one by one, so none affects another.
    """
    roots = start.copy()
    low = low.copy()
    high = high.copy()
    todo = np.arange(roots.size)
    for _ in range(MOST_STEPS):
        if not todo.size:
            break
        x = roots[todo]
        value, slope = rising(x, todo)
        left = np.where(value < 0, x, low[todo])
        right = np.where(value < 0, high[todo], x)
        by_newton = x - value / slope
        in_bracket = (left <= by_newton) & (by_newton <= right)
        moved = np.where(in_bracket, by_newton, (left + right) / 2)
        low[todo] = left
        high[todo] = right
        roots[todo] = moved
        last_step = np.where(in_bracket, _LAST_NEWTON_STEP, _LAST_BISECTION)
        todo = todo[np.abs(moved - x) > last_step * np.abs(x) + 1e-15]
    return roots
