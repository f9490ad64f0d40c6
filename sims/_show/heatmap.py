"""Coverage over two dimensions, with a panel for each method."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sims._results.dimensions import BOUNDS, axis_name, key_text
from sims._show.chart import Chart
from sims._show.grid import Grid, Scale, Strip, named_scale

# Red runs to dark and blue stays pale, so that in grey a dark cell is a short one.
_COLOURS = LinearSegmentedColormap.from_list(
    "coverage", colormaps["RdBu"]([0, 0.15, 0.3, 0.5, 0.58, 0.65, 0.72])
)
_MOST_MARKED = 900  # cells of a panel
_MARK = {"color": "black", "marker": "o", "mfc": "white", "ms": 2.5, "mew": 0.5, "linestyle": ""}


class Heatmap(Chart):
    caption = "Coverage: red and dark is below the level, blue above it."

    def arrange(self) -> None:
        free = [name for name in self.free if name != "level"] or self.free
        by_length = sorted(
            free, key=lambda name: (not self.is_numeric(name), -self.dims[name].nunique())
        )
        self.x = self.x or next(iter(by_length), "statistic")
        self.dims = self.dims.assign(**{self.x: self.dims.get(self.x, self.table[self.x])})
        self._y = next(
            (name for name in by_length if name != self.x),
            "method" if self.x != "method" else "statistic",
        )
        self.dims = self.dims.assign(**{self._y: self.dims.get(self._y, self.table[self._y])})
        self.in_panels([name for name in (*self.free, "method") if name not in (self.x, self._y)])

        coverage, level = self.table["coverage"], self.table["level"]
        self._values, centre, self._label = coverage, level.iloc[0], "coverage"
        if self.relative_to:
            self._values, centre, self._label = coverage - self.reference(coverage), 0, "difference"
            self.notes.append(f"Coverage, less that of {self.relative_to}.")
        elif level.nunique() > 1:
            self._values, centre, self._label = coverage - level, 0, "coverage − level"
        # A few deep dips must not wash out the rest.
        depth, room = centre - self._values.min(), 1 - level.min()
        self._norm = TwoSlopeNorm(
            centre, centre - np.clip(depth, room / 2, 3 * room), centre + room
        )
        self._cut = bool(depth > 3 * room)

    def _scale(self, name: str, most: int) -> tuple[Scale, pd.Series]:
        numeric = self.is_numeric(name)
        codes, values = pd.factorize(
            self.dims[name] if numeric else self.dims[name].map(key_text), sort=numeric
        )
        names = [
            f"{value:.4g}" if numeric and value % 1 else key_text(value)
            for value in values.tolist()
        ]
        names = [BOUNDS.get(each, each) for each in names] if name == "alternative" else names
        label = axis_name(name) if numeric or name == "n" else ""
        most = len(names) if not numeric or len(names) <= 8 else most
        return named_scale(
            label, names, most, downwards=name == self._y and not numeric
        ), pd.Series(codes, self.dims.index)

    def figure(self, strips: list[Strip]) -> Figure:
        (x, across), (y, up) = self._scale(self.x or "", 3), self._scale(self._y, 3)
        shape = up.max() + 1, across.max() + 1
        short = (self.table["verdict"] == "short") & (shape[0] * shape[1] <= _MOST_MARKED)
        legend = [("short", Line2D([], [], **_MARK))] if short.any() else []  # type: ignore[arg-type]
        grid = Grid(strips, self.title, x, y, legend, side=0.75, square=True)
        for axes, (_, rows) in grid:
            values = np.full(shape, np.nan)
            values[up[rows], across[rows]] = self._values[rows]
            edges = (np.arange(size + 1) - 0.5 for size in shape[::-1])
            axes.pcolormesh(
                *edges,
                values,
                cmap=_COLOURS.with_extremes(bad="0.8"),
                norm=self._norm,
                rasterized=values.size > _MOST_MARKED,
            )
            marked = rows[short[rows]]
            axes.add_line(Line2D(across[marked], up[marked], **_MARK))  # type: ignore[arg-type]
        bar = grid.figure.colorbar(
            ScalarMappable(self._norm, _COLOURS),
            grid.figure.add_axes(grid.side),
            extend="min" if self._cut else "neither",
        )
        ticks = [self._norm.vmin or 0, self._norm.vcenter, self._norm.vmax or 0]
        bar.set_ticks(
            ticks, labels=[f"{tick:.3g}".replace("-", "−") for tick in ticks], fontsize=7.5
        )
        bar.set_label(self._label, fontsize=8, labelpad=2)
        return grid.figure
