"""The look of every figure: readable in grey and by the colour-blind, with no legend over data."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sims._files import atomic
from sims._messages import printable

# Okabe and Ito's palette without its yellow. Lengths that share no factor keep looks distinct.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "v", "D", "P", "X", "<", ">", "*", "h")
_DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1.5)))
# The report's methods keep their look in every figure.
_SLOTS = {
    **{"t": 0, "z": 1, "percentile": 2, "basic": 3, "bca": 4, "hessian": 5, "jackknife": 6},
    **{"clopper_pearson": 7, "wald": 8, "wilson": 9, "lr": 10, "hpd": 11},
}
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
LEVEL_LINE: dict[str, Any] = {"color": "0.45", "linewidth": 0.9, "linestyle": "-", "zorder": 1.5}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        yield


def looks(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Keywords of `Axes.plot` for each method."""
    methods = list(dict.fromkeys(methods))
    slots = {method: _SLOTS[method] for method in methods if method in _SLOTS}
    for method in methods:
        if method not in slots:
            colours = {slot % len(_COLOURS) for slot in slots.values()}
            free = (slot for slot in count(len(_SLOTS)) if slot not in slots.values())
            slots[method] = next(
                s for s in free if s % len(_COLOURS) not in colours or len(colours) == len(_COLOURS)
            )
    return {
        method: {
            "color": _COLOURS[slots[method] % len(_COLOURS)],
            "marker": _MARKERS[slots[method] % len(_MARKERS)],
            "linestyle": _DASHES[slots[method] % len(_DASHES)],
            "markerfacecolor": "none",
        }
        for method in methods
    }


def level_line(axes: Axes, level: float) -> None:
    axes.axhline(level, **LEVEL_LINE)


def legend_below(figure: Figure, entries: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
    # The space keeps matplotlib from dropping a label that starts with an underscore.
    labels = [" " + printable(label) for label, _ in entries]
    handles = [Line2D([], [], **look) for _, look in entries]
    fitting = max(1, int(figure.get_figwidth() / (0.7 + 0.068 * max(map(len, labels)))))
    rows = -(-len(labels) // fitting)
    figure.set_figheight(figure.get_figheight() + 0.19 * rows)
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=-(-len(labels) // rows),
        columnspacing=1.2,
        handletextpad=0.3,
    )


def save(figure: Figure, folder: Path, name: str) -> list[Path]:
    """As PNG and PDF, without a date, so that the same result gives the same files."""
    paths = []
    for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
        paths.append(folder / f"{name}.{kind}")
        with atomic(paths[-1]) as scratch:
            figure.savefig(scratch, format=kind, metadata=metadata)
    return paths
