"""Find the source of a user's module and of all that it imports, without running any of it."""

import ast
import hashlib
import os
import re
import site
import sys
import sysconfig
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from typing import NamedTuple

# With one of these, code can depend on something that its source does not show.
_REACHING_OUT = {
    *("open", "input", "exec", "eval", "__import__", "import_module", "importlib", "runpy"),
    *("load", "loadtxt", "genfromtxt", "fromfile", "fromregex", "memmap", "loadmat"),
    *("environ", "getenv", "argv", "listdir", "scandir", "glob", "rglob", "iterdir", "exists"),
    *("subprocess", "system", "popen", "ctypes", "cffi", "socket", "urllib", "http", "requests"),
    *("sqlite3", "shelve", "configparser", "fileinput", "linecache", "zipfile", "tarfile"),
    *("h5py", "rpy2", "ExcelFile", "HDFStore", "ParquetFile"),
}
_READS = re.compile(r"read.*|(mm|im|hb_|wav)read|FileIO|.*Reader|open_.*|.*_open|load_.*")
_BUILT_IN = {"open", "input", "exec", "eval", "__import__"}
_OURS = {"intervals", "sims"}


class Source(NamedTuple):
    path: str
    text: bytes | None  # None for a package without an __init__.py
    search: tuple[str, ...] | None  # a package's folders


@dataclass
class Bundle:
    """A user's own modules by name, and what else their behaviour depends on."""

    folder: Path
    modules: dict[str, Source] = field(default_factory=dict)
    installed: set[str] = field(default_factory=set)
    doubt: str | None = None  # why the code cannot be known to be unchanged

    def add(self, name: str, source: Source) -> None:
        self.modules[name] = source
        try:
            tree = ast.parse(source.text or b"")
        except (SyntaxError, ValueError):
            return  # Importing it will say what is wrong.
        package = name if source.search else name.rpartition(".")[0]
        writing = {id(node.func) for node in ast.walk(tree) if _opens_to_write(node)}  # type: ignore[attr-defined]
        starred = any(isinstance(node, ast.alias) and node.name == "*" for node in ast.walk(tree))
        for node in ast.walk(tree):
            for imported in _imports(node, package):
                self.follow(imported)
                self._note(["importlib"] if imported == "sys.path" else imported.split("."), source)
            if isinstance(node, ast.Name) and (starred or node.id in _BUILT_IN):
                self._note([] if id(node) in writing else [node.id], source)
            elif isinstance(node, ast.Attribute) and id(node) not in writing:
                changes_path = node.attr == "path" and getattr(node.value, "id", "") == "sys"
                self._note(["importlib" if changes_path else node.attr], source)

    def _note(self, words: list[str], source: Source) -> None:
        for word in words:
            if word in _REACHING_OUT or _READS.fullmatch(word):
                self.doubt = self.doubt or f"{Path(source.path).name} may read files or settings"

    def follow(self, dotted: str) -> None:
        """Take in a module that is imported, and the packages above it."""
        top = dotted.partition(".")[0]
        if top in sys.stdlib_module_names or top in _OURS or top == "__main__":
            return
        parts, search = dotted.split("."), None
        for depth in range(1, len(parts) + 1):
            name = ".".join(parts[:depth])
            if name not in self.modules:
                spec = self._find_top(top) if depth == 1 else _find_below(name, search)
                if spec is None or not self._take(name, spec):
                    return
            search = self.modules[name].search

    def _find_top(self, name: str) -> ModuleSpec | None:
        finders = (finder for finder in sys.meta_path if not hasattr(finder, "users_sources"))
        usual = next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)
        beside = PathFinder.find_spec(name, [str(self.folder)])
        # A folder that merely has a library's name is no package.
        return beside if beside and (beside.origin or not usual) else usual

    def _take(self, name: str, spec: ModuleSpec) -> bool:
        search = tuple(spec.submodule_search_locations or ()) or None
        location = search[0] if search else spec.origin or ""
        if Path(location).parent in _install_folders():
            self.installed.add(location)
        elif isinstance(spec.loader, SourceFileLoader) and spec.origin:
            self.add(name, Source(spec.origin, Path(spec.origin).read_bytes(), search))
        elif spec.origin is None and search:
            self.add(name, Source(location, None, search))
        else:
            self.doubt = f"{name} is not plain Python source"
        return name in self.modules

    def digest(self) -> str:
        sources = hashlib.sha256()
        for name, source in sorted(self.modules.items()):
            sources.update(repr((name, source.text)).encode())
        return sources.hexdigest()

    def environment(self) -> str:
        """Changes with any file of a library that is imported, or with the set of libraries."""
        stamps: list[object] = [
            sorted(path.name for path in folder.glob("*.dist-info"))
            for folder in sorted(_install_folders())
        ]
        for location in sorted(self.installed):
            files = [location] if os.path.isfile(location) else []
            for folder, below, names in os.walk(location):
                below[:] = sorted(set(below) - {"__pycache__"})
                files += [os.path.join(folder, name) for name in sorted(names)]
            stamps += [(f, (s := os.lstat(f)).st_size, s.st_mtime_ns) for f in files]
        return hashlib.sha256(repr(stamps).encode()).hexdigest()


def _find_below(name: str, search: tuple[str, ...] | None) -> ModuleSpec | None:
    # By its last part alone: under its full name, the parent would have to be imported.
    return PathFinder.find_spec(name.rpartition(".")[2], list(search)) if search else None


@cache
def _install_folders() -> frozenset[Path]:
    paths = sysconfig.get_paths()
    folders = [
        paths["purelib"],
        paths["platlib"],
        *site.getsitepackages(),
        site.getusersitepackages(),
    ]
    return frozenset(map(Path, folders))


def _imports(node: ast.AST, package: str) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if not isinstance(node, ast.ImportFrom):
        return []
    above = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
    module = ".".join(filter(None, [*above, node.module]))
    return [f"{module}.{alias.name}" for alias in node.names] if module else []


def _opens_to_write(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call) or "open" not in (
        getattr(node.func, "id", None),
        getattr(node.func, "attr", None),
    ):
        return False
    arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
    return any(
        isinstance(each, ast.Constant) and each.value in ("a", "w", "x", "ab", "wb", "xb")
        for each in arguments
    )
