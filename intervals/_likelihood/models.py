"""A model with some parameters pinned, its general fit, and a user's log-likelihood as one."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from _covlab.arguments import is_number, numbers_in, shown, suggestion
from _covlab.arrays import Array
from intervals._likelihood.frame import Frame
from intervals._likelihood.maxima import LOST, SPIKED, Maxima, Status, overwrite
from intervals._likelihood.newton import Peak, among, maximise
from intervals._likelihood.profile import profile_limit
from intervals._likelihood.search import best_peak, past_kinks, search
from intervals._likelihood.simplex import Summit
from intervals._limits import Limits, Note


class _Solved(NamedTuple):
    fit: Maxima
    frame: Frame
    top: Summit
    ends: Array


@contextmanager
def quietly() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


class Model(ABC):
    _given: Any  # the user's start, if any

    def __init__(self, name: str, parameters: list[str], fixed: Any) -> None:
        if not isinstance(fixed, Mapping):
            raise ValueError(f"fixed must map parameters to values, not {shown(fixed)}")
        for key, value in fixed.items():
            if key not in parameters:
                hint = suggestion(key, parameters)
                raise ValueError(f"fixed names {shown(key)}, no parameter of '{name}'. {hint}")
            if not is_number(value):
                raise ValueError(f"fixed['{key}'] must be a number, not {shown(value)}")
        self.name, self.parameters = name, parameters
        self.fixed = {key: float(value) for key, value in fixed.items()}
        self.names = tuple(key for key in parameters if key not in fixed)
        self.ends = [(-np.inf, np.inf)] * len(self.names)  # of each free parameter's range
        if not self.names:
            raise ValueError(f"fixed = {shown(fixed)} leaves '{name}' no free parameter")

    @abstractmethod
    def log_likelihood(self, theta: Array, x: Array) -> Array:
        """(samples, points, free parameters) and (samples, n) give (samples, points)."""

    def _frame(self, x: Array) -> Frame:
        frame = Frame(self.log_likelihood, x, self.ends)
        frame.typical = np.where(self._given == 0, 1, np.abs(self._given))
        return frame

    def _starts(self, frame: Frame, rows: Array) -> Array:
        """(rows, starts, parameters), as coordinates."""
        return frame.coordinates((self._given - frame.origin[rows]) / frame.unit[rows])[:, None]

    def _every_start(self, frame: Frame, rows: Array) -> Array:
        return self._starts(frame, rows)

    def _more_starts(self, frame: Frame, rows: Array) -> Array | None:
        return None

    def _foresee(self, x: Array, frame: Frame, fit: Maxima) -> None:  # noqa: B027
        """Give a status to the samples that need no search."""

    def _keep_support(self, x: Array, fit: Maxima, rows: Array) -> None:  # noqa: B027
        """Undo what rounding does to an estimate on an edge."""

    def fit(self, x: Array, near: Maxima | None = None) -> Maxima:
        """Fit each sample; `near` holds the fits of similar samples to start from."""
        with quietly():
            return self._solve(x, near).fit

    def _solve(self, x: Array, near: Maxima | None = None) -> _Solved:
        frame, size = self._frame(x), len(self.names)
        fit = Maxima.blank(len(x), size)
        self._foresee(x, frame, fit)
        todo = fit.status == Status.ADRIFT
        start = np.full((len(x), size), np.nan)
        if near is not None:
            start = frame.coordinates((near.theta - frame.origin) / frame.unit)
            start[~todo | (near.status != Status.REGULAR)] = np.nan
        peak = Peak(
            start,
            np.full(len(x), -np.inf),
            np.full((len(x), size, size), np.nan),
            np.zeros(len(x), bool),
        )
        if (rows := np.flatnonzero(~np.isnan(start[:, 0]))).size:
            self._cap(frame, rows, start[rows])
            overwrite(peak, rows, maximise(among(frame.heights, rows), start[rows]))
        if (rows := np.flatnonzero(todo & ~peak.regular)).size:
            starts = self._starts(frame, rows)
            self._cap(frame, rows, starts[:, 0])
            overwrite(peak, rows, best_peak(frame, rows, starts))

        peak.regular[~todo] = True  # which spares them the search
        placed = np.isin(self.names, ["loc", "scale"]) & frame.standardised
        top, status, ends = search(frame, peak, placed, lambda rows: self._more_starts(frame, rows))
        if (rows := np.flatnonzero(status == Status.KINK)).size and size > 2:
            past_kinks(frame, top, rows, self._every_start(frame, rows))
        fit.status[todo], found = status[todo], todo & (status < Status.UNBOUNDED)
        fit.theta[found] = frame.natural(top.point)[found]
        fit.estimate[found] = frame.natural(np.where(ends, ends * np.inf, top.point))[found]
        if (rows := np.flatnonzero(fit.status == Status.EDGE)).size:
            self._keep_support(x, fit, rows)
        regular = fit.status == Status.REGULAR
        fit.error[regular] = (np.linalg.norm(top.basis, axis=2) * frame.slope(top.point))[regular]
        return _Solved(fit, frame, top, ends)

    def _cap(self, frame: Frame, rows: Array, start: Array) -> None:
        """Set the ceilings of the shapes that may run to infinity."""
        shapes = [low > -np.inf and high == np.inf for low, high in self.ends]
        capped = np.array(shapes) & (np.array(self.names) != "scale")
        frame.ceiling[rows] = np.where(capped, np.fmax(np.log(1e6), start + np.log(1e3)), np.inf)

    def profile(self, x: Array, fit: Maxima, parameter: int, drop: float) -> Limits:
        with quietly():
            fit, frame, top, ends = self._solve(x, fit)
            found, spiked = [], np.zeros(len(x), bool)
            for side in (-1, 1):
                usable = fit.status <= Status.KINK
                todo = np.flatnonzero(usable & (ends[:, parameter] != side))
                limit, spike = profile_limit(frame, top, todo, parameter, drop, side)
                limit[usable & (ends[:, parameter] == side)], spiked = side * np.inf, spiked | spike
                found.append(
                    frame.natural(np.repeat(limit[:, None], len(self.names), 1))[:, parameter]
                )
        lost = usable & np.isnan(found).any(axis=0)
        own, width = fit.estimate[:, parameter], frame.unit[:, parameter]
        wall = (np.abs(found - own).min(axis=0) < 1e-8 * width) & ~ends.any(axis=1)
        text = "the parameter bounds the support, where χ² is no guide: this covers too little"
        notes = (
            SPIKED.note(spiked),
            LOST.note(lost & ~spiked),
            Note(wall & frame.standardised, text),
        )
        return Limits(found[0], found[1], (*fit.failures, *notes))

    def _all_parameters(self, theta: Array) -> dict[str, Any]:
        return {**dict(zip(self.names, np.moveaxis(theta, -1, 0), strict=True)), **self.fixed}

    def _start(self, start: Any) -> Array:
        """`start` as an array over the free parameters."""
        values = start
        if isinstance(start, Mapping):
            known = set(self.names) <= set(start) <= set(self.parameters)
            values = [start[name] for name in self.names] if known else []
        array = np.atleast_1d(numbers_in("start", values)).astype(float)
        if array.shape == (len(self.parameters),) and self.fixed:
            array = array[[name in self.names for name in self.parameters]]
        if array.shape != (len(self.names),) or not np.isfinite(array).all():
            raise ValueError(
                f"start must give a number for each of {', '.join(self.names)}, not {shown(start)}"
            )
        return array


class UserModel(Model):
    def __init__(self, function: Callable[..., Any], start: Any, fixed: Any = None) -> None:
        name = getattr(function, "__name__", "loglik")
        if start is None:
            raise ValueError(f"start is needed for the log-likelihood '{name}', not None")
        fixed = {} if fixed is None else fixed
        if isinstance(start, Mapping):
            parameters = [str(key) for key in start]
        else:
            parameters = [f"theta{i}" for i in range(numbers_in("start", start).size)]
        if not parameters:
            raise ValueError(f"start must give at least one number, not {shown(start)}")
        super().__init__(name, parameters, fixed)
        self._function, self._given = function, self._start(start)

    def log_likelihood(self, theta: Array, x: Array) -> Array:
        by_name = self._all_parameters(theta)
        whole = np.stack(np.broadcast_arrays(*(by_name[name] for name in self.parameters)), axis=-1)
        out = np.empty(theta.shape[:2])
        for b, k in np.ndindex(out.shape):
            try:
                # Terms for each observation may be returned in place of their sum.
                out[b, k] = np.sum(self._function(whole[b, k].copy(), x[b].copy()))
            except (ValueError, ArithmeticError):
                # Such as math.log(-1): outside the parameter's range, unless this is the start.
                if np.array_equal(theta[b, k], self._given):
                    raise
                out[b, k] = np.nan
        return out
