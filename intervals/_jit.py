"""The one decorator behind every compiled kernel.

numba renews a cached kernel only when the kernel's own file changes, so a kernel calls only
kernels of the same file.
"""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written: compile each time.
        return numba.njit(**options)(function)


def reordering_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums may be taken in any order, which lets them vectorise."""
    return kernel(function, fastmath={"reassoc", "contract"})
