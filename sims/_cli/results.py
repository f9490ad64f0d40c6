"""Commands that read result files."""

from pathlib import Path

import click

import sims
from sims._cli import options
from sims._files import write_text
from sims._messages import UserError


@click.command()
@click.argument("result", type=options.FILE)
@click.option(
    "--out",
    type=options.FOLDER,
    default="figures",
    show_default=True,
    help="Folder for the figures.",
)
def plot(result: Path, out: Path) -> None:
    """Draw coverage, length, misses and their trade-off, as PNG and PDF."""
    from sims._results.store import read_result
    from sims._show.plots import plots_of
    from sims._show.style import house_style, save

    with house_style():
        for each in plots_of(read_result(result, with_limits=True)):
            for path in save(each.figure, out, f"{result.stem}_{each.name}"):
                click.echo(path)


@click.command()
@click.argument("result", type=options.FILE)
@click.option("--out", type=options.FILE, help="The page to write.  [default: beside the result]")
def report(result: Path, out: Path | None) -> None:
    """Write one HTML page with the findings, plots and a sortable table."""
    from sims._results.store import read_result
    from sims._show.report import render_report

    out = out or result.with_suffix(".html")
    if out.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"--out must name an .html file, not {out}")
    write_text(out, render_report(read_result(result, with_limits=True)))
    click.echo(out)


@click.command()
@click.argument("result", type=options.FILE)
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "markdown", "latex"], case_sensitive=False),
    help="CSV has every column and digit.  [default: for a terminal]",
)
@click.option(
    "--infima", is_flag=True, help="For an exact study: the least and the mean coverage over all p."
)
def table(result: Path, form: str | None, infima: bool) -> None:
    """Print a result's table."""
    from sims._results.store import read_result
    from sims._show import tables

    found = read_result(result)
    if infima and not found.exact:
        raise UserError(f"--infima needs an exact study of a proportion, and {result} is simulated")
    rows = (
        tables.infima(found) if infima else found.table if form == "csv" else tables.overview(found)
    )
    if form is None:
        tables.print_table(rows)
    else:
        click.echo(
            {"csv": tables.as_csv, "markdown": tables.as_markdown, "latex": tables.as_latex}[form](
                rows
            ),
            nl=False,
        )


_DEFAULTS = sims.compare.__kwdefaults__ or {}


@click.command()
@click.argument("base", type=options.FILE)
@click.argument("new", type=options.FILE)
@options.as_json
@click.option("--markdown", is_flag=True, help="Print Markdown, for a pull request.")
@click.option(
    "--coverage-tolerance",
    default=_DEFAULTS["coverage_tolerance"],
    show_default=True,
    help="A fall in coverage to let pass.",
)
@click.option(
    "--length-tolerance",
    default=_DEFAULTS["length_tolerance"],
    show_default=True,
    help="A relative growth in length to let pass.",
)
@click.option(
    "--failure-tolerance",
    default=_DEFAULTS["failure_tolerance"],
    show_default=True,
    help="A rise in the share of failures to let pass.",
)
def compare(base: Path, new: Path, as_json: bool, markdown: bool, **tolerances: float) -> None:
    """Judge whether NEW is worse than BASE.

    Exit 0: no regression. 1: a regression, or a row of BASE is missing. 2: cannot compare.
    """
    from sims._show.verdicts import print_verdict, verdict_json, verdict_markdown

    if as_json and markdown:
        raise UserError("give --json or --markdown, not both")
    verdict = sims.compare(base, new, **tolerances)
    if as_json or markdown:
        click.echo(verdict_json(verdict) if as_json else verdict_markdown(verdict))
    else:
        print_verdict(verdict)
    raise SystemExit(0 if verdict.ok else 1)
