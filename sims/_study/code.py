"""A user's function: loaded from the source as it was when the run began, in any process."""

import importlib
import inspect
import linecache
import re
import sys
import threading
import traceback
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from intervals._calls.arguments import no_other_options, shown, suggestion
from intervals._statistics.functions import function_name, keywords_of
from sims._files import read_bytes
from sims._messages import UserError
from sims._study.sources import Bundle, Source

_HERE = tuple(str(Path(__file__).parents[2] / package) for package in ("intervals", "sims"))


def names_code(value: Any) -> bool:
    return callable(value) or (isinstance(value, str) and (":" in value or value.endswith(".py")))


def users_traceback(error: BaseException) -> str:
    """The traceback of an exception, from where it entered the user's code."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((*_HERE, "<frozen"))
    ]
    head = (
        ["Traceback (most recent call last):\n", *traceback.format_list(frames)] if frames else []
    )
    return "".join(head + traceback.format_exception_only(error)).rstrip()


class Code(ABC):
    name: str
    reference: str  # how a result file names it
    doubt: str | None  # why it cannot be known to be unchanged since an earlier run

    @abstractmethod
    def load(self) -> Callable[..., Any]: ...

    @property
    @abstractmethod
    def fingerprint(self) -> str: ...

    def check_call(self, positional: list[str], options: Mapping[str, Any], role: str) -> None:
        """Fail now, and clearly, if the function cannot be called with these arguments."""
        function = self.load()
        named, takes_any = keywords_of(function, len(positional))
        if not takes_any:
            no_other_options(options, named, f"{role} '{self.name}'")
        supplied: dict[str, Any] = {name: None for name in ("rng", "axis") if name in named}
        try:
            inspect.signature(function).bind(*positional, **{**supplied, **options})
        except TypeError as error:
            call = ", ".join([*positional, *(f"{key}=..." for key in options)])
            raise ValueError(
                f"{role} '{self.name}' is called as {self.name}({call}): {error}"
            ) from None
        except ValueError:
            pass  # A function written in C has no signature to check.


def find_code(value: Any, folder: Path) -> Code:
    code = _LiveCode(value) if callable(value) else _SourceCode(value, folder)
    code.load()
    return code


class _LiveCode(Code):
    """A function object in a study that was given as a dict."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.name = self.reference = function_name(function)
        self.doubt = f"'{self.name}' was passed as an object"

    def load(self) -> Callable[..., Any]:
        return self._function

    @property
    def fingerprint(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle_live, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        # A worker may be unable to import the function's module, so that travels with it.
        bundle = Bundle(Path.cwd())
        home = getattr(self._function, "__module__", None) or "__main__"
        bundle.follow(home)
        names = set(bundle.modules) | (set() if bundle.installed else {home})
        modules = [
            sys.modules[name]
            for name in names - cloudpickle.list_registry_pickle_by_value()
            if name in sys.modules
            and name.partition(".")[0] not in ("intervals", "sims", "functools")
        ]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(self._function)
        except Exception as error:
            raise UserError(f"'{self.name}' cannot be sent to other processes: {error}") from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _unpickle_live(pickled: bytes) -> Code:
    return _LiveCode(cloudpickle.loads(pickled))


class _SourceCode(Code):
    """`file.py:function` or `package.module:function`."""

    def __init__(self, reference: Any, folder: Path) -> None:
        where, _, self.name = (part.strip() for part in str(reference).rpartition(":"))
        if not where or not self.name.isidentifier():
            raise ValueError(f"{shown(reference)} must read file.py:function or module:function")
        self.reference, self._where = reference, where
        importlib.invalidate_caches()
        if where.endswith(".py"):
            path = (folder / where.replace("\\", "/")).resolve()
            # Under a name of its own, so that a file called random.py displaces nothing.
            self._module = "_covlab_user_" + re.sub(r"\W", "_", path.stem)
            self._bundle = Bundle(path.parent)
            self._bundle.add(self._module, Source(str(path), read_bytes(path), None))
        else:
            self._module, self._bundle = where, Bundle(folder.resolve())
            self._bundle.follow(where)
        self.doubt = self._bundle.doubt
        # Doubtful code runs afresh for each study: what it read on import may have changed.
        self._occasion = uuid.uuid4().hex if self.doubt else ""

    @cached_property
    def fingerprint(self) -> str:
        return f"{self._module}:{self.name} {self._bundle.digest()} {self._bundle.environment()}"

    def load(self) -> Callable[..., Any]:
        try:
            module = _FINDER.load(self._module, self._bundle, self._occasion)
        except (Exception, SystemExit) as error:
            raise UserError(f"cannot import {self._where}: {users_traceback(error)}") from None
        function = getattr(module, self.name, None)
        if not callable(function):
            known = [name for name, value in vars(module).items() if callable(value)]
            hint = suggestion(self.name, known)
            raise UserError(f"{self._where} has no function '{self.name}'. {hint}")
        return function


class _Finder(MetaPathFinder, Loader):
    """Serves users' modules from memory, so a worker needs no shared disk."""

    def __init__(self) -> None:
        self.users_sources: dict[str, Source] = {}
        self._occasions: set[str] = {""}
        self._lock = threading.RLock()

    def load(self, name: str, bundle: Bundle, occasion: str) -> ModuleType:
        with self._lock:
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)
            known = self.users_sources
            stale = set(bundle.modules) - set(known)
            changed = any(known.get(key, new) != new for key, new in bundle.modules.items())
            if changed or occasion not in self._occasions:
                # Any module may hold a reference into the one that changed.
                stale |= set(known)
                known.clear()
            self._occasions.add(occasion)
            known.update(bundle.modules)
            for key in stale:
                sys.modules.pop(key, None)
            if occasion and str(bundle.folder) not in sys.path:
                sys.path.append(str(bundle.folder))  # for imports that the source does not show
            return importlib.import_module(name)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (source := self.users_sources.get(name)) is None:
            return None
        spec = ModuleSpec(name, self, origin=source.path)
        spec.has_location = source.text is not None
        spec.submodule_search_locations = list(source.search) if source.search else None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        path, text, _ = self.users_sources[module.__name__]
        if text is not None:
            code = compile(text, path, "exec", dont_inherit=True)
            linecache.cache[path] = (len(text), None, decode_source(text).splitlines(True), path)
            exec(code, vars(module))


_FINDER = _Finder()
