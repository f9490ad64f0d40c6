"""What a user's method may return, and how that is read."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from _covlab.arguments import shown
from _covlab.arrays import Array
from sims._messages import UserError
from sims._study.candidates import Candidate

_LIMITS = ("low", "high")
_ESTIMATES = ("estimate", "se", "df")
_FIELDS = _LIMITS + _ESTIMATES
_MAY_BE_SHARED = ("se", "df")  # A vectorised method may give one of these for all its samples.


class Returned(NamedTuple):
    """One sample's numbers, or an array of each for many samples. What was not given is NaN."""

    low: Any = math.nan
    high: Any = math.nan
    estimate: Any = math.nan
    se: Any = math.nan
    df: Any = math.nan
    gives_estimate: Any = False
    wants_wald: Any = False  # The limits are to be made from the estimate and its se.


class Reader:
    """Reads what one method returns.

    With `no_other_estimate`, an object that unpacks into two limits may also give its estimate.
    """

    def __init__(self, candidate: Candidate, no_other_estimate: bool) -> None:
        self._candidate = candidate
        self._no_other_estimate = no_other_estimate

    def one(self, result: object) -> Returned:
        """The result for one sample."""
        fields = self._fields(result, 1)
        try:
            numbers = {name: _number(value) for name, value in fields.items()}
        except (TypeError, ValueError):
            raise self._refusal(result, 1) from None
        return Returned(
            **numbers, gives_estimate="estimate" in fields, wants_wald="low" not in fields
        )

    def many(self, result: object, size: int) -> Returned:
        """The result of a vectorised method for `size` samples."""
        fields = self._fields(result, size)
        try:
            arrays = {name: _array(name, value, size) for name, value in fields.items()}
        except (TypeError, ValueError):
            raise self._refusal(result, size) from None
        absent = {name: np.full(size, np.nan) for name in _FIELDS if name not in fields}
        return Returned(
            **arrays,
            **absent,
            gives_estimate=np.full(size, "estimate" in fields),
            wants_wald=np.full(size, "low" not in fields),
        )

    def _fields(self, result: Any, size: int) -> dict[str, Any]:
        """The fields that were given: both limits, or neither but an estimate and its se."""
        if type(result) is dict or isinstance(result, Mapping):
            fields = {name: result[name] for name in _FIELDS if name in result}
        else:
            fields = self._of_object(result)
        has_limits = "low" in fields and "high" in fields
        has_no_limit = "low" not in fields and "high" not in fields
        if has_limits or (has_no_limit and "estimate" in fields and "se" in fields):
            return fields
        raise self._refusal(result, size)

    def _of_object(self, result: Any) -> dict[str, Any]:
        fields = {name: getattr(result, name) for name in _FIELDS if hasattr(result, name)}
        try:
            low, high = result
        except (TypeError, ValueError):
            return fields
        if "se" in fields and "low" not in fields:
            warnings.warn(
                f"method '{self._candidate.label}' returns a pair, which is read as low, high. For "
                "an estimate and its se, return a dict",
                stacklevel=1,
            )
        limits = {"low": low, "high": high}
        return fields | limits if self._no_other_estimate else limits

    def _refusal(self, result: object, size: int) -> UserError:
        what = "two numbers"
        if self._candidate.vectorized:
            what = (
                f"two arrays with an entry for each of the {size} samples, since it is `vectorized`"
            )
        return UserError(
            f"method '{self._candidate.label}' must return low, high as {what}, or a mapping with "
            f"low and high or with estimate and se; not {shown(result)}"
        )


def _number(value: Any) -> float:
    return value if isinstance(value, float) else _floats(value).item()


def _array(name: str, value: Any, size: int) -> Array:
    floats = _floats(value)
    if name in _MAY_BE_SHARED and floats.ndim == 0:
        return np.full(size, floats)
    return floats.reshape(size)


def _floats(value: Any) -> Array:
    if isinstance(value, str):
        raise TypeError("text is no number")
    if np.iscomplexobj(value):  # A root of a negative number is no limit.
        value = np.where(np.imag(value) == 0, np.real(value), np.nan)
    return np.array(value, float)
