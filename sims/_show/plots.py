"""The figures of any result. Its dimensions choose the x axis and the panels."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from _covlab.arguments import choice
from sims._messages import UserError, counted, say
from sims._results.gathering import Gathered
from sims._show.chart import Chart, Wishes
from sims._show.curves import Coverage, Length, Misses, Rejection, Tradeoff
from sims._show.heatmap import Heatmap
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
    kinds += ["rejection"] * bool(result.table["rejection"].notna().any())
    return ["heatmap"] * (len(Chart.dense_axes(result.table)) > 1) + kinds


def _chart(result: Gathered, kind: Any, wishes: Wishes) -> Chart:
    return KINDS[choice("kind", kind, KINDS)](result, wishes)


def figure_of(result: Gathered, kind: Any, wishes: Wishes) -> Figure:
    """To be drawn within `house_style`."""
    chart = _chart(result, kind, wishes)
    if (panels := len(chart.strips) * len(chart.strips[0].panels)) > _MOST_PANELS:
        raise UserError(
            f"that makes {panels:,} panels, and a figure takes {_MOST_PANELS}; filter the table"
        )
    return chart.figure(chart.strips)


def pages_of(result: Gathered, kind: str, wishes: Wishes, most: int = _PAGES) -> Iterator[Plot]:
    """Like `figure_of`, in pages with the same scales."""
    chart = _chart(result, kind, wishes)
    pages = -(-len(chart.strips) // _STRIPS)
    size, caption = -(-len(chart.strips) // pages), chart.caption
    if pages > most:
        caption += f" The first {counted(most, 'page')} of {pages:,}: choose the rows with --where."
        if most == _PAGES:
            say(
                f"warning: {kind} shows {most} of its {pages:,} pages; choose the rows with --where"
            )
    for page in range(min(pages, most)):
        if strips := chart.strips[page * size : (page + 1) * size]:
            yield Plot(f"{kind}_{page + 1}" if page else kind, caption, chart.figure(strips))
