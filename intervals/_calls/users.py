"""What a call owes to a user's own statistic: its options, and the data in the user's form."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import wraps
from typing import Any

import numpy as np

from _covlab.arrays import Array
from _covlab.signatures import claims, function_name, keywords_of


class _Default(str):
    """Shows that the caller did not give the argument."""


TWO_SIDED = _Default("two-sided")


def our_alternative(alternative: str, statistic: Any, options: dict[str, Any]) -> str:
    if alternative is TWO_SIDED or not claims(statistic, "alternative"):
        return alternative
    options["alternative"] = alternative
    return TWO_SIDED


def cautions(statistic: Any, options: dict[str, Any], n: int) -> Iterator[str]:
    if not callable(statistic):
        return
    for name, value in options.items():
        if name == "alternative" and isinstance(value, str) and value in ("less", "greater"):
            yield (
                f"alternative = '{value}' goes to the statistic '{function_name(statistic)}' as "
                "its own option, so the interval is two-sided"
            )
        if (
            isinstance(value, list | tuple)
            and len(value) == n
            or getattr(value, "shape", ())[:1] == (n,)
        ):
            yield (
                f"the option '{name}' has an entry for each row, but is not resampled with the "
                "rows. If it belongs to them, as weights do, pass it as a column of x"
            )


def the_sample(x: Any) -> Any:
    """scipy takes a tuple of samples, which would pass here for one or two rows."""
    if not isinstance(x, tuple) or not 0 < len(x) < 3 or not all(hasattr(s, "__len__") for s in x):
        return x
    if len(x) == 2:
        raise ValueError(
            "x is a tuple of two samples. For two groups use two_samples(x, y); for pairs make "
            "them columns, as with numpy.column_stack"
        )
    return x[0]


def in_users_form(
    statistic: Any, x: Any, sample: Array, options: dict[str, Any], typed: bool
) -> Any:
    """A function of a pandas object gets those. `typed`: resamples hold the data's own values."""
    if not (callable(statistic) and hasattr(x, "iloc")) or hasattr(statistic, "py_func"):
        return statistic
    if "axis" in keywords_of(statistic, 1)[0]:
        return statistic
    labels = {"columns": x.columns} if x.ndim == 2 else {"name": x.name}
    recast = typed and any(kind != np.float64 for kind in (x.dtypes if x.ndim == 2 else [x.dtype]))

    @wraps(statistic)
    def on_pandas(values: Array, **own: Any) -> Any:
        rebuilt = type(x)(values, **labels)
        return statistic(rebuilt.astype(x.dtypes) if recast else rebuilt, **own)

    def works(function: Callable[..., Any]) -> bool:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            result = function(sample.copy(), **options)
            return np.ndim(result) == 0 and not np.isnan(result)
        return False

    on_pandas.__name__ = function_name(statistic)
    return on_pandas if works(on_pandas) or not works(statistic) else statistic
