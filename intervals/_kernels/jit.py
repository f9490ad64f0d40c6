"""The one decorator behind every compiled kernel.

numba is imported when the first kernel runs: it takes half a second, which a t interval is spared.

numba renews a cached kernel only when the kernel's own file changes. So the name of its cache
entry holds a digest of the other files, and the constants, that it is built from.
"""

import hashlib
import importlib.util
import sys
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

_SHARED = ("jit.py", "simd.py")
_DIGEST = hashlib.sha256(b"".join((Path(__file__).parent / name).read_bytes() for name in _SHARED))


def _imported_on_use(name: str) -> Any:
    spec: Any = importlib.util.find_spec(name)
    spec.loader = importlib.util.LazyLoader(spec.loader)
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


simd = _imported_on_use("intervals._kernels.simd")


class Kernel:
    def __init__(self, function: Callable[..., Any], cached: bool, **options: Any) -> None:
        self._function, self._cached, self._options = function, cached, options
        self.plain: Callable[..., Any] | None = None

    @cached_property
    def compiled(self) -> Any:
        import numba

        if numba.config.DISABLE_JIT:
            return self.plain or _interpreted(self._function)
        vars(simd)  # This loads it: numba must know its intrinsics before it starts to compile.
        jit = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True, **self._options)
        digest = _DIGEST.copy()
        for file in sorted({other._function.__code__.co_filename for other in self._uses}):
            digest.update(Path(file).read_bytes())
        digest.update(repr([each._constants for each in (self, *self._uses)]).encode())
        self._function.__qualname__ += f"_{digest.hexdigest()[:8]}"
        try:
            return jit(cache=self._cached)(self._function)
        except RuntimeError:
            # Neither the install nor the user's cache folder can be written: compile each time.
            return jit()(self._function)

    @property
    def _uses(self) -> Iterator["Kernel"]:
        """The kernels that this one calls, however indirectly."""
        for name in self._function.__code__.co_names:
            if type(other := self._function.__globals__.get(name)) is Kernel:
                yield from (other, *other._uses)

    @property
    def _constants(self) -> list[float]:
        """numba freezes these, and they may come from any file."""
        named = map(self._function.__globals__.get, self._function.__code__.co_names)
        return [value for value in named if isinstance(value, int | float)]

    @property
    def _numba_type_(self) -> Any:
        """How numba sees this where another kernel calls it."""
        return self.compiled._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def _interpreted(function: Callable[..., Any]) -> Any:
    """Under NUMBA_DISABLE_JIT: with numpy's floats, so that 1/0 is infinite as when compiled."""

    def widened(values: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(np.float64(each) if type(each) is float else each for each in values)

    function.__code__ = function.__code__.replace(co_consts=widened(function.__code__.co_consts))
    return np.errstate(all="ignore")(lambda *arguments: function(*widened(arguments)))


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    return Kernel(function, True, nogil=True, **options)


def step(function: Callable[..., Any], **options: Any) -> Any:
    """A part of a kernel. It allocates nothing, so it need not count references to arrays."""
    return Kernel(function, False, forceinline=True, no_cpython_wrapper=True, _nrt=False, **options)


def routine(function: Callable[..., Any], **options: Any) -> Any:
    """A `step` that is too long to be copied into each of its callers."""
    return Kernel(function, True, no_cpython_wrapper=True, _nrt=False, **options)


def compiler_loaded() -> bool:
    return "numba" in sys.modules


def compiles() -> bool:
    import numba

    return not numba.config.DISABLE_JIT


def reordering_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums may be taken in any order, which lets them vectorise."""
    return kernel(function, fastmath={"reassoc", "contract"})


def uncompiled(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    """What stands in for a kernel of vectors under NUMBA_DISABLE_JIT, where it cannot run."""

    def attach(vectorised: Kernel) -> Kernel:
        vectorised.plain = plain
        return vectorised

    return attach
