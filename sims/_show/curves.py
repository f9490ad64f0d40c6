"""Figures with a line or a point for each method."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from _covlab.arrays import Array
from sims._messages import UserError, listed
from sims._results.binomial import Curve
from sims._results.dimensions import axis_name, key_text
from sims._results.store import key_columns, rows_with
from sims._results.verdicts import TOLERANCE
from sims._show.chart import Chart
from sims._show.grid import Grid, Scale, Strip, as_one_path, named_scale, numeric_scale
from sims._show.style import LEVEL_LINE

_MOST_MARKERS = 30
_MOST_TRACED = 5000  # the n up to which a curve is drawn through every jump
_BAND: dict[str, Any] = {"color": "0.85", "linewidth": 0, "zorder": 0.5}


def _spans_decades(values: Any, ratio: float) -> bool:
    finite = np.asarray(values, float)[np.isfinite(np.asarray(values, float))]
    return bool(len(finite) and finite.min() > 0 and finite.max() > ratio * finite.min())


class Curves(Chart):
    """A measure against x; with no x, a point for each method."""

    label: str
    nominal: str | None = None  # what the line of reference is called
    overlays = False  # whether the jagged curves of an exact study can share a panel

    @abstractmethod
    def measure(self) -> list[tuple[pd.Series, pd.Series]]:
        """One or two values for each row, each with its standard error."""

    def aim(self, rows: pd.DataFrame) -> list[pd.Series]:
        """The lines of reference."""
        return []

    def band(self, aim: Any) -> tuple[Any, Any]:
        return aim * (2 - TOLERANCE), aim * TOLERANCE

    def arrange(self) -> None:
        self.x = None if self.x == "method" else self.x or self.longest(self.free)
        self.jagged = (
            self.result.exact and self.x is not None and self.dims[self.x].nunique() > _MOST_MARKERS
        )
        self.alone = "method" in (self.row, self.col) or (self.jagged and not self.overlays)
        rest = [name for name in self.free if name != self.x]
        self.in_panels(rest + ["method"] * self.alone)
        self.settle()

    def settle(self) -> None:
        self.styles = self.looks()
        self.measured = self.measure()
        self.aims = [] if self.relative_to else self.aim(self.table)
        spread = [v + sign * error.fillna(0) for v, error in self.measured for sign in (-2, 2)]
        self.scale = self.scale_for(
            np.concatenate([*spread, *(edge for a in self.aims for edge in self.band(a))])
        )
        self.along, self.positions = self._along()

    def scale_for(self, values: Array) -> Scale:
        return numeric_scale(self.label, values)

    def difference(self, values: pd.Series, error: pd.Series) -> list[tuple[pd.Series, pd.Series]]:
        """The errors count as independent, which overstates them: methods share their samples."""
        if not self.relative_to:
            return [(values, error)]
        self.label += f", less that of {self.relative_to}"
        error = np.hypot(error, self.reference(error)).where(
            self.dims["method"] != self.relative_to, 0
        )
        return [(values - self.reference(values), error)]

    def _along(self) -> tuple[Scale, pd.Series]:
        name = self.x or "method"
        column = self.dims[name]
        if self.x is None or not self.is_numeric(name):
            codes, names = pd.factorize(column.map(key_text))
            scale = named_scale(axis_name(self.x or ""), list(names), downwards=self.x is None)
            return scale, pd.Series(codes, column.index)
        points = np.sort(column.unique())
        log = (
            len(points) > 2 and _spans_decades(points, 9) and np.median(points) < 0.35 * points[-1]
        )
        scale = numeric_scale(axis_name(name), points, log)
        gaps = np.diff(np.log(points) if log else points)
        if len(points) <= 7 and (len(points) == 1 or gaps.min() > 0.1 * gaps.sum()):
            scale = scale._replace(
                ticks=points.tolist(), labels=list(map(key_text, points.tolist()))
            )
        return scale, column

    def legend(self) -> list[tuple[str, Artist]]:
        named = self.alone or (self.x is None and not isinstance(self, Tradeoff))
        entries: list[Any] = (
            [] if named else [(name, Line2D([], [], **look)) for name, look in self.styles.items()]
        )
        if self.aims:
            entries.append((self.nominal, Line2D([], [], **LEVEL_LINE)))
            entries += [] if self.result.exact else [("tolerance", Patch(**_BAND))]
        if any((error > 0).any() for _, error in self.measured):
            entries.append(
                (
                    "± 2 Monte Carlo SE",
                    Line2D([], [], color="0.3", marker="|", markersize=9, linestyle=""),
                )
            )
        return entries

    def figure(self, strips: list[Strip]) -> Figure:
        scales = (self.scale, self.along) if self.x is None else (self.along, self.scale)
        grid = Grid(strips, self.title, *scales, self.legend())
        for axes, panel in grid:
            grid.rule(axes)
            self.draw(axes, panel.rows, self.x is None)
        return grid.figure

    def draw(self, axes: Axes, rows: pd.Index, turned: bool) -> None:
        at = self.positions[rows].to_numpy(float)
        order = np.argsort(self.sequence(rows), kind="stable")
        at, rows = at[order], rows[order]
        for aim in self.aims:
            self._reference(axes, at, aim[rows].to_numpy(), turned)
        methods, bars, colours = self.dims["method"][rows].to_numpy(), [], []
        for measure, error in self.measured:
            values, reach = measure[rows].to_numpy(), 2 * error[rows].to_numpy()
            values = np.where(np.isinf(values), np.nan, values)
            for method, look in self.styles.items():
                if not (own := methods == method).any():
                    continue
                x, y = self.curve(rows[own], at[own], values[own])
                look = look | {"linewidth": 1, "markersize": 4, "markeredgewidth": 0.8}
                if self.jagged and not self.overlays:
                    look = {"color": look["color"], "linewidth": 0.6}
                every = None if len(x) <= _MOST_MARKERS else 0.2
                axes.add_line(
                    Line2D(*((y, x) if turned else (x, y)), **look, label=method, markevery=every)
                )
                if (reach[own] > 0).any():
                    ends = np.array([[at[own], values[own] + s * reach[own]] for s in (-1, 1)])
                    bars.append(as_one_path(ends[:, :: -1 if turned else 1].transpose(2, 0, 1)))
                    colours.append(look["color"])
        if bars:
            axes.add_collection(LineCollection(bars, colors=colours, linewidths=0.8), autolim=False)

    def sequence(self, rows: pd.Index) -> Array:
        """The order in which a line joins the rows."""
        return self.positions[rows].to_numpy(float)

    def curve(self, rows: pd.Index, x: Array, y: Array) -> tuple[Array, Array]:
        return x, y

    def _reference(self, axes: Axes, at: Array, aim: Array, turned: bool) -> None:
        if np.isnan(aim).all():
            return
        if np.ptp(aim) != 0:
            axes.add_line(Line2D(at, aim, **LEVEL_LINE))
            if not self.result.exact:
                axes.fill_between(at, *self.band(aim), **_BAND)
            return
        (start, stop), (low, high) = self.along.limits, self.band(aim[0])
        flip = -1 if turned else 1
        axes.add_line(Line2D(*([start, stop], [aim[0]] * 2)[::flip], **LEVEL_LINE))
        if not self.result.exact:
            corner: Any = (start, low)[::flip]
            axes.add_artist(Rectangle(corner, *(stop - start, high - low)[::flip], **_BAND))


class Coverage(Curves):
    label, nominal = "coverage", "level"
    caption = "Coverage. The band reaches a miss rate 1.1 times the nominal one, and as far above."

    def measure(self) -> list[tuple[pd.Series, pd.Series]]:
        return self.difference(self.table["coverage"], self.table["coverage_se"])

    def aim(self, rows: pd.DataFrame) -> list[pd.Series]:
        return [rows["level"]]

    def band(self, aim: Any) -> tuple[Any, Any]:
        return 1 - TOLERANCE * (1 - aim), 1 - (2 - TOLERANCE) * (1 - aim)

    def scale_for(self, values: Array) -> Scale:
        floor = self.table["level"].min() - 0.15
        if self.jagged and self.aims:
            if np.nanmin(values) < floor:  # Wald's fall to 0 would flatten every other curve.
                self.notes.append(
                    f"Cut off below {floor:.3g}; the least is {self.table['coverage'].min():.3g}."
                )
            least = min(
                (each["infimum"] for each in self.result.metadata.get("infima", ())), default=1
            )
            values = np.maximum([*values, least, 1], floor)
        return numeric_scale(self.label, values if self.relative_to else np.clip(values, 0, 1))

    def curve(self, rows: pd.Index, x: Array, y: Array) -> tuple[Array, Array]:
        """Of one proportion: through every jump between the study's values of p."""
        limits, first = self.result.limits, self.table.loc[rows[0]]
        if (
            not (self.jagged and self.aims and self.x == "pop_p" and first["n"] <= _MOST_TRACED)
            or limits is None
        ):
            return x, y
        own = limits[rows_with(limits, first[key_columns(self.table)].to_dict())]
        if len(own) != first["n"] + 1:
            return x, y
        p, coverage = Curve(own["low"].to_numpy(), own["high"].to_numpy()).trace()
        inside = (x.min() <= p) & (p <= x.max())
        return p[inside], coverage[inside]


