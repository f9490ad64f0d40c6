"""The figures of any result. Its dimensions choose the x axis and the panels."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from matplotlib.figure import Figure

from _covlab.arguments import choice
from _covlab.arrays import pieces_needed, slices
from _covlab.words import counted
from sims._messages import UserError, say
from sims._results.gathering import Gathered
from sims._show.chart import Chart, Wishes, dense_axes
from sims._show.heatmap import Heatmap
from sims._show.measure_charts import Coverage, Length, Misses, Rejection, Tradeoff
from sims._show.zip_plot import Zip

KINDS: dict[str, type[Chart]] = {
    "coverage": Coverage,
    "length": Length,
    "misses": Misses,
    "tradeoff": Tradeoff,
    "heatmap": Heatmap,
    "rejection": Rejection,
    "zip": Zip,
}
_STRIPS = 6  # on a page
_PAGES = 5
_MOST_PANELS = 240  # in one figure


class Plot(NamedTuple):
    name: str
    caption: str
    figure: Figure


def usual_kinds(result: Gathered) -> list[str]:
    kinds = ["coverage", "length", "misses", "tradeoff"]
    if len(dense_axes(result.table)) > 1:
        kinds.insert(0, "heatmap")
    if result.table["rejection"].notna().any():
        kinds.append("rejection")
    return kinds


def _chart(result: Gathered, kind: str, wishes: Wishes) -> Chart:
    return KINDS[choice("kind", kind, KINDS)](result, wishes)


def figure_of(result: Gathered, kind: str, wishes: Wishes) -> Figure:
    """All panels in one figure. Call it within `house_style`."""
    chart = _chart(result, kind, wishes)
    panels = len(chart.strips) * len(chart.strips[0].panels)
    if panels > _MOST_PANELS:
        raise UserError(
            f"that makes {panels:,} panels, and a figure takes {_MOST_PANELS}; filter the table"
        )
    return chart.figure(chart.strips)


def pages_of(result: Gathered, kind: str, wishes: Wishes, most: int = _PAGES) -> Iterator[Plot]:
    """Like `figure_of`, in at `most` so many pages with the same scales."""
    chart = _chart(result, kind, wishes)
    count = pieces_needed(len(chart.strips), _STRIPS)
    caption = chart.caption
    if count > most:
        caption += f" The first {counted(most, 'page')} of {count:,}: choose the rows with --where."
    if count > most == _PAGES:  # A report, which asks for fewer, shows the caption.
        say(f"warning: {kind} shows {most} of its {count:,} pages; choose the rows with --where")
    pages = slices(0, len(chart.strips), pieces_needed(len(chart.strips), count))
    for number, page in enumerate(islice(pages, most), start=1):
        name = kind if number == 1 else f"{kind}_{number}"
        yield Plot(name, caption, chart.figure(chart.strips[page]))
