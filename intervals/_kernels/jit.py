"""The one decorator behind every compiled kernel.

numba renews a cached kernel only when the kernel's own file changes. So a kernel may call into
another file only if that is among `_SHARED`, whose digest goes into the name of every cache entry.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

_SHARED = ("jit.py", "simd.py", "../_resampling/selection.py")
_DIGEST = hashlib.sha256(b"".join((Path(__file__).parent / name).read_bytes() for name in _SHARED))


def _interpreted(function: Callable[..., Any]) -> Any:
    """Under NUMBA_DISABLE_JIT: with numpy's floats, so that 1/0 is infinite as when compiled."""

    def widened(values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(np.float64(each) if type(each) is float else each for each in values)

    function.__code__ = function.__code__.replace(co_consts=widened(function.__code__.co_consts))
    return np.errstate(all="ignore")(lambda *arguments: function(*widened(arguments)))


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    function.__qualname__ += f"_{_DIGEST.hexdigest()[:8]}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written: compile each time.
        return numba.njit(**options)(function)


def step(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It allocates nothing, so it need not count references to arrays."""
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", forceinline=True, **options)(function)


def reordering_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums may be taken in any order, which lets them vectorise."""
    return kernel(function, fastmath={"reassoc", "contract"})


def uncompiled(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    """What stands in for a kernel of vectors under NUMBA_DISABLE_JIT, where it cannot run."""
    return lambda compiled: plain if numba.config.DISABLE_JIT else compiled
