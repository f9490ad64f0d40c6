"""The public functions. They import the rest when called, so that `import sims` stays quick."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from sims._results.comparison import Verdict

    _Results: TypeAlias = (
        str | os.PathLike[str] | pd.DataFrame | Sequence[str | os.PathLike[str] | pd.DataFrame]
    )

_Path = str | os.PathLike[str]


def run(
    study: _Path | Mapping[str, Any],
    *,
    jobs: int = 1,
    out: _Path | None = None,
    replications: int | None = None,
    seed: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    keep: bool = False,
) -> "pd.DataFrame":
    """Run a study, given as the path of a YAML file or as a dict with the same keys.

    Returns a row for each cell and method; the table's `attrs` hold the metadata. With `out`, a
    folder, the result is also written to ``<out>/<name>.parquet``, and work is saved there as it
    goes and reused, unless `fresh`. `jobs` processes share the work (-1: one for each core), or
    else the Dask cluster at `scheduler`. `replications` and `seed` replace the study's own.
    `keep` also writes every replication, to ``<out>/<name>.replications.parquet``.

    >>> table = run({"population": {"distribution": "bernoulli", "p": 0.5},
    ...              "statistic": "proportion", "n": [17, 40], "methods": ["wald"]})
    >>> table["coverage"].round(3).tolist()
    [0.951, 0.919]
    """
    from sims._study.document import read_document

    document = read_document(study, replications=replications, seed=seed)

    from sims._run.runner import run_study
    from sims._study.resolution import resolve

    folder = None if out is None else Path(out)
    return run_study(resolve(document), folder, jobs, scheduler, fresh, keep).annotated()


def load(path: _Path) -> "pd.DataFrame":
    """Read a result file, of this release or an earlier one, as `run` returned it.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     table = run({"name": "demo", "population": {"distribution": "norm"}, "n": 10,
    ...                  "statistic": "mean", "methods": ["t"], "replications": 100}, out=out)
    ...     load(f"{out}/demo.parquet").equals(table)
    True
    """
    from sims._results.store import read_result

    return read_result(path).annotated()


def summarise(
    table: "_Path | pd.DataFrame",
    truth: float | str | None = None,
    *,
    estimate: str = "estimate",
    se: str = "se",
    low: str = "low",
    high: str = "high",
    method: str = "method",
    by: str | Sequence[str] = (),
    level: float = 0.95,
    null_value: float | None = None,
    name: str = "summary",
    out: _Path | None = None,
) -> "pd.DataFrame":
    """Turn replications that were made anywhere, one in each row of `table`, into a result.

    `truth` is a number or a column's name, and the arguments up to `by` name columns. Without
    `low` and `high` the limits are the normal ones, or those of t with a column `df`. A `by`
    column becomes ``pop_<name>``, except `n`. A file that a run has kept needs no arguments.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"estimate": [0.9, 1.2, 1.6, 1.1], "se": 0.2, "method": "mine"})
    >>> summarise(table, 1.0)[["coverage", "bias"]].round(3).values.tolist()
    [[0.75, 0.2]]
    """
    from sims._data.source import Format
    from sims._summary import summary

    by = (by,) if isinstance(by, str) else tuple(by)
    wishes = summary.Wishes(truth, estimate, se, low, high, method, by, level, null_value, name)
    return summary.summarise(
        table, wishes, None if out is None else Path(out), Format()
    ).annotated()


def compare(
    base: "_Path | pd.DataFrame",
    new: "_Path | pd.DataFrame",
    *,
    coverage_tolerance: float = 0.002,
    length_tolerance: float = 0.01,
    failure_tolerance: float = 0.001,
) -> "Verdict":
    """Judge whether `new` is worse than `base`; each is a result table or the path of one.

    A row regresses when a change is both significant and larger than its tolerance. A row that
    `new` lacks is no pass. Raises ValueError where the two cannot be compared.

    >>> study = {"population": {"distribution": "norm"}, "statistic": "mean", "n": 10,
    ...          "methods": ["t"], "replications": 10_000}
    >>> compare(run(study, seed=1), run(study, seed=2)).ok
    True
    """
    from sims._results.comparison import Tolerances, compare_tables

    tolerances = Tolerances(coverage_tolerance, length_tolerance, failure_tolerance)
    before, after = (
        load(each) if isinstance(each, str | os.PathLike) else each for each in (base, new)
    )
    return compare_tables(before, after, tolerances)


def plot(
    results: "_Results",
    kind: str = "coverage",
    *,
    x: str | None = None,
    row: str | None = None,
    col: str | None = None,
    relative_to: str | None = None,
) -> "Figure":
    """A grid of panels for a result: a table, which may be filtered or joined, a path, or a list.

    `kind` is "coverage", "length", "misses", "tradeoff", "heatmap", "rejection" or "zip". `x`,
    `row` and `col` name key columns. `relative_to` names a method: lengths are then ratios to its
    own, and shares differences.

    >>> table = run({"population": {"distribution": "expon"}, "statistic": "mean", "n": [5, 20],
    ...              "level": [0.9, 0.95], "methods": ["t", "z"], "replications": 1000})
    >>> len(plot(table, "length", relative_to="t").axes)
    2
    """
    from sims._results.gathering import gather
    from sims._show.chart import Wishes
    from sims._show.plots import figure_of
    from sims._show.style import house_style

    with house_style():
        return figure_of(gather(results), kind, Wishes(x, row, col, relative_to))


def report(results: "_Results", out: _Path) -> None:
    """Write one HTML page, which opens with the answer. `results` are as for `plot`.

    >>> import tempfile
    >>> table = run({"population": {"distribution": "norm"}, "statistic": "mean", "n": 10,
    ...              "methods": ["t"], "replications": 1000})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(table, f"{folder}/page.html")
    """
    from sims._results.gathering import gather
    from sims._show.report import write_report

    write_report(gather(results), Path(out))


def table(
    results: "_Results",
    format: str = "markdown",
    *,
    measure: str | None = None,
    columns: str | None = None,
) -> str:
    """The table as "markdown", "latex" or "csv". `results` are as for `plot`.

    With `measure` it is wide: that one measure, with a column for each method, or for each value
    of `columns`.

    >>> found = run({"population": {"distribution": "bernoulli", "p": 0.5}, "n": [17, 40],
    ...              "statistic": "proportion", "methods": ["wald", "wilson"]})
    >>> print(table(found, measure="coverage"), end="")
    | n | wald | wilson |
    | ---: | ---: | ---: |
    | 17 | 0.9510 | 0.9510 |
    | 40 | 0.9193 | 0.9615 |
    <BLANKLINE>
    Coverage at level 0.95, computed exactly.
    """
    from _covlab.arguments import choice
    from sims._results.gathering import gather
    from sims._show.wide import WRITERS, table_of

    form = choice("format", format, WRITERS)
    return WRITERS[form](table_of(gather(results), form, measure, columns)[0])
