"""The zip plot of Morris, White and Crowther (2019): intervals, ranked by how near they miss."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from _covlab.arrays import Array
from sims._messages import UserError
from sims._show.chart import Chart
from sims._show.grid import Grid, Scale, Strip, numeric_scale
from sims._show.style import LEVEL_LINE

_LINES = 200  # in a panel, at evenly spaced ranks
_COVERS, _MISSES = "#9CCBEA", "#A63A00"


def _ranked(values: Array, alternative: str) -> Array:
    """The limits less the truth. Wald's are in the order of |z|, and failures come last."""
    truth, estimate, _, low, high = values.T
    with np.errstate(all="ignore"):
        centre = np.where((low < estimate) & (estimate < high), estimate, (low + high) / 2)
        nearness = np.nan_to_num((truth - centre) / (np.where(truth > centre, high, low) - centre))
        nearness = {"less": truth - high, "greater": low - truth}.get(alternative, np.abs(nearness))
    order = np.lexsort((nearness, (low > truth) | (high < truth), ~(low <= high)))
    count = min(_LINES, len(order))
    chosen = order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]
    limits = np.column_stack([low - truth, high - truth])
    return np.where((low <= high)[:, None], limits, np.nan)[chosen]


class Zip(Chart):
    caption = "Intervals, ranked by how near they miss. Misses should start at the line."

    def arrange(self) -> None:
        if self.x or self.relative_to:
            raise UserError("x and relative_to have no use with a zip plot")
        counts = self.dims["method"].value_counts()
        if (
            self.col is None
            and self.row != "method"
            and 2 <= len(counts) <= 5
            and counts.nunique() == 1
        ):
            self.col = "method"
        self.in_panels([*self.free, "method"])
        self.note_failures()
        sides = self.result.table["alternative"]
        self._limits = {
            row: _ranked(values, sides[row]) for row, values in self.result.replications()
        }
        every = np.concatenate([self._limits[row] for row in self.table.index]).ravel()
        every = every[np.isfinite(every)]
        self._scale = numeric_scale(
            "limits − truth", [0, *(np.quantile(every, [0.003, 0.997]) if every.size else ())]
        )

    def figure(self, strips: list[Strip]) -> Figure:
        legend = [
            (name, Line2D([], [], color=colour, linewidth=3))
            for name, colour in (("covers", _COVERS), ("misses", _MISSES))
        ]
        centiles = Scale("centile of the rank", (0, 100), [0, 50, 100], ["0", "50", "100"])
        grid = Grid(
            strips,
            self.title,
            self._scale,
            centiles,
            [*legend, ("level", Line2D([], [], color="black", linewidth=0.7))],
        )
        for axes, (_, (row,)) in grid:
            limits = self._limits[row]
            heights = 100 * (np.arange(len(limits)) + 0.5) / len(limits)
            colours = np.where((limits[:, 0] > 0) | (limits[:, 1] < 0), _MISSES, _COVERS)
            lines = np.stack(
                [np.clip(limits, *self._scale.limits), np.column_stack([heights, heights])], axis=2
            )
            thickness = min(
                2, 72 * axes.get_position().height * grid.figure.get_figheight() / len(limits)
            )
            axes.add_collection(
                LineCollection(list(lines), colors=colours.tolist(), linewidths=thickness),
                autolim=False,
            )
            axes.add_line(Line2D([0, 0], [0, 100], color=LEVEL_LINE["color"], linewidth=0.7))
            axes.add_line(
                Line2D(
                    self._scale.limits,
                    [100 * self.table.at[row, "level"]] * 2,
                    color="black",
                    linewidth=0.7,
                )
            )
        return grid.figure
