"""Commands that set up and run studies."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sims._cli import options
from sims._files import write_text
from sims._messages import UserError, counted, duration, printable, say

if TYPE_CHECKING:
    from sims._study.study import Study

_MOST_ROWS = 200


def _load(path: Path, **overrides: int | None) -> "Study":
    from sims._study.document import read_document

    document = read_document(path, **overrides)

    from sims._study.study import resolve

    return resolve(document)


@click.command()
@click.argument("study", type=options.FILE, default="study.yaml")
def init(study: Path) -> None:
    """Write a commented study to start from (study.yaml)."""
    if study.exists():
        raise UserError(
            f"{study} exists already; give another name, as in `covlab init other.yaml`"
        )
    write_text(study, Path(__file__).with_name("starter.yaml").read_text(encoding="utf-8"))
    click.echo(f"Wrote {study}. Next: covlab run {study}")


@click.command()
@click.argument("study", type=options.FILE)
def check(study: Path) -> None:
    """Validate a study, and estimate its size and running time."""
    found = _load(study)

    from sims._run.exact import estimate_exact_seconds
    from sims._run.tasks import running
    from sims._run.trial import check_users_code, compile_kernels, estimate_seconds

    with running(found.code):
        if found.exact:
            seconds = estimate_exact_seconds(found)
        else:
            check_users_code(found)
            compile_kernels(found)
            seconds = estimate_seconds(found)
    cells = len(found.streams) * len(found.levels)
    each = (
        "computed exactly" if found.exact else f"{counted(found.replications, 'replication')} each"
    )
    click.echo(
        f"{study} is valid: {counted(cells, 'cell')}, "
        f"{counted(len(found.candidates), 'method')}, {each}."
    )
    click.echo(f"Estimated time on one core, from a short trial: {duration(seconds)}.")


@click.command()
@click.argument("study", type=options.FILE)
@click.option(
    "--out",
    type=options.FOLDER,
    default="results",
    show_default=True,
    help="Folder for the result.",
)
@options.jobs
@click.option("--replications", type=options.COUNT, help="In place of the study's own.")
@click.option("--seed", type=int, help="In place of the study's own.")
@click.option("--scheduler", metavar="ADDRESS", help="Send the work to a running Dask cluster.")
@click.option("--fresh", is_flag=True, help="Discard the checkpoints and start over.")
def run(
    study: Path,
    out: Path,
    jobs: int | None,
    replications: int | None,
    seed: int | None,
    scheduler: str | None,
    fresh: bool,
) -> None:
    """Run a study, or go on with one. Code that it names is run too."""
    found = _load(study, replications=replications, seed=seed)

    from sims._results.findings import summary
    from sims._run.runner import run_study
    from sims._show.tables import infima, overview, print_table

    result = run_study(found, out, jobs, scheduler, fresh)
    path = out / f"{result.name}.parquet"
    for table, flag in [
        (overview(result), ""),
        *([(infima(result), " --infima")] if result.exact else []),
    ]:
        if len(table) <= _MOST_ROWS:
            print_table(table)
        else:
            click.echo(f"{len(table):,} rows; to see them: covlab table {path}{flag}")
        click.echo()
    click.echo(printable("\n".join(summary(result))))
    say(f"Wrote {path}. Next: covlab report {path}")


@click.command()
@click.option(
    "--quick", is_flag=True, help="10,000 replications in place of a million, into quick/."
)
@click.option(
    "--out", type=options.FOLDER, help="Folder for results/ and figures/.  [default: this one]"
)
@options.jobs
def paper(quick: bool, out: Path | None, jobs: int | None) -> None:
    """Reproduce the figures of Dalitz (2017), and judge its claims."""
    from sims._paper.reproduction import reproduce

    out = out or Path("quick" if quick else ".")
    for claim in reproduce(out, quick, jobs):
        click.echo(textwrap.fill(claim.text, 100))
        click.echo(textwrap.indent(textwrap.fill(claim.verdict, 96), "    "))
    say(
        f"Wrote {out / 'figures'} and {out / 'results'}; the numbers are in "
        f"{out / 'results' / 'claims.md'}."
    )


@click.command()
def methods() -> None:
    """List the interval methods and the statistics."""
    from intervals._door import FAMILIES, STATISTICS, methods_of

    for family, title in FAMILIES.items():
        click.echo(f"{title}:")
        for method in methods_of([family]).values():
            takes = f" Option: {', '.join(method.options)}." if method.options else ""
            click.echo(f"  {method.name:<19}{method.summary}{takes}")
    click.echo("Statistics:")
    for name, factory in STATISTICS.items():
        click.echo(f"  {name:<19}{factory.__doc__}")
