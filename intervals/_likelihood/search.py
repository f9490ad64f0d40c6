"""The general fit: climb from several starts, and say on evidence what was found."""

from collections.abc import Callable

import numpy as np

from _covlab.arrays import Array
from intervals._likelihood.frame import Frame
from intervals._likelihood.maxima import Status, overwrite
from intervals._likelihood.newton import Peak, among, maximise
from intervals._likelihood.simplex import Summit, falls, summit

_AT_END = 14  # a coordinate this far out stands for the end of its range
_FAR = 100  # a loc or scale of so many spreads of the data has run away


def _fading(frame: Frame, rows: Array, peak: Peak) -> Array:
    """The peaks that are none: toward the end of a range, slope and curvature fade together."""
    vague = frame.bounded & (np.linalg.norm(peak.basis, axis=2) > _AT_END)
    some = np.flatnonzero(peak.regular & vague.any(axis=1))
    if not some.size:
        return some
    point = peak.point[some]
    drops = falls(among(frame.heights, rows[some]), point, peak.height[some], np.ones_like(point))
    return some[((drops < 0).any(axis=1) & vague[some]).any(axis=1)]


def best_peak(frame: Frame, rows: Array, starts: Array) -> Peak:
    """From (rows, starts, parameters). A regular maximum wins over any other, however high."""
    count = starts.shape[1]
    peaks = maximise(
        among(frame.heights, np.repeat(rows, count)), starts.reshape(-1, starts.shape[2])
    )
    peaks.regular[_fading(frame, np.repeat(rows, count), peaks)] = False
    regular, height = (field.reshape(-1, count) for field in (peaks.regular, peaks.height))
    # The earlier start has the benefit of rounding.
    ranked = np.where(
        regular | ~regular.any(axis=1, keepdims=True), height - 1e-9 * np.arange(count), -np.inf
    )
    best = np.arange(len(rows)) * count + ranked.argmax(axis=1)
    return Peak(*(field[best] for field in peaks))


def search(
    frame: Frame, peak: Peak, placed: Array, more_starts: Callable[[Array], Array | None]
) -> tuple[Summit, Array, Array]:
    """The summit and its status; and for each parameter, -1 or 1 if it is at that end of its range.

    `placed` marks a loc and a scale.
    """
    peak.regular[_fading(frame, np.arange(len(peak.point)), peak)] = False
    rows = np.flatnonzero(~peak.regular)
    if rows.size and (starts := more_starts(rows)) is not None:
        other = best_peak(frame, rows, starts)
        better = other.regular | (other.height > peak.height[rows] - 1e-9)
        overwrite(peak, rows[better], tuple(field[better] for field in other))
    found = summit(frame.heights, peak, frame.steps(peak.point))
    drift = _lift_ceilings(frame, found)
    status, ends = (
        np.where(found.regular, Status.REGULAR, Status.IMPOSSIBLE),
        np.zeros(peak.point.shape, int),
    )
    if (rows := np.flatnonzero(~found.regular & np.isfinite(found.height))).size:
        status[rows], ends[rows] = _judge(
            frame, rows, Summit(*(f[rows] for f in found)), drift[rows], placed
        )
    return found, status, ends


def past_kinks(frame: Frame, found: Summit, rows: Array, starts: Array) -> None:
    """A likelihood with kinks may have a maximum at each, so the search starts from many places."""
    count, flat = starts.shape[1], starts.reshape(-1, starts.shape[2])
    own = among(frame.heights, np.repeat(rows, count))
    others = summit(own, maximise(own, flat, most_steps=0), frame.steps(flat))
    heights = np.where(others.settled & ~others.spike, others.height, -np.inf).reshape(-1, count)
    better = heights.max(axis=1) > found.height[rows] + 1e-9
    best = (np.arange(len(rows)) * count + heights.argmax(axis=1))[better]
    found.point[rows[better]], found.height[rows[better]] = others.point[best], others.height[best]


def _lift_ceilings(frame: Frame, found: Summit) -> Array:
    """Until that gains next to nothing. Returns how far the last lift moved each coordinate."""
    drift, todo = np.zeros_like(found.point), np.arange(len(found.point))
    for _ in range(10):
        np.minimum(found.point, frame.ceiling, out=found.point)
        todo = todo[(found.point[todo] > frame.ceiling[todo] - 2).any(axis=1)]
        if not todo.size:
            break
        before, height = found.point[todo], found.height[todo]
        frame.ceiling[todo] += np.log(10)
        own = among(frame.heights, todo)
        overwrite(
            found, todo, summit(own, maximise(own, before, most_steps=15), frame.steps(before))
        )
        found.regular[todo] &= (np.abs(found.point[todo] - before) < 0.01).all(axis=1)
        found.regular[todo] &= (found.point[todo] < frame.ceiling[todo] - 2).all(axis=1)
        drift[todo] = np.minimum(found.point[todo], frame.ceiling[todo]) - before
        todo = todo[found.height[todo] > height + 1e-3]
    np.minimum(found.point, frame.ceiling, out=found.point)
    return drift


def _judge(
    frame: Frame, rows: Array, found: Summit, drift: Array, placed: Array
) -> tuple[Array, Array]:
    objective, u, steps = among(frame.heights, rows), found.point, frame.steps(found.point)
    near, far, wide = (falls(objective, u, found.height, size * steps) for size in (1e-5, 1e-4, 10))
    rising = np.isfinite(frame.ceiling[rows]) & (u > np.minimum(frame.ceiling[rows] - 5, _AT_END))
    ends = np.where(
        rising | (np.abs(u) > _AT_END), np.sign(u), np.where(np.abs(drift) > 1, np.sign(drift), 0)
    )
    ends = np.where(frame.bounded & ~placed, ends, 0)
    walled = np.isinf(near)
    kinked = (near.sum(axis=1) > 1e-8) & (far.sum(axis=1) < 30 * near.sum(axis=1))
    level = (wide < 1e-6).any(axis=1) & ~frame.bounded  # A long way on, it is no lower.
    kinked |= (np.abs(far) < 1e-11).any(axis=1) & (wide > 1e-3).all(axis=1)  # between two kinks
    status = np.select(
        [
            ~found.spike & (walled.all(axis=1) & ~placed).any(axis=1),
            found.spike | (placed & frame.bounded & (u < -_AT_END)).any(axis=1),
            (placed & (np.abs(frame.standard(u)) > _FAR) | placed & (np.abs(drift) > 0.5)).any(
                axis=1
            ),
            found.settled & (ends.any(axis=1) | walled.any(axis=(1, 2))),
            found.settled & kinked.any(axis=1),
            (level | (np.abs(u) > 1e15)).any(axis=1),
        ],
        [Status.ADRIFT, Status.UNBOUNDED, Status.RUNAWAY, Status.EDGE, Status.KINK, Status.RUNAWAY],
        Status.ADRIFT,
    )
    return status, ends
