"""A figure of panels with shared scales, one title and one legend.

It is laid out by arithmetic, and only the outer panels have ticks: matplotlib's own layout and
ticks would take most of the time.
"""

import io
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from _covlab.arrays import Array
from sims._messages import printable
from sims._results.dimensions import cells_of
from sims._show.style import house_style

COLUMN, PAGE = 3.5, 7.0  # a journal's widths, in inches
_LETTER, _LINE = 0.064, 0.135  # the room for 8-point text, in inches


class StyledFigure(Figure):
    """Keeps the house style wherever it is saved."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style(), rc_context({"figure.constrained_layout.use": False}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=130)
        return image.getvalue()


class Scale(NamedTuple):
    label: str
    limits: tuple[float, float]
    ticks: Sequence[float]
    labels: Sequence[str]
    log: bool = False
    optional: bool = False  # whether ticks may be left out where they crowd


def numeric_scale(label: str, values: Any, log: bool = False, margin: float = 0.06) -> Scale:
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    if log:
        factor = (high / low) ** margin
        limits, locator = (
            (low / factor, high * factor),
            LogLocator(subs=(1, 3) if high < 300 * low else (1,), numticks=6),
        )
        locator = MaxNLocator(3) if high < 6 * low else locator  # type: ignore[assignment]
    else:
        pad = margin * (high - low) or 0.05 * abs(high) or 1
        limits, locator = (low - pad, high + pad), MaxNLocator(6, steps=[1, 2, 5, 10])  # type: ignore[assignment]
    ticks = [
        t for t in np.asarray(locator.tick_values(*limits)).tolist() if limits[0] <= t <= limits[1]
    ]
    return Scale(
        label,
        limits,
        ticks,
        [f"{t:.6g}".replace("-", "−") if abs(t) > 1e-12 * abs(high) or log else "0" for t in ticks],
        log,
        True,
    )


def named_scale(label: str, names: Sequence[str], most: int = 40, downwards: bool = False) -> Scale:
    ticks = (
        np.unique(
            (
                np.arange(len(names))
                if len(names) <= most
                else (len(names) - 1) * np.linspace(0.15, 0.85, most)
            ).round()
        )
        .astype(int)
        .tolist()
    )
    limits = (len(names) - 0.5, -0.5) if downwards else (-0.5, len(names) - 0.5)
    return Scale(
        label, limits, ticks, [printable(names[i][:44] + "…" * (len(names[i]) > 44)) for i in ticks]
    )


class Panel(NamedTuple):
    title: str
    rows: pd.Index


class Strip(NamedTuple):
    """A row of panels."""

    title: str
    panels: list[Panel | None]


def strips_of(dims: pd.DataFrame, axes: list[str], row: str | None, col: str | None) -> list[Strip]:
    """One dimension runs across and the others down; a single one wraps."""
    rest = [axis for axis in axes if axis not in (row, col)]
    counts = {axis: dims[axis].nunique(dropna=False) for axis in rest}
    if col is None and (len(rest) > 1 or (row and rest)):
        narrow = [axis for axis in rest if counts[axis] <= 5]
        col = max(reversed(narrow), key=counts.__getitem__, default=None)
        rest = [axis for axis in rest if axis != col]
    if col is None and row is None:
        panels: list[Panel | None] = [Panel(*cell) for cell in cells_of(dims, rest)]
        across = (
            len(panels)
            if len(panels) < 4
            else 2
            if len(panels) == 4
            else 3
            if len(panels) < 10
            else 4
        )
        panels += [None] * (-len(panels) % across)
        return [
            Strip("", panels[first : first + across]) for first in range(0, len(panels), across)
        ]
    columns = cells_of(dims, [col] if col else [])
    return [
        Strip(
            title,
            [
                Panel(name, both) if len(both := rows.intersection(index)) else None
                for name, index in columns
            ],
        )
        for title, rows in cells_of(dims, [*filter(None, [row]), *rest])
    ]


def _wrapped(text: str, inches: float) -> str:
    width = max(8, int(inches / _LETTER))
    text = printable(text).replace(" = ", "\u00a0=\u00a0")
    # A name that is too long breaks at an underscore.
    text = re.sub(rf"\S{{{width + 1},}}", lambda name: name[0].replace("_", "_\t"), text)
    wrapper = textwrap.TextWrapper(width, max_lines=4, expand_tabs=False, replace_whitespace=False)
    lines = [line for part in text.split("\n") for line in wrapper.wrap(part)]
    return "\n".join(lines).replace("\t", "").replace("\u00a0", " ")


def _height(texts: Any) -> float:
    return _LINE * max((text.count("\n") + 1 for text in texts if text), default=0)


def _longest(labels: Sequence[str]) -> float:
    return _LETTER * max(map(len, labels), default=0)


def as_one_path(lines: Any) -> Array:
    """Many short lines draw much faster as one with gaps."""
    return np.pad(
        np.reshape(lines, (-1, 2, 2)).astype(float),
        ((0, 0), (0, 1), (0, 0)),
        constant_values=np.nan,
    ).reshape(-1, 2)


class Grid:
    """`legend` holds labels and their handles. `side` is room at the right, for a colour bar."""

    def __init__(
        self,
        strips: list[Strip],
        title: str,
        x: Scale,
        y: Scale,
        legend: Sequence[tuple[str, Artist]],
        side: float = 0.0,
        square: bool = False,
    ) -> None:
        self._x, self._y, across = x, y, len(strips[0].panels)
        y_label = _wrapped(y.label, 1.4 * len(strips) + 0.5)
        left, gap = 0.14 + _height([y_label]) + _longest(y.labels), 0.14
        right = side + 0.06 + min(_longest(x.labels[-1:]) / 2, 0.15)
        width = max(COLUMN if across == 1 else PAGE, left + right + 0.95 * across)
        wide = (width - left - right - gap * (across - 1)) / across
        named = y.limits[0] > y.limits[1]
        tall = (
            max(0.16 * len(y.ticks), 0.6)
            if named
            else min(wide if square else max(0.7 * wide, 1.1), 2.2)
        )
        # Labels that would collide, within a panel or with the next, are thinned out or turned.
        while crowded := self._crowded(x, wide, gap if across > 1 else 1):
            if not x.optional or len(x.ticks) < 3:
                break
            odd = int(len(x.ticks) % 2 == 1 and len(x.ticks) > 3 or 0 in x.ticks[1::2])
            self._x = x = x._replace(ticks=x.ticks[odd::2], labels=x.labels[odd::2])
        self._turned = crowded
        below = 0.06 + (_longest(x.labels) if crowded else _LINE)

        title = _wrapped(title, (width - 0.1) / 1.1)
        top, boxes, texts = 0.08 + 1.15 * _height([title]), [], []
        full = all(all(strip.panels) for strip in strips)
        for strip in strips:
            names = [_wrapped(p.title, wide + gap / 2) if p else "" for p in strip.panels]
            if strip.title:  # In a grid without gaps, a column is named once.
                names = [""] * across if full and strip is not strips[0] else names
                texts.append((top + 0.04, heading := _wrapped(strip.title, (width - left) / 1.12)))
                top += _height([heading]) + 0.03
            top += _height(names) + 0.05
            boxes.append((top, names))
            top += tall + 0.07
        labels = [
            " " + _wrapped(label, width - 0.8) for label, _ in legend
        ]  # A leading _ would hide it.
        longest = max((len(line) for label in labels for line in label.split("\n")), default=1)
        columns = max(1, min(len(labels), int(width / (0.5 + _LETTER * longest))))
        lines = -(-len(labels) // columns)
        foot = lines * (_height(labels) + 0.04) + 0.08 * bool(lines)
        height = top + below + _height([x.label]) + 0.04 + foot

        self.figure = figure = StyledFigure(figsize=(width, height), layout="none")  # type: ignore[arg-type]
        figure.suptitle(title, x=0.05 / width, y=1 - 0.05 / height, ha="left", fontsize=9)
        for at, text in texts:
            figure.text(left / width, 1 - at / height, text, va="top", fontsize=8, weight="bold")
        middle = 1 - (boxes[0][0] + top - 0.07) / 2 / height
        figure.supylabel(y_label, x=0.04 / width, y=middle, fontsize=8, multialignment="center")
        figure.supxlabel(
            printable(x.label),
            x=(left + width - right) / 2 / width,
            y=(foot + 0.04) / height,
            fontsize=8,
        )
        if legend:
            handles = [handle for _, handle in legend]
            figure.legend(
                handles,
                labels,
                loc="lower center",
                ncols=-(-len(labels) // lines),
                fontsize=8,
                columnspacing=1,
                handlelength=2.6,
                handletextpad=0.1,
                borderpad=0.1,
                borderaxespad=0.3,
                labelspacing=0.4,
            )
        self.side = (
            1 - (side - 0.04) / width,
            1 - (boxes[0][0] + tall) / height,
            0.1 / width,
            tall / height,
        )

        self._panels: list[tuple[Axes, Panel]] = []
        for strip, (at, names) in zip(strips, boxes, strict=True):
            last = strip is strips[-1]
            for index, (panel, name) in enumerate(zip(strip.panels, names, strict=True)):
                box = (
                    (left + index * (wide + gap)) / width,
                    1 - (at + tall) / height,
                    wide / width,
                    tall / height,
                )
                if panel:
                    leftmost = not any(strip.panels[:index])
                    lowest = last or (strip is strips[-2] and not strips[-1].panels[index])
                    self._panels.append((self._axes(box, name, leftmost, lowest), panel))

    @staticmethod
    def _crowded(x: Scale, wide: float, gap: float) -> bool:
        low, high, *ticks = (np.log if x.log else np.array)([*x.limits, *x.ticks])
        at, half = (
            (np.array(ticks) - low) / (high - low) * wide,
            _LETTER / 2 * np.array(list(map(len, x.labels))),
        )
        at, half = np.append(at, at[:1] + wide + gap), np.append(half, half[:1])
        return bool((np.diff(at) < half[1:] + half[:-1] + 0.02).any())

    def _axes(self, box: Any, title: str, leftmost: bool, lowest: bool) -> Axes:
        x, y, first = self._x, self._y, self._panels[0][0] if self._panels else None
        axes = self.figure.add_axes(box, sharex=first, sharey=first, autoscale_on=False)
        if first is None:
            axes.set(xscale="log" if x.log else "linear", yscale="log" if y.log else "linear")
            for axis, scale in ((axes.xaxis, x), (axes.yaxis, y)):
                axis.set_ticks(scale.ticks, scale.labels)
                axis.set_minor_locator(NullLocator())
            axes.set(xlim=x.limits, ylim=y.limits)
        axes.set_autoscale_on(False)
        axes.grid(False)
        for axis, shown in ((axes.xaxis, lowest), (axes.yaxis, leftmost)):
            axis.set_visible(shown)
            axis.set_tick_params(labelsize=7.5, length=2.5, pad=2)
        axes.xaxis.set_tick_params(labelrotation=90 * self._turned)
        axes.set_title(title, fontsize=8, pad=3, y=1)  # With y, matplotlib measures nothing.
        return axes

    def __iter__(self) -> Iterator[tuple[Axes, Panel]]:
        return iter(self._panels)

    def rule(self, axes: Axes) -> None:
        """Faint lines at the ticks, which the inner panels lack."""
        x, y = self._x, self._y
        lines = [[(x.limits[0], t), (x.limits[1], t)] for t in y.ticks]
        lines += [[(t, y.limits[0]), (t, y.limits[1])] for t in x.ticks]
        axes.add_collection(
            LineCollection([as_one_path(lines)], colors="0.93", linewidths=0.6, zorder=0),
            autolim=False,
        )
