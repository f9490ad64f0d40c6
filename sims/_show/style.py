"""The look of every figure: readable in grey and by the colour-blind, with no legend over data."""

import re
import warnings
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from _covlab.arrays import Array, pieces_needed
from sims._files import atomic
from sims._messages import printable

Look = dict[str, Any]  # keywords of `Axes.plot`

# Okabe and Ito's palette without its yellow. Lengths that share no factor keep looks distinct.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "v", "D", "P", "X", "<", ">", "*", "h")
_DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1.5)))
_FILLS = ("left", "right", "bottom", "top", "full")
# Each built-in method's slot, which indexes the colours, markers and dashes,
# chosen so that those that are often compared differ most.
_LISTED = """
t=0 z=1 percentile=2 basic=3 bca=4 hessian=5 jackknife=6 clopper_pearson=7 wald=8 wilson=9 lr=10
hpd=11 studentized=19 normal=29 bc=21 double=12 expanded=16 lr_t=20 lr_z=17 hpd_t=18 hpd_z=27
welch=22 pooled=42 yuen=34 f=28 tukey_mclaughlin=43 order_statistic=62 bonett=23 chi_square=31
fisher_z=39 profile=14 newcombe=13 agresti_caffo=25 mee=26 miettinen_nurminen=38 log=15
adjusted_log=30 mover_wilson=32 koopman=33 woolf=35 gart=36 cornfield=37 mid_p=83 garwood=24
score=40 jeffreys=60 byar=44 blaker=89 agresti_coull=101 wald_cc=48 wilson_cc=47
wilson_modified=50 arcsine=51 logit=41 probit=49 cloglog=53 pratt=54 jeffreys_modified=45
"""
_SLOTS = {name: int(slot) for name, slot in re.findall(r"(\w+)=(\d+)", _LISTED)}
_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "text.parse_math": False,  # A $ in a label is a dollar.
    "text.usetex": False,
    "svg.hashsalt": "covlab",
}
LEVEL_LINE: Look = {"color": "0.45", "linewidth": 0.9, "linestyle": "-", "zorder": 1.5}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        yield


def looks(methods: Iterable[str]) -> dict[str, Look]:
    """For each method, from its name alone where no two would clash.

    Built-in methods have hollow markers, and others filled ones.
    """
    methods = list(dict.fromkeys(methods))
    of_users: dict[str, int] = {}
    for method in sorted(set(methods) - set(_SLOTS)):
        of_users[method] = _free_slot(method, of_users.values())
    slots = of_users | _SLOTS
    return {method: _look(slots[method], filled=method in of_users) for method in methods}


def _free_slot(method: str, taken: Collection[int]) -> int:
    """The first from the name's own whose marker is new, or else whose marker and dash are."""
    period = len(_MARKERS)
    if len(taken) >= period:
        period *= len(_DASHES)
    used = {slot % period for slot in taken}
    first = zlib.crc32(method.encode())
    return next((slot for slot in range(first, first + period) if slot % period not in used), first)


def _look(slot: int, filled: bool) -> Look:
    colour = _COLOURS[slot % len(_COLOURS)]
    return {
        "color": colour,
        "marker": _MARKERS[slot % len(_MARKERS)],
        "linestyle": _DASHES[slot % len(_DASHES)],
        "markerfacecolor": colour if filled else "none",
    }


def variant(look: Look, index: int) -> Look:
    """The look of one of a method's several values of an option."""
    rounds, fill = divmod(index, len(_FILLS))
    return look | {
        "linestyle": _DASHES[(index + rounds) % len(_DASHES)],
        "fillstyle": _FILLS[fill],
        "markerfacecolor": look["color"],
    }


def draw_line(axes: Axes, x: Array, y: Array, look: Look, error: Array) -> None:
    """A method's line, with a band of two standard errors."""
    axes.plot(x, y, **look, markevery=None if len(x) <= 30 else 0.15)
    axes.fill_between(x, y - 2 * error, y + 2 * error, color=look["color"], alpha=0.15, linewidth=0)


def level_line(axes: Axes, level: float) -> None:
    axes.axhline(level, **LEVEL_LINE)


def legend_below(figure: Figure, entries: Sequence[tuple[str, Look]]) -> None:
    # The space keeps matplotlib from dropping a label that starts with an underscore.
    labels = [" " + printable(label) for label, _ in entries]
    handles = [Line2D([], [], **look) for _, look in entries]
    fitting = max(1, int(figure.get_figwidth() / (0.7 + 0.068 * max(map(len, labels)))))
    rows = pieces_needed(len(labels), fitting)
    figure.set_figheight(figure.get_figheight() + 0.19 * rows)
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=pieces_needed(len(labels), rows),
        columnspacing=1.2,
        handletextpad=0.3,
    )


def save(figure: Figure, folder: Path, name: str) -> list[Path]:
    """As PNG and PDF, without a date, so that the same result gives the same files."""
    paths = []
    for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
        path = folder / f"{name}.{kind}"
        with atomic(path) as scratch:
            figure.savefig(scratch, format=kind, metadata=metadata)
        paths.append(path)
    return paths
