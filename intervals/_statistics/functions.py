"""A user's function as a statistic: plain, taking `axis`, or compiled with numba."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from _covlab.arguments import no_other_options, shown
from _covlab.arrays import Array
from _covlab.signatures import function_name, keywords_of
from intervals._limits import Note
from intervals._statistics.batch import Batch, Statistic


def function_statistic(
    function: Callable[..., Any], options: Mapping[str, Any], forgiving: bool
) -> Statistic:
    user = _UserFunction(function, options, forgiving)
    return Statistic(
        user.name, lambda x: FunctionBatch(x, user), columns=None, independent_rows=False
    )


class NotOneNumber(ValueError):
    """A fault of the function itself, which no study should count as a mere failure."""


class _UserFunction:
    def __init__(
        self, function: Callable[..., Any], options: Mapping[str, Any], forgiving: bool
    ) -> None:
        self.function, self.options, self.forgiving = function, dict(options), forgiving
        self.name = function_name(function)
        named, takes_any = keywords_of(function, 1)
        if "axis" in options or not takes_any:
            no_other_options(options, set(named) - {"axis"}, f"statistic '{self.name}'")
        from numba.extending import is_jitted

        self.compiled = is_jitted(function)
        self.takes_axis = "axis" in named and not self.compiled

    @cached_property
    def extra(self) -> tuple[Any, ...]:
        """The options by position, as compiled code must pass them."""
        bound = inspect.signature(self.function).bind(None, **self.options)
        bound.apply_defaults()
        return bound.args[1:]

    def values(self, x: Array) -> tuple[Array, Exception | None]:
        """The statistic of each sample, and the first exception that was forgiven."""
        if self.takes_axis and len(x) > 1:
            try:
                return self._call(x.copy(order="K"), (len(x),)), None
            except Exception as error:
                if not self.forgiving or isinstance(error, NotOneNumber):
                    raise
        out, first = np.full(len(x), np.nan), None
        for b, sample in enumerate(np.array(x, order="C")):
            try:
                out[b] = self._call(sample[None] if self.takes_axis else sample, ())
            except Exception as error:
                if not self.forgiving or isinstance(error, NotOneNumber):
                    raise
                first = first or error
        return out, first

    def _call(self, x: Array, shape: tuple[int, ...]) -> Any:
        axis = {"axis": -1 if x.ndim == 2 else 1} if self.takes_axis else {}
        result = self.function(x, **axis, **self.options)
        if isinstance(result, float) and not shape:
            return result
        array = np.asarray(result) if not isinstance(result, tuple) else np.asarray(None)
        if array.dtype.kind not in "biuf" or array.size != np.prod(shape):
            raise NotOneNumber(
                f"statistic '{self.name}' must return one real number for a sample, "
                f"not {shown(result)}"
            )
        return array.astype(float).reshape(shape)


class FunctionBatch(Batch):
    def __init__(self, x: Array, user: _UserFunction) -> None:
        super().__init__(x)
        self._user = user
        self.value, self.error = user.values(x)
        if self.error is not None:
            text = f"the statistic raised {type(self.error).__name__}: {self.error}"
            self.notes = (Note(np.isnan(self.value), text),)

    def on(self, x: Array, origin: Array | None = None) -> Batch:
        return FunctionBatch(x, self._user)

    def gather(self, rows: slice, indices: Array, out: Array) -> None:
        if self._user.compiled:
            from intervals._statistics.compiled import compiled_loop

            user, n, values = self._user, indices.shape[1], np.empty(out.shape)
            x, indices = np.ascontiguousarray(self.x[rows]), np.ascontiguousarray(indices, "u4")
            scratch = np.empty((max(1, 1024 // n), n, *x.shape[2:]))
            # On an exception, the plain way below finds the resample at fault, or raises it too.
            with suppress(Exception):
                compiled_loop(user.function, user.extra, x, indices, scratch, values)
                out[:] = values
                return
        super().gather(rows, indices, out)
