"""The parametric bootstrap: resamples are drawn from a distribution fitted to each sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from _covlab.arrays import Array, slices
from intervals._likelihood.scipy_models import ScipyModel
from intervals._limits import Note
from intervals._schemes.scheme import Draws, Resampler, Scheme
from intervals._statistics.fit import Fit

_DRAW_SIZE = 2**20  # values at a time


@dataclass(frozen=True)
class ModelScheme(Scheme):
    model: ScipyModel
    draws_units = False
    title = "a parametric bootstrap"

    @property
    def settings(self) -> dict[str, Any]:
        return self.model.settings

    def resamplers(self, fit: Fit, resamples: int, draws: Draws) -> Iterator[Resampler]:
        maxima = self.model.fit(fit.x)
        failures = maxima.failures
        for block, rng in draws.blocks(fit.size):
            yield _ModelResampler(block, fit, self.model, maxima.theta, rng, failures)


@dataclass
class _ModelResampler(Resampler):
    block: slice
    fit: Fit
    model: ScipyModel
    theta: Array  # (samples, parameters); NaN where the model has no fit
    rng: np.random.Generator
    notes: tuple[Note, ...] = ()

    def fill(self, samples: slice, replicates: Array, errors: Array | None) -> None:
        n = self.fit.n
        replicates[:] = np.nan
        for place, sample in enumerate(range(samples.start, samples.stop)):
            if np.isnan(self.theta[sample]).any():
                continue
            for resamples in slices(0, replicates.shape[2], max(1, _DRAW_SIZE // n)):
                origin = np.full(resamples.stop - resamples.start, sample)
                x = self.model.draw(self.theta[sample], (len(origin), n), self.rng)
                for estimand, derived in enumerate(self.fit.on(x, origin).batches):
                    batch = self.fit.batches[estimand]
                    replicates[estimand, place, resamples] = batch.adopt(derived, origin)
                    if errors is not None:
                        errors[estimand, place, resamples] = derived.standard_error
