"""The limits of an exact study's methods, for every outcome at one size."""

import numpy as np

from _covlab.arrays import Array
from intervals._door import Limits, count_limits
from sims._run.randomness import digest
from sims._run.user_methods import Outcome, UserMethod, always_raises
from sims._study.exact_size import SharedLimits
from sims._study.study import Row


class BrokenMethods:
    """Finds the users' methods that raise for every outcome at every size."""

    def __init__(self) -> None:
        self._errors: dict[str, BaseException | None] = {}  # by label; None once it has worked

    def note(self, label: str, outcome: Outcome) -> None:
        if outcome.raised < len(outcome.limits.low):
            self._errors[label] = None
        else:
            self._errors.setdefault(label, outcome.error)

    def raise_first(self) -> None:
        for label, error in self._errors.items():
            if error is not None:
                raise always_raises(f"method '{label}'", error)


class OutcomeLimits:
    """They serve all parameters of the populations at that size.

    `counts` has the outcomes, as k and for two groups k2, which runs faster. `limits` and
    `estimates` have an entry for each row.
    """

    def __init__(self, shared: SharedLimits, seed: int, broken: BrokenMethods) -> None:
        stream = shared.streams[0]
        self._estimator = stream.target.estimator()
        self._entropy = list(digest([seed, *stream.sizes]))
        self._broken = broken
        assert self._estimator.count_family is not None
        self.family = self._estimator.count_family

        of_groups = [
            _as_array(shared.distribution.outcomes(n, parameters))
            for n, parameters in zip(stream.sizes, shared.parameters, strict=True)
        ]
        crossed = [grid.ravel() for grid in np.meshgrid(*of_groups, indexing="ij")]
        self.counts = dict(zip(("k", "k2"), crossed, strict=False))
        # As a method takes them: k, n, and perhaps k2, n2.
        self._arguments = [a for pair in zip(crossed, stream.sizes, strict=True) for a in pair]

        usual_estimate = self.family.estimate(*self._arguments)
        self.limits: list[Limits] = []
        self.estimates: list[Array] = []
        for row in stream.rows:
            limits, estimate = self._of_row(row)
            self.limits.append(limits)
            self.estimates.append(usual_estimate if estimate is None else estimate)

    def _of_row(self, row: Row) -> tuple[Limits, Array | None]:
        """The limits, and the method's own estimates if it has any."""
        if row.candidate.request:
            request = row.candidate.request.at(row.level, row.alternative)
            return count_limits(request, *np.broadcast_arrays(*self._arguments)), None
        method = UserMethod(row, self._estimator)
        outcome = method(self._arguments, lambda: np.random.default_rng(self._entropy))
        self._broken.note(row.candidate.label, outcome)
        return outcome.limits, outcome.estimate


def _as_array(ranges: list[range]) -> Array:
    return np.concatenate([np.arange(counts.start, counts.stop) for counts in ranges])
