"""One HTML page for a result, which needs no other file and no network."""

import base64
import io
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from sims._files import write_text, yaml_text
from sims._messages import UserError
from sims._results.dimensions import axes_of, dimensions
from sims._results.findings import answers, cell_findings
from sims._results.gathering import Gathered
from sims._results.store import in_order, key_columns
from sims._show.chart import Wishes
from sims._show.plots import pages_of, usual_kinds
from sims._show.style import house_style
from sims._show.tables import cells_in, infima

_MOST_ROWS = 100_000
_MOST_CELLS = 60


def write_report(result: Gathered, out: Path) -> None:
    if out.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"out must name an .html file, not {out}")
    table, dims = result.table, dimensions(result.table)
    cells = len(dims.drop(columns="method").drop_duplicates()) if dims.shape[1] > 1 else 1
    keys = in_order([*(axes_of(table) or ["n"]), "method"])
    unused = (
        {"replications", "failed", "bias_se", *(f"{name}_se" for name in table)}
        if result.exact
        else set()
    )
    others = [
        c
        for c in table
        if c not in {*key_columns(table), *unused, "coverage", "verdict"} and table[c].notna().any()
    ]
    others.sort(key=lambda name: name in ("truth", "replications", "failed", "failed_share"))
    pages = Environment(
        loader=PackageLoader("sims._show", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = pages.get_template("report.html").render(
        name=result.name,
        subjects=[table[name].unique().tolist() for name in ("statistic", "population")],
        exact=result.exact,
        replications=sorted(set(table["replications"].tolist()) - {0}),
        levels=[f"{level:g}" for level in table["level"].unique()],
        answers=answers(result),
        failures=result.metadata["failures"],
        cells=cell_findings(table) if 1 < cells <= _MOST_CELLS else [],
        figures=_figures(result),
        infima=_data(infima(result), []) if "infima" in result.metadata else None,
        rows=_data(
            table[[*keys, "verdict", "coverage", *others]].head(_MOST_ROWS), [*keys, "verdict"]
        ),
        left_out=max(0, len(table) - _MOST_ROWS),
        studies=[
            (yaml_text(each["study"]), each.get("versions", {}))
            for each in result.metadata["studies"]
        ],
    )
    write_text(out, page)


def _figures(result: Gathered) -> list[dict[str, Any]]:
    figures = []
    with house_style():
        for kind in usual_kinds(result):
            for name, caption, figure in pages_of(result, kind, Wishes(), most=1):
                figure.savefig(image := io.BytesIO(), format="png", dpi=170)
                encoded, width = (
                    base64.b64encode(image.getvalue()).decode(),
                    round(125 * figure.get_figwidth()),
                )
                figures.append({"name": name, "caption": caption, "image": encoded, "width": width})
    return figures


def _data(table: pd.DataFrame, filters: list[str]) -> dict[str, Any]:
    header, rows, numeric, _ = cells_in(table)
    return {
        "header": header,
        "rows": rows,
        "numeric": numeric,
        "filters": [table.columns.get_loc(name) for name in filters],
    }
