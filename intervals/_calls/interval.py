"""What a call returns, and what it may warn of."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Interval:
    """An estimate with its limits: floats, or arrays for arrays. Unpacks as ``low, high``.

    Attributes
    ----------
    estimate : float or numpy.ndarray
        The point estimate.
    low, high : float or numpy.ndarray
        The limits. They are NaN where the interval is undefined, and may be infinite.
    names : tuple of str, or None
        The free parameters of a fitted model, in the order of the arrays.

    Examples
    --------
    >>> import intervals
    >>> interval = intervals.proportion(10, 40, "wilson")
    >>> low, high = interval
    >>> interval.estimate, round(low, 4), round(high, 4)
    (0.25, 0.1419, 0.4019)
    """

    estimate: Any
    low: Any
    high: Any
    names: tuple[str, ...] | None = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.low, self.high))


class IntervalWarning(RuntimeWarning):
    """An interval is undefined or doubtful for these data. The message gives the cause.

    Examples
    --------
    >>> import intervals, warnings
    >>> with warnings.catch_warnings(action="ignore", category=intervals.IntervalWarning):
    ...     tuple(intervals.mean([7, 7, 7, 7]))
    (7.0, 7.0)
    """
