"""The four figures of any result. The axes of the study choose the x axis and the panels."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sims._messages import listed, printable, say
from sims._results.binomial import Curve
from sims._results.findings import axes_of, axis_name, cells_of, key_text
from sims._results.store import Result
from sims._show.style import LEVEL_LINE, legend_below, level_line, looks

_PANELS = 12  # on a page
_PAGES = 5
_MOST_MARKERS = 30
_MOST_TRACED = 5000  # the n up to which a curve is drawn through every jump


Draw = Callable[[Axes, pd.DataFrame], None]


class Plot(NamedTuple):
    name: str
    caption: str
    figure: Figure


def plots_of(result: Result) -> Iterator[Plot]:
    """To be drawn and saved within `house_style`."""
    return _Plotter(result).plots()


def draw_line(axes: Axes, x: Any, y: Any, look: dict[str, Any], error: Any = None) -> None:
    """A method's line, with a band of two standard errors."""
    axes.plot(x, y, **look, markevery=None if len(x) <= _MOST_MARKERS else 0.15)
    if error is not None:
        axes.fill_between(
            x, y - 2 * error, y + 2 * error, color=look["color"], alpha=0.15, linewidth=0
        )


class _Plotter:
    def __init__(self, result: Result) -> None:
        self._result, table = result, result.table
        self._looks = looks(table["method"])
        axes = self._axes = axes_of(table)
        numeric = {axis: pd.api.types.is_numeric_dtype(table[axis]) for axis in axes}
        # The longest axis, and n among equals; the level only if there is no other.
        self._x = max(
            axes,
            key=lambda a: (a != "level", numeric[a], table[a].nunique(), a == "n"),
            default=None,
        )
        self._numeric = self._x is not None and numeric[self._x]
        self._panels = cells_of(table, [axis for axis in axes if axis != self._x])
        # Coverage of a proportion is too jagged to overlay.
        self._jagged = (
            result.exact and self._x == "pop_p" and table["pop_p"].nunique() > _MOST_MARKERS
        )

    def plots(self) -> Iterator[Plot]:
        apart = self._panels
        if self._jagged:
            apart = [
                (", ".join(filter(None, [method, title])), rows[rows["method"] == method])
                for method in self._looks
                for title, rows in self._panels
            ]
        error = (
            "" if self._result.exact else " Bands and bars reach two Monte Carlo standard errors."
        )
        yield from self._pages(
            "coverage", f"Coverage, and the level as a line.{error}", apart, [self._coverage]
        )
        yield from self._pages("length", f"Mean length.{error}", self._panels, [self._length])
        yield from self._pages(
            "misses",
            "Shares of intervals wholly below and wholly above the truth. The line is half "
            "of what the level allows.",
            apart,
            [self._misses("miss_low", "below"), self._misses("miss_high", "above")],
        )
        caption = "Coverage against mean length: better lies to the left, on or above the line."
        caption += " Each point is a mean over the study's p." if self._jagged else ""
        yield from self._pages("tradeoff", caption, self._panels, [self._tradeoff])

    def _pages(
        self,
        name: str,
        caption: str,
        panels: list[tuple[str, pd.DataFrame]],
        sides: list[Draw],
    ) -> Iterator[Plot]:
        size = _PANELS // len(sides)
        if len(panels) > size * _PAGES:
            say(f"warning: {name} shows the first {size * _PAGES} of {len(panels):,} panels")
        for page, start in enumerate(range(0, min(len(panels), size * _PAGES), size), start=1):
            cells = [(*panel, draw) for panel in panels[start : start + size] for draw in sides]
            in_pairs = len(sides) == 2 or (self._jagged and len(self._panels) == 2)
            across = 2 if in_pairs or len(cells) == 4 else min(3, len(cells))
            figure = self._grid(cells, across, same_scale=name in ("coverage", "misses"))
            self._label(figure, name)
            yield Plot(name if page == 1 else f"{name}_{page}", caption, figure)

    def _grid(
        self, cells: list[tuple[str, pd.DataFrame, Draw]], across: int, same_scale: bool
    ) -> Figure:
        down, height = -(-len(cells) // across), 3.6 if len(cells) == 1 else 2.5
        if self._x is None:
            height = max(height, 0.22 * len(self._looks) + 0.9)
        figure = Figure(figsize=({1: 6, 2: 7.2, 3: 9}[across], height * down + 0.3))
        # Wald's fall to 0, or another level, would flatten the other panels.
        same_scale &= not self._jagged and "level" not in self._axes
        for index, (label, rows, draw) in enumerate(cells):
            shared = figure.axes[0] if same_scale and index else None
            axes = figure.add_subplot(down, across, index + 1, sharey=shared)
            draw(axes, rows)
            axes.set_title(printable(label))
        return figure

    def _label(self, figure: Figure, name: str) -> None:
        table, of_length = self._result.table, name in ("length", "tradeoff")
        first = table.iloc[0]
        title = f"{first['study']}: {first['statistic']} of {first['population']}"
        title += "" if "n" in self._axes else f", n = {first['n']}"
        if of_length and (endless := list(table["method"][np.isinf(table["length"])].unique())):
            title += f"\nNot shown: the infinite lengths of {listed(endless)}"
        figure.suptitle(printable(title), fontsize=10)
        named_in_panels = (self._x is None and name != "tradeoff") or (
            self._jagged and not of_length
        )
        entries = [] if named_in_panels else list(self._looks.items())
        if name != "length":
            entries.append(("(1 − level) / 2" if name == "misses" else "level", LEVEL_LINE))
        if entries:
            legend_below(figure, entries)

    def _coverage(self, axes: Axes, rows: pd.DataFrame) -> None:
        first, limits = rows.iloc[0], self._result.limits
        if self._jagged and limits is not None and first["n"] <= _MOST_TRACED:
            own = limits[
                (limits[["method", "n", "level"]] == first[["method", "n", "level"]]).all(axis=1)
            ]
            p, coverage = Curve(own["low"].to_numpy(), own["high"].to_numpy()).trace()
            inside = (rows["pop_p"].min() <= p) & (p <= rows["pop_p"].max())
            axes.plot(
                p[inside],
                coverage[inside],
                color=self._looks[first["method"]]["color"],
                linewidth=0.6,
            )
            axes.set(xlabel="p", ylabel="coverage")
        else:
            self._measure(axes, rows, "coverage", "coverage")
        self._reference(axes, rows, lambda level: level)

    def _length(self, axes: Axes, rows: pd.DataFrame) -> None:
        self._measure(axes, rows, "length", "mean length")
        if _spans_decades(rows["length"], 20):
            _logarithmic(axes, "y" if self._x else "x")

    def _misses(self, column: str, side: str) -> Draw:
        def draw(axes: Axes, rows: pd.DataFrame) -> None:
            self._measure(axes, rows, column, f"share {side} the truth")
            self._reference(axes, rows, lambda level: (1 - level) / 2)

        return draw

    def _tradeoff(self, axes: Axes, rows: pd.DataFrame) -> None:
        for method, own in rows.groupby("method", sort=False):
            points = own.sort_values(self._x) if self._numeric else own
            points = points[["length", "coverage"]]
            points = points.mean().to_frame().T if self._jagged else points
            draw_line(axes, points["length"], points["coverage"], self._looks[method])
        for level in rows["level"].unique():
            level_line(axes, level)
        axes.set(
            xlabel="mean length", ylabel="mean coverage over p" if self._jagged else "coverage"
        )
        if not self._jagged and _spans_decades(rows["length"], 20):
            _logarithmic(axes, "x")

    def _measure(self, axes: Axes, rows: pd.DataFrame, column: str, label: str) -> None:
        for place, (method, own) in enumerate(rows.groupby("method", sort=False)):
            own = own.sort_values(self._x) if self._numeric else own
            values = own[column].replace(np.inf, np.nan).to_numpy()
            error = (
                own[f"{column}_se"].to_numpy()
                if f"{column}_se" in own and not self._result.exact
                else None
            )
            look = self._looks[method]
            if self._x is None:
                axes.errorbar(
                    values,
                    [place],
                    xerr=None if error is None else 2 * error,
                    **{**look, "linestyle": ""},
                )
            elif self._jagged and column != "length":
                axes.plot(own[self._x], values, color=look["color"], linewidth=0.6)
            else:
                draw_line(
                    axes,
                    own[self._x].to_numpy() if self._numeric else np.arange(len(own)),
                    values,
                    look,
                    error,
                )
        if self._x is None:
            axes.set_yticks(range(len(self._looks)), [printable(method) for method in self._looks])
            axes.set(xlabel=label, ylim=(len(self._looks) - 0.5, -0.5))
            return
        axes.set(xlabel=axis_name(self._x), ylabel=label)
        points = rows[self._x].drop_duplicates()
        if not self._numeric:
            axes.set_xticks(range(len(points)), [printable(point) for point in points])
        elif (
            len(points) > 2 and _spans_decades(points, 9) and points.median() < 0.35 * points.max()
        ):
            _logarithmic(axes, "x")
        if self._numeric and len(points) <= 7:
            axes.set_xticks(points, [key_text(point) for point in points.tolist()])
            axes.set_xticks([], minor=True)

    def _reference(self, axes: Axes, rows: pd.DataFrame, of_level: Callable[[Any], Any]) -> None:
        levels = np.sort(rows["level"].unique())
        if self._x == "level":
            axes.plot(levels, of_level(levels), **LEVEL_LINE)
        elif self._x is None:
            axes.axvline(of_level(levels[0]), **LEVEL_LINE)
        else:
            level_line(axes, of_level(levels[0]))


def _spans_decades(values: pd.Series, ratio: float) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() > ratio * finite.min())


def _logarithmic(axes: Axes, which: str) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_data_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    # matplotlib's own labels here are mathtext, which is switched off.
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
