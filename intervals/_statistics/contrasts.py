"""Two groups: a statistic of the first, minus or over that of the second.

A sample holds the first group's rows and then the second's.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from _covlab.arguments import choice
from _covlab.arrays import Array
from intervals._plans.part import Part
from intervals._statistics.batch import Batch, Recipe, Statistic
from intervals._statistics.power_sums import PowerSums, power_sums

CONTRASTS: dict[str, Callable[[Any, Any], Any]] = {
    "difference": np.subtract,
    "ratio": np.divide,
    "odds_ratio": lambda first, second: np.divide(first * (1 - second), (1 - first) * second),
}
# From a family of one group, the family of the contrast.
_FAMILIES = {
    **{("proportion", contrast): contrast for contrast in CONTRASTS},
    ("mean", "difference"): "two_means",
    ("trimmed_mean", "difference"): "two_trimmed_means",
    ("variance", "ratio"): "two_variances",
}


def table_estimate(contrast: str, k1: Any, n1: Any, k2: Any, n2: Any) -> Array:
    k1, n1, k2, n2 = (np.asarray(each, float) for each in (k1, n1, k2, n2))
    with np.errstate(all="ignore"):
        if contrast == "odds_ratio":  # 1 - k/n would lose its digits.
            return k1 * (n2 - k2) / ((n1 - k1) * k2)
        return CONTRASTS[contrast](k1 / n1, k2 / n2)


def contrast_of(statistic: Statistic, contrast: Any, n1: int) -> Statistic:
    contrast = choice("contrast", contrast, CONTRASTS)
    if contrast == "odds_ratio" and "proportion" not in statistic.families:
        raise ValueError(f"the contrast 'odds_ratio' is for proportions, not '{statistic.name}'")
    own = _FAMILIES.get((statistic.families[0], contrast))
    least, most = statistic.ends
    ends = (0.0 if least >= 0 else -math.inf), math.inf
    return replace(
        statistic,
        apply=lambda x: ContrastBatch(
            x, statistic.apply(x[:, :n1]), statistic.apply(x[:, n1:]), contrast
        ),
        families=(*filter(None, [own]), "any", "bootstrap"),
        truth=None,
        ends=(least - most, most - least) if contrast == "difference" else ends,
        n1=n1,
    )


class ContrastBatch(Batch):
    def __init__(self, x: Array, first: Batch, second: Batch, contrast: str) -> None:
        super().__init__(x)
        self.groups, self.sizes, self._contrast = (first, second), (first.n, second.n), contrast
        self._subtracts = contrast == "difference"
        self.linear = self._subtracts and first.linear
        self.notes, self.error = first.notes + second.notes, first.error or second.error
        self.irregular = first.irregular + second.irregular
        self.constant = first.constant & second.constant
        if self._subtracts:
            self.offset = first.offset - second.offset
        self.value = self._combine(first.value, second.value)

    def _combine(self, one: Array, other: Array, rows: slice = slice(None)) -> Array:
        if self._subtracts:
            return one - other
        first, second = self.groups
        return CONTRASTS[self._contrast](first.restore(one, rows), second.restore(other, rows))

    def on(self, x: Array, origin: Array | None = None) -> Batch:
        first, second = self.groups
        halves = first.on(x[:, : first.n], origin), second.on(x[:, first.n :], origin)
        return ContrastBatch(x, *halves, self._contrast)

    @property
    def counts(self) -> tuple[Any, ...]:
        return self.groups[0].counts + self.groups[1].counts

    @cached_property
    def recipe(self) -> Recipe | None:
        first, second = (group.recipe if self.linear else None for group in self.groups)
        if first is None or second is None:
            return None
        unit = np.maximum(first.unit, second.unit)  # Each is a power of two.
        shares = (first.unit / unit)[:, None, None], (-second.unit / unit)[:, None, None]
        features = np.concatenate([first.features * shares[0], second.features * shares[1]], axis=2)
        origin = np.maximum(
            np.abs(first.origin) * shares[0][:, 0], np.abs(second.origin) * -shares[1][:, 0]
        )
        return first._replace(features=features, origin=origin, unit=unit)

    @cached_property
    def _left_out(self) -> list[Array]:
        """For each group, the deviations of the contrast with one of that group's rows left out."""
        first, second = self.groups
        each = (
            self._combine(first.delete_one, second.value[:, None]),
            self._combine(first.value[:, None], second.delete_one),
        )
        moves = [values - values[:, :1] for values in each]  # so that equal values give 0
        return [values - values.mean(axis=1, keepdims=True) for values in moves]

    def _weighted(self, power: float) -> PowerSums:
        weights = [((n - 1) / n) ** power for n in self.sizes]
        return power_sums(np.hstack([w * d for w, d in zip(weights, self._left_out, strict=True)]))

    @cached_property
    def influence_sums(self) -> PowerSums:
        return self._weighted(1)

    @cached_property
    def jackknife_error(self) -> Array:
        scale, squares, _ = self._weighted(0.5)
        return scale * np.sqrt(squares)

    def _error(self, values: list[Array], errors: list[Array], rows: slice) -> Array:
        """By the delta method, from each group's own."""
        if self._subtracts:
            return np.hypot(*errors)
        one, other = (g.restore(v, rows) for g, v in zip(self.groups, values, strict=True))
        if self._contrast == "odds_ratio":
            errors = [errors[0] / (1 - one) ** 2, errors[1] / (1 - other) ** 2]
            one, other = one / (1 - one), other / (1 - other)
        return np.hypot(errors[0], errors[1] * (one / other)) / np.abs(other)

    @cached_property
    def standard_error(self) -> Array:
        values, errors = [g.value for g in self.groups], [g.standard_error for g in self.groups]
        return self._error(values, errors, slice(None))

    def _each(self, what: str, rows: slice, part: Part, shape: tuple[int, ...]) -> list[Array]:
        found = [np.empty(shape), np.empty(shape)]
        for group, own, out in zip(self.groups, part.strata, found, strict=True):
            getattr(group, what)(rows, own, out)
        return found

    def replicate(self, rows: slice, part: Part, out: Array) -> None:
        one, other = self._each("replicate", rows, part, out.shape)
        out[:] = self._combine(one, other, rows)

    def replicate_errors(self, rows: slice, part: Part, out: Array) -> None:
        values = [] if self._subtracts else self._each("replicate", rows, part, out.shape)
        out[:] = self._error(values, self._each("replicate_errors", rows, part, out.shape), rows)

    def rounding(self, rows: slice, replicates: Array) -> Array:
        if self.linear:
            return sum(group.rounding(rows, replicates) for group in self.groups)  # type: ignore[return-value]
        return super().rounding(rows, replicates)
