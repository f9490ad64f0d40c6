"""Call a user's interval method, so that nothing it does can harm the others."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from intervals._door import Array, Limits, Note, keywords_of, shown
from sims._code.functions import active, users_traceback
from sims._messages import UserError
from sims._study.candidates import Candidate


class Outcome(NamedTuple):
    limits: Limits
    raised: int = 0  # for how many samples
    error: BaseException | None = None  # the first


class UserMethod:
    """`n` is given for a proportion, whose data are then counts."""

    def __init__(self, candidate: Candidate, n: int | None) -> None:
        assert candidate.code is not None
        self._candidate, self._function = candidate, candidate.code.function
        self._after_data = () if n is None else (n,)
        self._takes_rng = "rng" in keywords_of(self._function, 2 + len(self._after_data))[0]

    def __call__(
        self, data: Array, level: float, rng: Callable[[], np.random.Generator]
    ) -> Outcome:
        options = {**({"rng": rng()} if self._takes_rng else {}), **self._candidate.options}
        with active(self._candidate.code):
            return self._outcome(data, level, options)

    def _outcome(self, data: Array, level: float, options: dict[str, Any]) -> Outcome:
        vectorized = self._candidate.vectorized
        if vectorized:
            try:
                result = self._function(data.copy(), *self._after_data, level, **options)
            except (Exception, SystemExit):
                pass  # One at a time, only the samples at fault fail.
            else:
                return Outcome(Limits(*self._limits(result, len(data))))
        low, high = np.full((2, len(data)), np.nan)
        raised, first = np.zeros(len(data), bool), None
        samples: Any = data.copy()[:, None] if vectorized else data.copy()
        for index, sample in enumerate(samples.tolist() if samples.ndim == 1 else samples):
            try:
                result = self._function(sample, *self._after_data, level, **options)
            except (Exception, SystemExit) as error:
                raised[index], first = True, first or error
            else:
                low[index : index + 1], high[index : index + 1] = self._limits(result, 1)
        notes = () if first is None else (Note(raised, f"{type(first).__name__}: {first}"),)
        return Outcome(Limits(low, high, notes), int(raised.sum()), first)

    def _limits(self, result: Any, size: int) -> tuple[Array, Array]:
        try:
            low, high = result
            if not isinstance(low, str) and not isinstance(high, str):
                return np.array(low, float).reshape(size), np.array(high, float).reshape(size)
        except (TypeError, ValueError):
            pass
        what = "two numbers"
        if self._candidate.vectorized:
            what = (
                f"two arrays with an entry for each of the {size} samples, since it is `vectorized`"
            )
        raise UserError(
            f"method '{self._candidate.label}' must return low, high as {what}, not {shown(result)}"
        )


def always_raises(what: str, error: BaseException) -> UserError:
    return UserError(f"{what} raised for every sample:\n{users_traceback(error)}")
