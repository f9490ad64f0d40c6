"""Call a user's interval method, so that nothing it does can harm the others."""

import copy
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from _covlab.arguments import shown
from _covlab.arrays import Array
from intervals._door import Estimator, Limits, Note, Samples, one_sided, two_sided
from sims._code.functions import active, users_traceback
from sims._measures.wald import wald_limits
from sims._messages import UserError
from sims._study.study import Row

_FIELDS = ("low", "high", "estimate", "se", "df")
_ABSENT = float("nan")  # told from a given NaN by its identity
_FLOATS = {float, np.float64}
_NOTHING = (math.nan,) * 5


class Outcome(NamedTuple):
    limits: Limits
    estimate: Array | None  # the method's own
    raised: int  # for how many samples
    error: BaseException | None  # the first


def private_copy(data: Any) -> Any:
    kind = type(data)
    if kind is np.ndarray and data.dtype != object:
        return data.copy(order="K")
    if kind is dict:
        return {key: private_copy(value) for key, value in data.items()}
    if kind is tuple or kind is list:
        return kind(map(private_copy, data))
    try:  # Not a lazy copy: pandas would let a write to `.values` of some columns through.
        return copy.deepcopy(data)
    except Exception as error:
        raise UserError(
            f"each method needs its own copy of a dataset, but that fails: {error}"
        ) from None


def _real(value: Any) -> Any:
    """A root of a negative number is no limit."""
    if isinstance(value, float) or not np.iscomplexobj(value):
        return value
    return np.where(np.imag(value) == 0, np.real(value), np.nan)


def arguments_for(statistic: Estimator, samples: Samples) -> list[Any]:
    """The first arguments of a method. Each array has an entry for each sample."""
    if statistic.count_family is None:
        return [group.values for group in samples.groups]
    counts = statistic.count_family.count(samples)
    return [count.astype(np.int64) if isinstance(count, np.ndarray) else count for count in counts]


class UserMethod:
    """`statistic` is None for a dataset."""

    def __init__(self, row: Row, statistic: Estimator | None) -> None:
        self._row, self._candidate, self._dataset = row, row.candidate, statistic is None
        assert row.candidate.code is not None
        self._code = row.candidate.code
        self._ends = statistic.estimands[0].ends if statistic else (-math.inf, math.inf)

    def __call__(self, data: Sequence[Any], rng: Callable[[], np.random.Generator]) -> Outcome:
        """Arrays among `data` are copied. A list holds datasets, which the method may spoil."""
        options: dict[str, Any] = {"rng": rng()} if "rng" in self._code.keywords[0] else {}
        ours = {"alternative": self._row.alternative} if self._candidate.gets_alternative else {}
        with active(self._code):
            values, has, raised, error = self._values(
                data, options | ours | self._candidate.options
            )

        low, high, estimate, se, df = values
        if has["wald"].any():
            level = (
                self._row.level
                if self._row.alternative == "two-sided"
                else two_sided(self._row.level)
            )
            low, high = np.where(has["wald"], wald_limits(estimate, se, df, level), (low, high))
        notes = () if error is None else (Note(raised, f"{type(error).__name__}: {error}"),)
        limits = one_sided(Limits(low, high, notes, se), self._row.alternative, self._ends)
        return Outcome(
            limits, estimate if has["estimate"].any() else None, int(raised.sum()), error
        )

    def _values(
        self, data: Sequence[Any], options: dict[str, Any]
    ) -> tuple[Array, Any, Array, BaseException | None]:
        function, level, size = self._code.function, self._row.level, len(data[0])
        has, raised = np.zeros(size, [("wald", bool), ("estimate", bool)]), np.zeros(size, bool)
        if vectorized := self._candidate.vectorized:
            try:
                result = function(*(d.copy() if np.ndim(d) else d for d in data), level, **options)
            except (Exception, SystemExit):
                pass  # One at a time, only the samples at fault fail.
            else:
                return self._read(result, has, slice(None)), has, raised, None

        def each(part: Any) -> Any:
            if not isinstance(part, np.ndarray):
                return part if isinstance(part, list) else [part] * size
            return (
                part.copy()[:, None]
                if vectorized
                else part.tolist()
                if part.ndim == 1
                else part.copy()
            )

        found: list[Any] = []
        first = None
        for index, arguments in enumerate(zip(*map(each, data), strict=True)):
            try:
                result = function(*arguments, level, **options)
            except (Exception, SystemExit) as error:
                raised[index], first = True, first or error
                found.append(_NOTHING)
                continue
            if (
                type(result) is tuple
                and len(result) == 2
                and isinstance(result[0], float)
                and isinstance(result[1], float)
            ):
                found.append((*result, math.nan, math.nan, math.nan))
            else:
                found.append(self._read(result, has, index))
        return np.array(found, float).T, has, raised, first

    def _read(self, result: Any, has: Array, at: Any) -> Any:
        """The five fields, for the one sample `at` or for all. Notes in `has` what was given."""
        fields = self._fields(result)
        limits = fields[0] is not _ABSENT and fields[1] is not _ABSENT
        wald = (
            fields[0] is fields[1] is _ABSENT
            and fields[2] is not _ABSENT
            and fields[3] is not _ABSENT
        )
        size = len(has) if isinstance(at, slice) else 1
        plain = type(at) is int and _FLOATS.issuperset(map(type, fields))
        if (limits or wald) and (plain or not any(isinstance(each, str) for each in fields)):
            has[at] = wald, fields[2] is not _ABSENT
            if plain:
                return fields
            with suppress(TypeError, ValueError):
                values = list(map(_real, fields))
                if isinstance(at, slice):
                    shared = [
                        each is _ABSENT or (i > 2 and np.ndim(each) == 0)
                        for i, each in enumerate(fields)
                    ]
                    return np.array(
                        [
                            np.full(size, v, float) if s else np.array(v, float).reshape(size)
                            for v, s in zip(values, shared, strict=True)
                        ]
                    )
                return [v if isinstance(v, float) else np.array(v, float).item() for v in values]
        what = "two numbers"
        if self._candidate.vectorized:
            what = (
                f"two arrays with an entry for each of the {size} samples, since it is `vectorized`"
            )
        raise UserError(
            f"method '{self._candidate.label}' must return low, high as {what}, or a mapping with "
            f"low and high or with estimate and se; not {shown(result)}"
        )

    def _fields(self, result: Any) -> list[Any]:
        if type(result) is dict or isinstance(result, Mapping):
            return [result.get(name, _ABSENT) for name in _FIELDS]
        fields = [getattr(result, name, _ABSENT) for name in _FIELDS]
        try:
            low, high = result
        except (TypeError, ValueError):
            return fields
        if fields[3] is not _ABSENT and fields[0] is _ABSENT:
            warnings.warn(
                f"method '{self._candidate.label}' returns a pair, which is read as low, high. For "
                "an estimate and its se, return a dict",
                stacklevel=1,
            )
        return [low, high, *(fields[2:] if self._dataset else [_ABSENT] * 3)]


def always_raises(what: str, error: BaseException) -> UserError:
    return UserError(f"{what} raised for every sample:\n{users_traceback(error)}")
