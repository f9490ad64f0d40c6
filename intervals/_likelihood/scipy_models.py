"""A scipy distribution as a model, by the general path."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from _covlab.arguments import choice
from _covlab.arrays import Array
from _covlab.distributions import draw_from, parameter_names, parameter_range, scipy_distributions
from intervals._likelihood.frame import Frame
from intervals._likelihood.maxima import Maxima, Status
from intervals._likelihood.models import Model
from intervals._likelihood.starts import grid_starts


class ScipyModel(Model):
    def __init__(self, name: Any, start: Any = None, fixed: Any = None) -> None:
        name = choice("model", name, scipy_distributions())
        self.distribution = scipy_distributions()[name]
        self._continuous = hasattr(self.distribution, "pdf")
        fixed = {} if fixed is None else fixed
        if isinstance(fixed, Mapping):
            # A whole-numbered shift has no derivative, and a circle has one size.
            fixed = {
                **({"scale": 1} if name == "vonmises" else {} if self._continuous else {"loc": 0}),
                **fixed,
            }
        super().__init__(name, parameter_names(self.distribution), fixed)
        if self.fixed.get("scale", 1) <= 0:
            raise ValueError(f"fixed['scale'] must be positive, not {self.fixed['scale']:g}")
        self._given = None if start is None else self._start(start)
        self.ends = [parameter_range(self.distribution, each) for each in self.names]
        self._standard = {k: {"loc": 0, "scale": 1}.get(k, v) for k, v in self.fixed.items()}

    @property
    def settings(self) -> dict[str, Any]:
        start = {} if self._given is None else {"start": self._given.tolist()}
        return {"model": self.name, "fixed": self.fixed, **start}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ScipyModel) and self.settings == other.settings

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self._given, self.fixed)  # scipy's objects pickle large

    def _log_densities(self, theta: Array, z: Array) -> Array:
        log_density = self.distribution.logpdf if self._continuous else self.distribution.logpmf
        return log_density(z[:, None], **self._all_parameters(theta[:, :, None]) | self._standard)

    def log_likelihood(self, theta: Array, x: Array) -> Array:
        """Of standardised samples."""
        try:
            return self._log_densities(theta, x).sum(axis=-1)
        except (ArithmeticError, RuntimeError):  # Some of scipy's densities raise far out.
            if theta[..., 0].size == 1:
                return np.full((1, 1), np.nan)
            each = [
                self.log_likelihood(theta[b, k][None, None], x[b][None])
                for b, k in np.ndindex(theta.shape[:2])
            ]
            return np.reshape(each, theta.shape[:2])

    def _frame(self, x: Array) -> Frame:
        centre = np.full(len(x), self.fixed["loc"]) if "loc" in self.fixed else np.median(x, axis=1)
        if self.name == "vonmises" and "loc" not in self.fixed:
            centre = (
                np.angle(np.exp(1j * x / self.fixed["scale"]).sum(axis=1)) * self.fixed["scale"]
            )
        distance = np.abs(x - centre[:, None])
        spread = np.full(len(x), self.fixed.get("scale", 1.0))
        if "scale" in self.names:
            for guess in (distance.max(axis=1), np.quantile(distance, 0.7, axis=1)):
                spread = np.where(guess > 0, guess, spread)
        frame = Frame(self.log_likelihood, (x - centre[:, None]) / spread[:, None], self.ends)
        frame.standardised = True
        for index, name in enumerate(self.names):
            frame.origin[:, index] = centre if name == "loc" else 0
            frame.unit[:, index] = spread if name in ("loc", "scale") else 1
        return frame

    def _grid(self, z: Array) -> Array:
        grid = grid_starts(self.name, self._standard, z)
        return np.stack([grid[name] for name in self.names], axis=-1)

    def _starts(self, frame: Frame, rows: Array) -> Array:
        return (
            self._best_of_grid(frame, rows) if self._given is None else super()._starts(frame, rows)
        )

    def _best_of_grid(self, frame: Frame, rows: Array) -> Array:
        """The best start, and the best of those that lie apart from it and from each other."""
        grid, each = frame.coordinates(self._grid(frame.z[rows])), np.arange(len(rows))
        heights, chosen = frame.heights(grid, rows), []
        for _ in range(min(3, grid.shape[1])):
            best = grid[each, heights.argmax(axis=1)]
            chosen.append(np.where(heights.max(axis=1, keepdims=True) > -np.inf, best, np.nan))
            heights[~(np.abs(grid - chosen[-1][:, None]).max(axis=2) > 0.7)] = -np.inf
        return np.stack(chosen, axis=1)

    def _every_start(self, frame: Frame, rows: Array) -> Array:
        grid = frame.coordinates(self._grid(frame.z[rows]))
        return grid[:, grid.shape[1] // 2 :: max(1, grid.shape[1] // 16)]

    def _keep_support(self, x: Array, fit: Maxima, rows: Array) -> None:
        last_digit = np.spacing(np.abs(x[rows]).max(axis=1))[:, None]
        loc, scale = (np.array(self.names) == name for name in ("loc", "scale"))
        for down, wider in ((1, 0), (0, 1), (0, -1), (1, 3), (-1, 0), (4, 0), (0, -4), (4, 12)):
            if not (lost := ~self._holds(x[rows], fit.theta[rows])).any():
                break
            move = last_digit * (wider * scale - down * loc)
            mended = lost & self._holds(x[rows], fit.theta[rows] + move)
            fit.theta[rows[mended]] += move[mended]
            fit.estimate[rows[mended]] += move[mended]

    def _holds(self, x: Array, theta: Array) -> Array:
        extremes = np.column_stack([x.min(axis=1), x.max(axis=1)])
        log_density = self.distribution.logpdf if self._continuous else self.distribution.logpmf
        return (log_density(extremes, **self._all_parameters(theta[:, None])) > -np.inf).all(axis=1)

    def _more_starts(self, frame: Frame, rows: Array) -> Array | None:
        """scipy's own fit, which is slow, but exact where it has a formula."""
        guesses = np.full((len(rows), len(self.names)), np.nan)
        pinned, free = (
            {f"f{k}": v for k, v in self._standard.items()},
            np.isin(self.parameters, self.names),
        )
        for index, sample in enumerate(frame.z[rows] if self._continuous else ()):
            with suppress(ValueError, RuntimeError, ArithmeticError):
                guesses[index] = np.array(self.distribution.fit(sample, **pinned), float)[free]
        # Rounding must not push a value out of the support.
        nudges = np.array([0, 1e-15, -1e-15])[:, None] * (np.array(self.names) == "scale")
        starts = frame.coordinates(guesses)[:, None] + nudges
        starts = starts[np.arange(len(rows)), frame.heights(starts, rows).argmax(axis=1), None]
        return (
            starts if self._given is None else np.hstack([starts, self._best_of_grid(frame, rows)])
        )

    def _foresee(self, x: Array, frame: Frame, fit: Maxima) -> None:
        flat: Any = (x == x[:, :1]).all(axis=1) & self._continuous
        if self.names == ("loc", "scale"):
            fit.status[flat] = Status.POINT
            fit.estimate[flat] = fit.theta[flat] = x[flat, :1] * [1, 0]
        elif len(self.names) > 1:
            fit.status[flat] = Status.UNBOUNDED
        if "loc" in self.fixed:
            bad = self._outside(frame.z)
            fit.status[bad.any(axis=1)] = Status.OUTSIDE
            fit.outside[:] = x[np.arange(len(x)), bad.argmax(axis=1)]

    def _outside(self, z: Array) -> Array:
        """The values that no choice of the free parameters can produce."""
        shapes = {
            k: v
            for k, v in grid_starts(self.name, self._standard, z[:1] * 0 + 1).items()
            if k not in ("loc", "scale")
        }
        least, most = np.broadcast_arrays(
            *self.distribution.support(**{k: v[0] for k, v in shapes.items()})
        )
        bad = np.zeros(z.shape, bool) if self._continuous else z != np.floor(z)
        for ends, sign in ((least, -1), (most, 1)):
            ends = np.unique(ends[~np.isnan(ends)])
            if len(ends) == 1 and np.isfinite(ends[0]):
                edge = ends[0] if "scale" not in self.names else 0
                if sign * ends[0] <= 0 or "scale" not in self.names:
                    closed = not self._continuous or (
                        edge == ends[0]
                        and np.isfinite(self.distribution.logpdf(edge, **shapes)).all()
                    )
                    bad |= (sign * z > sign * edge) | ((z == edge) & (not closed))
        return bad

    def draw(self, theta: Array, size: tuple[int, int], rng: np.random.Generator) -> Array:
        return draw_from(self.name, self._all_parameters(theta), size, rng)
