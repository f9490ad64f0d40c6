"""Where replicates come from: the sample's own rows, or a distribution fitted to it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from _covlab.arguments import choice, shown, whole_number
from _covlab.arrays import Array
from intervals._likelihood.compiled import scipy_model
from intervals._likelihood.scipy_models import ScipyModel
from intervals._plans.plan import Plan
from intervals._statistics.batch import Batch

_DRAW_SIZE = 2**20
CONVENTIONS = ("scipy", "boot")
MAX_RESAMPLES = 10**7


@dataclass(frozen=True)
class Resampling:
    """How a bootstrap resamples. Bootstraps with equal settings share their replicates."""

    resamples: int
    convention: str
    model: ScipyModel | None = None
    inner: int | None = None  # resamples of each resample

    @property
    def settings(self) -> dict[str, Any]:
        model = self.model.settings if self.model else {}
        inner = {"inner_resamples": self.inner} if self.inner else {}
        return {"resamples": self.resamples, "convention": self.convention, **model, **inner}


def resampling_for(
    resamples: Any,
    convention: Any = "scipy",
    model: Any = None,
    fixed: Any = None,
    start: Any = None,
) -> Resampling:
    if model is None and fixed is not None:
        raise ValueError(f"fixed = {shown(fixed)} needs a model")
    return Resampling(
        whole_number("resamples", resamples, 2, MAX_RESAMPLES),
        choice("convention", convention, CONVENTIONS),
        None if model is None else scipy_model(model, start, fixed),
    )


class RowResampler:
    """The ordinary bootstrap. All samples of a block share its plan."""

    def __init__(
        self,
        batch: Batch,
        plan: Plan,
        rng: np.random.Generator,
        advance: Callable[[int], None] | None,
    ) -> None:
        self.batch, self.plan, self._rng, self._advance = batch, plan, rng, advance
        self._inner: Plan | None = None

    def inner(self, resamples: int) -> Plan:
        """A second plan, drawn after the first."""
        sizes = self.batch.sizes
        self._inner = self._inner or Plan(sizes, resamples, [self._rng] * len(sizes), packed=True)
        return self._inner

    def fill(self, rows: slice, replicates: Array, errors: Array | None) -> None:
        for part in self.plan:
            if self.plan.whole:
                self.batch.replicate(rows, part, replicates)
            else:
                some = np.empty((len(replicates), part.size))  # Kernels need contiguous rows.
                self.batch.replicate(rows, part, some)
                replicates[:, part.span] = some
            if errors is not None:
                self.batch.replicate_errors(rows, part, errors[:, part.span])
            if self._advance:
                self._advance(part.size)


class ModelResampler:
    """The parametric bootstrap. Each sample gets resamples of its own."""

    def __init__(
        self, batch: Batch, model: ScipyModel, fitted: Array, rng: np.random.Generator
    ) -> None:
        self.batch, self._model, self._fitted, self._rng = batch, model, fitted, rng

    def fill(self, rows: slice, replicates: Array, errors: Array | None) -> None:
        batch, resamples = self.batch, replicates.shape[1]
        step = max(1, _DRAW_SIZE // batch.n)
        replicates[:] = np.nan
        for row, sample in enumerate(range(rows.start, rows.stop)):
            if np.isnan(self._fitted[sample]).any():
                continue
            for first in range(0, resamples, step):
                origin = np.full(min(step, resamples - first), sample)
                x = self._model.draw(self._fitted[sample], (len(origin), batch.n), self._rng)
                derived = batch.on(x, origin)
                replicates[row, first : first + step] = batch.adopt(derived, origin)
                if errors is not None:
                    errors[row, first : first + step] = derived.standard_error