class Rejection(Curves):
    label, nominal, overlays = "rejection rate", "1 − level", True
    caption = "The share of intervals that exclude the null value: power, or size."

    def measure(self) -> list[tuple[pd.Series, pd.Series]]:
        if self.table["rejection"].isna().all():
            raise UserError("there is no rejection to show: give the study a `null_value`")
        self.notes += filter(None, [self.result.null_note])
        self.note_failures()
        return self.difference(self.table["rejection"], self.table["rejection_se"])

    def aim(self, rows: pd.DataFrame) -> list[pd.Series]:
        return [1 - rows["level"]]


class Misses(Curves):
    label, nominal = "misses below | above", "nominal"
    caption = "The shares of intervals wholly above the truth, and downwards those wholly below it."

    def measure(self) -> list[tuple[pd.Series, pd.Series]]:
        if self.relative_to:
            raise UserError("relative_to has no use with misses")
        self.note_failures()
        table = self.table
        high, low = (
            table["miss_high"].where(table["alternative"] != "less"),
            table["miss_low"].where(table["alternative"] != "greater"),
        )
        count = table["replications"].astype(float).replace(0, np.inf)
        return [
            (sign * share, np.sqrt(share * (1 - share) / count))
            for sign, share in ((1, high), (-1, low))
        ]

    def aim(self, rows: pd.DataFrame) -> list[pd.Series]:
        tail = (1 - rows["level"]) / np.where(rows["alternative"] == "two-sided", 2, 1)
        return [
            tail.where(rows["alternative"] != "less"),
            -tail.where(rows["alternative"] != "greater"),
        ]

    def scale_for(self, values: Array) -> Scale:
        if self.jagged and np.nanmax(np.abs(values)) > 0.2:
            self.notes.append("Cut off beyond 0.2.")
            values = np.clip(values, -0.2, 0.2)
        scale = numeric_scale(self.label, [*values, 0])
        return scale._replace(labels=[label.lstrip("−") for label in scale.labels])


