"""Checks of arguments, with errors that name the argument and its value."""

import difflib
import numbers
import reprlib
import sys
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from intervals._calls.interval import Array
from intervals._calls.other_names import OTHER_NAMES

MAX_TRIALS = 10**12


def shown(value: Any) -> str:
    """A value as a message shows it: short, and without numpy's wrapping."""
    value = value.item() if isinstance(value, np.generic) else value
    return repr(value[:120]) if isinstance(value, str) else reprlib.repr(value)


def spelled(name: str) -> str:
    """`Clopper-Pearson` and `clopper_pearson` are one name."""
    return name.strip().lower().replace("-", "_").replace("–", "_").replace(" ", "_")


def suggestion(name: Any, known: Iterable[str], listing: bool = False) -> str:
    """The sentence that follows "unknown ...": the name that is meant, or all of them."""
    by_spelling, word = {spelled(option): option for option in known}, spelled(str(name))
    near = [spelled(ours) for ours, theirs in OTHER_NAMES.items() if word in theirs.split()]
    near += [] if listing else difflib.get_close_matches(word, by_spelling, n=1)
    if meant := next((by_spelling[each] for each in near if each in by_spelling), None):
        return f"Did you mean '{meant}'?"
    if not by_spelling:
        return "There are none."
    names = list(by_spelling.values())
    return f"Choose from {', '.join(names[:25])}{', ...' if len(names) > 25 else ''}."


def choice(argument: str, value: Any, known: Collection[str], purpose: str = "") -> str:
    if isinstance(value, str):
        for name in (spelled(value), spelled(value).replace("_", "-")):
            if name in known:
                return name
    raise ValueError(f"unknown {argument} {shown(value)}{purpose}. {suggestion(value, known)}")


def no_other_options(options: Iterable[str], known: Collection[str], owner: str) -> None:
    for name in options:
        if name not in known:
            hint = suggestion(name, known) if known else "It takes none."
            raise ValueError(f"unknown option {shown(name)} for {owner}. {hint}")


def is_number(value: Any) -> bool:
    """Whether `value` is one real, finite number."""
    if type(value) is float or type(value) is int:  # spared the slow check of an abstract class
        return abs(value) <= sys.float_info.max
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return abs(value.item() if isinstance(value, np.generic) else value) <= sys.float_info.max  # type: ignore[operator]


def whole_number(argument: str, value: Any, least: int, most: int) -> int:
    if not is_number(value) or value != int(value) or not least <= value <= most:
        raise ValueError(
            f"{argument} must be a whole number from {least:,} to {most:,}, not {shown(value)}"
        )
    return int(value)


def probability(argument: str, value: Any) -> float:
    if is_number(value) and 0 < value < 1:
        return float(value)
    hint = f". Did you mean {value / 100:g}?" if is_number(value) and 1 < value < 100 else ""
    raise ValueError(f"{argument} must be a number between 0 and 1, not {shown(value)}{hint}")


def numbers_in(argument: str, value: Any) -> Array:
    """Any container of real numbers as an array; a missing value becomes NaN."""
    try:
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(float), np.nan)
        array = np.asarray(value)
        if array.dtype == object and hasattr(value, "to_numpy"):
            array = value.to_numpy(dtype=object, na_value=np.nan)
        if array.dtype == object and not any(isinstance(v, str | bytes) for v in array.flat):
            array = array.astype(float)
        if array.dtype.kind in "biuf":
            return array
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{argument} must hold real numbers only, not {shown(value)}")


def observations(x: Any, name: str = "x") -> Array:
    """The data as a private, contiguous array of finite floats."""
    array = np.array(numbers_in(name, x), dtype=float, order="C")
    bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
    if len(bad):
        raise ValueError(
            f"{name} holds {len(bad)} missing (NaN) or infinite values, the first at position "
            f"{', '.join(map(str, bad[0]))}; remove or replace them"
        )
    return array


def whole_numbers(argument: str, value: Any, least: int) -> Array:
    array = numbers_in(argument, value)
    whole = array.dtype.kind != "f" or (array == np.floor(array)).all()
    if array.size and not (whole and least <= array.min() and array.max() <= MAX_TRIALS):
        bad = (array != np.floor(array)) | (array < least) | (array > MAX_TRIALS)
        whole_number(argument, array[bad].flat[0].item() + 0, least, MAX_TRIALS)
    return array


def broadcast(**arrays: Array) -> tuple[Array, ...]:
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} of shape {each.shape}" for name, each in arrays.items())
        raise ValueError(f"{shapes} do not broadcast") from None


def counts(k: Any, n: Any, group: str = "") -> dict[str, Array]:
    """Successes and trials, under the names of their arguments."""
    both = {f"k{group}": whole_numbers(f"k{group}", k, 0)}
    both[f"n{group}"] = whole_numbers(f"n{group}", n, 1)
    successes, trials = broadcast(**both)
    if (over := successes > trials).any():
        raise ValueError(
            f"k{group} must not exceed n{group}, but k{group} = {successes[over].flat[0]:.0f} "
            f"and n{group} = {trials[over].flat[0]:.0f}"
        )
    return both


def exposures(value: Any) -> Array:
    array = numbers_in("exposure", value)
    if (bad := ~((array > 0) & (array < np.inf))).any():
        raise ValueError(f"exposure must be a positive number, not {shown(array[bad].flat[0])}")
    return array
