"""Users' modules for one run, imported afresh by Python's own loader.

While users' code runs, the run's modules stand in `sys.modules`, and the process's own copies,
which may be older than their files, stand aside. Afterwards all is as it was.
"""

import hashlib
import importlib
import json
import re
import sys
import tempfile
import threading
import time
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from sims._code import packages
from sims._code.packages import top
from sims._messages import UserError

Loaded = dict[str, list[str]]  # for each module, its file and the digest of its source
_SPARE_BYTES = 2**21  # of files that travel although nothing has loaded them yet
_LOCK = threading.RLock()


def _digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()[:20]


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder, self.token = folder, uuid.uuid4().hex
        self.loaded: Loaded = {}
        self.copy: tempfile.TemporaryDirectory[str] | None = None  # where a worker lacks the files
        self._modules: dict[str, ModuleType] = {}
        self._named: dict[str, Path] = {}
        self._sources: dict[Path, tuple[Path, bytes]] = {}  # each file's import root and content
        self._before = packages.files()
        places = {name: each for name, each in self._before.items() if name not in packages.OURS}
        changed = {name for name in places if packages.outdated(name, places[name])}
        self._own = changed | {
            name for name in places if not packages.installed(name, places[name][0])
        }
        self.outdated = [name for name in changed if packages.compiled(places[name])]
        importlib.invalidate_caches()

    @contextmanager
    def active(self) -> Iterator[None]:
        with _LOCK:
            if sys.meta_path[0] is self:
                yield
                return
            aside = self._take_modules()
            sys.modules.update(self._modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._modules = self._take_modules()
                sys.modules.update(aside)

    def _take_modules(self) -> dict[str, ModuleType]:
        own = {name: each for name, each in sys.modules.copy().items() if top(name) in self._own}
        places = {name: packages.place_of(packages.spec_of(own[name])) for name in own}
        compiled = {top(name) for name, place in places.items() if packages.compiled([place or ""])}
        return {name: sys.modules.pop(name) for name in own if top(name) not in compiled}

    def load(self, where: str) -> ModuleType:
        """A module by its name, or by the name of its file in the folder."""
        with self.active():
            if where.endswith(".py"):
                path, where = self.folder / where, re.sub(r"\W", "_", where[:-3])
                # A file called random.py displaces nothing.
                while where in (*sys.stdlib_module_names, *packages.OURS) or (
                    where in sys.modules
                    and getattr(sys.modules[where], "__file__", "") != str(path)
                ):
                    where += "_"
                self._named[where] = path
            return importlib.import_module(where)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Python's own answer, with the folder first. It only notes what is about to be loaded."""
        if top(name) in (*sys.stdlib_module_names, *packages.OURS):
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, Workspace))
        spec = next(filter(None, (finder.find_spec(name, path) for finder in others)), None)
        if name in self._named:
            spec = spec_from_file_location(name, self._named[name])
        elif path is None and (beside := PathFinder.find_spec(name, [str(self.folder)])):
            spec = beside if beside.origin or not spec else spec  # A mere folder is no package.
        if spec and (place := packages.place_of(spec)):
            if path is None and name not in self._own:
                packages.UNLOADED_AT[name] = time.time()
            if (
                top(name) in self._own
                or name in self._named
                or not packages.installed(top(name), place)
            ):
                self._note(spec, Path(place))
        return spec

    def _note(self, spec: ModuleSpec, path: Path) -> None:
        # A library that imports a user's module keeps hold of it, so it too lasts for one run.
        holders = {
            top(frame.f_globals.get("__name__", "__main__"))
            for frame, _ in traceback.walk_stack(None)
            if frame.f_code.co_name == "<module>"
        }
        self._own |= {top(spec.name), *(holders & set(packages.files()) - set(self._before))}
        if path.is_file():
            with suppress(OSError, TypeError):  # Python misses an edit within the same second.
                if Path(spec.cached).stat().st_mtime <= path.stat().st_ctime:  # type: ignore[arg-type]
                    Path(spec.cached).unlink()  # type: ignore[arg-type]
            depth = spec.name.count(".") + bool(spec.submodule_search_locations)
            self._sources[path] = path.parents[depth], (source := path.read_bytes())
            shown = path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
            self.learn({spec.name: [str(shown), _digest(source)]})

    def learn(self, loaded: Loaded) -> None:
        """Take in what another process loaded, which must be the same code."""
        for name, (file, digest) in loaded.items():
            if self.loaded.setdefault(name, [file, digest])[1] != digest:
                raise UserError(f"{file} changed during the run, or differs on a worker; run again")

    def has(self, loaded: Loaded) -> bool:
        """Whether this is the code that the run has loaded, or would load."""
        with suppress(OSError):
            return all(
                digest
                == (
                    self.loaded[name][1]
                    if name in self.loaded
                    else _digest((self.folder / file).read_bytes())
                )
                for name, (file, digest) in loaded.items()
            )
        return False

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, self._luggage

    @cached_property
    def _luggage(self) -> tuple[Any, ...]:
        """The sources as loaded; and, room allowing, their packages' data and their neighbours."""
        sources = self._sources.copy()
        files = {path.relative_to(root): source for path, (root, source) in sources.items()}
        homes = {root / path.relative_to(root).parts[0] for path, (root, _) in sources.items()}
        beside = [*self.folder.glob("*.py"), *(p.parent for p in self.folder.glob("*/__init__.py"))]
        room = _SPARE_BYTES
        for home in dict.fromkeys(sorted(homes) + sorted(beside)):
            for path in [home, *home.rglob("*")]:
                with suppress(OSError):
                    if (
                        "__pycache__" not in path.parts
                        and path.is_file()
                        and path.stat().st_size <= room
                    ):
                        room -= len(
                            files.setdefault(path.relative_to(home.parent), path.read_bytes())
                        )
        return self.token, self.folder, json.dumps(self.loaded), tuple(files.items())


@lru_cache(maxsize=4)
def _arrive(
    token: str, folder: Path, loaded: str, files: tuple[tuple[Path, bytes], ...]
) -> Workspace:
    workspace = Workspace(folder)
    if not workspace.has(json.loads(loaded)):
        workspace.copy = tempfile.TemporaryDirectory(prefix="covlab-")
        workspace.folder = Path(workspace.copy.name)
        for path, content in files:
            (workspace.folder / path).parent.mkdir(parents=True, exist_ok=True)
            (workspace.folder / path).write_bytes(content)
    workspace.token = token
    return workspace
