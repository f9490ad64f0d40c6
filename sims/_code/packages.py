"""The packages that this process has loaded, and whether their files have changed since."""

import os
import sys
import sysconfig
import time
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from pathlib import Path

OURS = ("_covlab", "intervals", "sims")


def _process_start() -> float:
    """When this process started, on Linux. Elsewhere, now."""
    with suppress(OSError, AttributeError):
        ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - (ticks + 1) / os.sysconf("SC_CLK_TCK")
        return time.time() - age
    return time.time()


# For each package, a time at which it was not loaded yet. `import sims` runs this.
_NOW = time.time()
UNLOADED_AT = dict.fromkeys(set(sys.modules) - set(OURS), _process_start())


def top(name: str) -> str:
    """The package of a module."""
    return name.partition(".")[0]


def files() -> dict[str, list[str]]:
    """For each package that is not Python's own, the places of its loaded modules."""
    places: dict[str, list[str]] = {}
    for name, module in sys.modules.copy().items():
        if top(name) not in sys.stdlib_module_names and not name.startswith("__"):
            place = place_of(spec_of(module))
            if place:
                places.setdefault(top(name), []).append(place)
    return places


def spec_of(module: object) -> ModuleSpec | None:
    """Asked in the ordinary way, a lazily imported module would run."""
    with suppress(AttributeError):
        return object.__getattribute__(module, "__dict__").get("__spec__")
    return None


def place_of(spec: ModuleSpec | None) -> str | None:
    """A module's file, or the folder of a package that has none."""
    if spec is None:
        return None
    with suppress(AttributeError, KeyError):  # Some libraries make odd specs.
        if spec.has_location:
            return spec.origin
        return next(iter(spec.submodule_search_locations or ()), None)
    return None


def last_change(places: list[str]) -> float:
    def changed(place: str) -> float:
        with suppress(OSError):
            return 0 if os.path.isdir(place) else os.stat(place).st_ctime
        return 0

    return max(map(changed, places), default=0)


def last_upgrade() -> float:
    """When a file of an installed package that is loaded here last changed."""
    libraries = [places for name, places in files().items() if installed(name, places[0])]
    return max(map(last_change, libraries))


def outdated(name: str, places: list[str]) -> bool:
    return last_change(places) > UNLOADED_AT.get(name, _NOW)


def compiled(places: list[str]) -> bool:
    """Such a package cannot be imported twice."""
    return any(place.endswith(tuple(EXTENSION_SUFFIXES)) for place in places)


@cache
def installed(name: str, place: str) -> bool:
    """Whether an installer put this package there, wherever that is."""
    path = Path(place).resolve()
    if name in OURS or {"site-packages", "dist-packages"} & set(path.parts):
        return True
    home = next((part.parent for part in [path, *path.parents] if top(part.name) == name), path)
    records = (record.read_text(errors="replace") for record in home.glob("*.dist-info/RECORD"))
    listed = any(f"\n{name}{end}" in f"\n{text}" for text in records for end in "/.")
    return listed or path.is_relative_to(sysconfig.get_path("stdlib"))


def distributions() -> list[str]:
    """Names and versions of all that is installed."""
    return sorted({path.name for folder in sys.path for path in Path(folder).glob("*.dist-info")})
