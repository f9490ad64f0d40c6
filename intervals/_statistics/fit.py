"""A fit: an estimator applied to many samples."""

from collections.abc import Sequence

from _covlab.arrays import Array
from intervals._plans.part import Part
from intervals._statistics.batch import Batch, Recipe


class Fit:
    """A batch of estimates for each estimand.

    Resampling asks the fit, never one of its batches. So an estimator whose estimands come from
    one computation can override these methods, and do it once for each resample.
    """

    def __init__(self, batches: Sequence[Batch]) -> None:
        self.batches = batches
        self.x = batches[0].x
        self.size = batches[0].size
        self.n = batches[0].n
        self.sizes = batches[0].sizes

    def on(self, x: Array, origin: Array) -> "Fit":
        """The same estimator on other samples; `origin` says which of ours each derives from."""
        return Fit([batch.on(x, origin) for batch in self.batches])

    @property
    def recipe(self) -> Recipe | None:
        """The formula of its one estimand, if it has such."""
        return self.batches[0].recipe if len(self.batches) == 1 else None

    def replicate(self, samples: slice, part: Part, out: Array) -> None:
        """Write the estimates from each resample into (estimands, samples, resamples)."""
        for estimand, batch in enumerate(self.batches):
            batch.replicate(samples, part, out[estimand])

    def replicate_errors(self, samples: slice, part: Part, out: Array) -> None:
        """Like `replicate`, for the standard errors from each resample."""
        for estimand, batch in enumerate(self.batches):
            batch.replicate_errors(samples, part, out[estimand])