def _lengths(chart: Chart) -> tuple[str, pd.Series, pd.Series]:
    """Their label, the lengths and their errors; medians where many means are infinite."""
    table, label = chart.table, "mean length"
    values, error = table["length"], table["length_se"]
    if np.isinf(values).mean() > 0.3 and table["median_length"].notna().any():
        label, values, error = "median length", table["median_length"], error * 0
    if np.isinf(values).any():
        names = listed(list(chart.dims["method"][np.isinf(values)].unique()))
        chart.notes.append(f"Not shown: the infinite lengths of {names}.")
    if chart.relative_to:
        unit = chart.reference(values)
        return f"{label} over that of {chart.relative_to}", values / unit, error / unit.abs()
    return label, values, error


class Length(Curves):
    overlays = True
    caption = "Length; for a bound, its distance beyond the truth."

    def measure(self) -> list[tuple[pd.Series, pd.Series]]:
        self.label, values, error = _lengths(self)
        return [(values, error)]

    def scale_for(self, values: Array) -> Scale:
        log = _spans_decades(lengths := self.measured[0][0], 20)
        return numeric_scale(self.label, values[values > lengths.min() / 2] if log else values, log)


class Tradeoff(Coverage):
    caption = "Coverage against length: better lies to the left, on or above the line."
    overlays = True

    def arrange(self) -> None:
        dense = (
            [name for name in self.dense_axes(self.table) if name in self.free]
            if self.result.exact
            else []
        )
        if dense:
            self._average(dense)
        self.x = (
            None
            if self.x == "method"
            else self.x or self.longest([n for n in self.free if n != "level"])
        )
        self.jagged, self.alone = False, "method" in (self.row, self.col)
        self.in_panels([name for name in self.free if name != self.x] + ["method"] * self.alone)
        if self.x:
            self.notes.append(f"A line runs over {axis_name(self.x)}.")
        label, lengths, _ = _lengths(self)
        self.relative_to, lengths = None, lengths.replace([np.inf, -np.inf], np.nan)
        self.settle()
        self.along = numeric_scale(label, lengths, _spans_decades(lengths, 20))
        self.order, self.positions = self.positions, lengths

    def _average(self, dense: list[str]) -> None:
        self.free = [name for name in self.free if name not in dense]
        dims = self.dims.drop(columns=dense)
        groups = dims.groupby(list(dims.columns), sort=False, dropna=False).ngroup()
        means = (
            self.table[["coverage", "length", "median_length"]].groupby(groups).transform("mean")
        )
        self.table, self.dims = (
            self.table.assign(**means)[~groups.duplicated()],
            dims[~groups.duplicated()],
        )
        self.notes.append(f"Means over {listed(list(map(axis_name, dense)))}.")

    def figure(self, strips: list[Strip]) -> Figure:
        grid = Grid(strips, self.title, self.along, self.scale, self.legend())
        for axes, panel in grid:
            grid.rule(axes)
            self.draw(axes, panel.rows, False)
        return grid.figure

    def sequence(self, rows: pd.Index) -> Array:
        return self.order[rows].to_numpy(float)
