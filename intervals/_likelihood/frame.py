"""The coordinates in which a model is fitted: of standardised data, and without bounds."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit, logit

from _covlab.arrays import Array

_CALL_SIZE = 2**20  # densities that one call evaluates


class Frame:
    """A parameter is `origin` + `unit` times that of the standardised samples `z`.

    That one is a coordinate as it is, or through a logarithm or a logit if its range has `ends`.
    Beyond its `ceiling` a coordinate changes nothing: densities lose their digits out there.
    """

    standardised = False  # Otherwise sizes are all that is known of a coordinate's scale.
    typical: Array | float = 0.0

    def __init__(
        self,
        log_likelihood: Callable[[Array, Array], Array],
        z: Array,
        ends: Sequence[tuple[float, float]],
    ) -> None:
        self.z, self._log_likelihood = z, log_likelihood
        self._low, self._high = np.array(ends, float).T
        self.bounded = np.isfinite(self._low) | np.isfinite(self._high)
        self.origin, self.unit = np.zeros((len(z), len(ends))), np.ones((len(z), len(ends)))
        self.ceiling = np.full_like(self.unit, np.inf)

    def _by_range(self, both: Array, above: Array, below: Array, neither: Array) -> Array:
        low, high = np.isfinite(self._low), np.isfinite(self._high)
        return np.where(low, np.where(high, both, above), np.where(high, below, neither))

    def standard(self, u: Array) -> Array:
        if not self.bounded.any():
            return u
        low, high = self._low, self._high
        return self._by_range(low + (high - low) * expit(u), low + np.exp(u), high - np.exp(-u), u)

    def coordinates(self, theta: Array) -> Array:
        """Of the standardised parameters. An end of a range becomes a point next to it."""
        low, high = self._low, self._high
        u = self._by_range(
            logit((theta - low) / (high - low)), np.log(theta - low), -np.log(high - theta), theta
        )
        return np.where(np.isinf(u), 30 * np.sign(u), u)

    def natural(self, u: Array, rows: Array | slice = slice(None)) -> Array:
        return self.origin[rows] + self.unit[rows] * self.standard(u)

    def slope(self, u: Array) -> Array:
        width = self._high - self._low
        return self.unit * self._by_range(
            width * expit(u) * expit(-u), np.exp(u), np.exp(-u), np.ones_like(u)
        )

    def heights(self, u: Array, which: Array) -> Array:
        """An `Objective`."""
        out, theta = np.empty(u.shape[:2]), self.standard(np.minimum(u, self.ceiling[which, None]))
        step = max(1, _CALL_SIZE // (u.shape[1] * self.z[0].size))
        for first in range(0, len(which), step):
            some = slice(first, first + step)
            out[some] = self._log_likelihood(theta[some], self.z[which[some]])
        return np.where(np.isfinite(out), out, -np.inf)

    def steps(self, u: Array) -> Array:
        """For a search without derivatives to start with."""
        return np.where(
            self.bounded | (u == 0) | self.standardised,
            0.3,
            0.1 * np.maximum(np.abs(u), self.typical),
        )
