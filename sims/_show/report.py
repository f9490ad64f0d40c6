"""One HTML page for a result, which needs no other file and no network."""

import base64
import io
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from sims._files import yaml_text
from sims._results.findings import axes_of, axis_name, cell_findings, summary
from sims._results.store import Result, key_columns
from sims._show.plots import plots_of
from sims._show.style import house_style
from sims._show.tables import cell_text, infima

_MOST_ROWS = 20_000  # beyond which a browser labours
_MOST_CELLS = 60


def render_report(result: Result) -> str:
    table, axes = result.table, axes_of(result.table)
    figures = []
    with house_style():
        for plot in plots_of(result):
            image = io.BytesIO()
            plot.figure.savefig(image, format="png", dpi=150)
            figures.append(
                (
                    plot.caption,
                    base64.b64encode(image.getvalue()).decode(),
                    round(110 * plot.figure.get_figwidth()),
                )
            )
    unused = (
        {"replications", "failed", "coverage_se", "length_se"} if result.exact else {"replications"}
    )
    columns = [*(axes or ["n"]), "method", "coverage"]
    others = [name for name in table if name not in {*key_columns(table), *unused, *columns}]
    columns += sorted(others, key=lambda name: name in ("truth", "failed", "failed_share"))
    few = len(table) <= _MOST_CELLS * table["method"].nunique()
    pages = Environment(
        loader=PackageLoader("sims._show", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template("report.html").render(
        name=result.name,
        first=table.iloc[0].to_dict(),
        exact=result.exact,
        levels=[f"{level:g}" for level in table["level"].unique()],
        summary=summary(result),
        failures=result.metadata["failures"],
        cells=cell_findings(table) if few and axes else [],
        figures=figures,
        infima=_sortable(infima(result)) if result.exact else None,
        rows=_sortable(table[columns].head(_MOST_ROWS)),
        left_out=max(0, len(table) - _MOST_ROWS),
        study=yaml_text(result.metadata["study"]),
        versions=result.metadata["versions"],
    )


def _sortable(table: pd.DataFrame) -> dict[str, Any]:
    numeric = [pd.api.types.is_numeric_dtype(table[name]) for name in table.columns]
    return {
        "header": list(zip(map(axis_name, table.columns), numeric, strict=True)),
        "rows": [
            [
                (cell_text(name, value), repr(value).replace("inf", "Infinity") if number else None)
                for name, value, number in zip(table.columns, row, numeric, strict=True)
            ]
            for row in table.itertuples(index=False)
        ],
    }
