"""The public functions. They import the rest when called, so that `import sims` stays quick."""

# Annotations stay text, so that they need no pandas or matplotlib.
from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from sims._gate.verdict import Verdict

    Table: TypeAlias = "PathLike | pd.DataFrame"

PathLike = str | os.PathLike[str]


def run(
    study: PathLike | Mapping[str, Any],
    *,
    jobs: int = 1,
    out: PathLike | None = None,
    replications: int | None = None,
    seed: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    keep: bool = False,
) -> pd.DataFrame:
    """Run a coverage study.

    Parameters
    ----------
    study : path or dict
        A YAML file, or a dict with the same keys, in which functions may stand for their names.
    jobs : int, default 1
        The processes that share the work; -1 gives one for each core. It changes no number.
    out : path, optional
        A folder. The result is written to ``<out>/<name>.parquet``, and work is saved there as it
        goes, so that an interrupted or a longer run goes on from it.
    replications, seed : int, optional
        In place of the study's own.
    scheduler : str, optional
        The address of a running Dask cluster, which then does the work.
    fresh : bool, default False
        Discard the work that is saved in `out`.
    keep : bool, default False
        Also write every replication, to ``<out>/<name>.replications.parquet``.

    Returns
    -------
    DataFrame
        A row for each cell and method. Its `attrs` hold the study as it ran, and the versions.

    Raises
    ------
    ValueError
        If the study is not valid, with every fault and its line; or if your code fails throughout.

    Examples
    --------
    >>> table = run({"population": {"distribution": "bernoulli", "p": 0.5},
    ...              "statistic": "proportion", "n": [17, 40], "methods": ["wald"]})
    >>> table["coverage"].round(3).tolist()
    [0.951, 0.919]
    """
    from sims._study.document import read_document

    document = read_document(study, replications=replications, seed=seed)

    from sims._code.watch import global_generators_restored
    from sims._run.runner import run_study
    from sims._study.resolution import resolve

    folder = None if out is None else Path(out)
    with global_generators_restored():  # A user's module may seed them as it is imported.
        return run_study(resolve(document), folder, jobs, scheduler, fresh, keep).annotated()


def sample(
    study: PathLike | Mapping[str, Any],
    replication: int = 0,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    *,
    seed: int | None = None,
) -> Any:
    """Give the very data of one replication, as a method gets them.

    Parameters
    ----------
    study : path or dict
        As for `run`.
    replication : int, default 0
        Its number, counted from 0, as a failure or a warning names it.
    where : dict, str or list of str, optional
        Its cell, as in ``{"n": 20}`` or ``"n=20"``. Needed if the study has several populations
        or sizes.
    seed : int, optional
        In place of the study's own.

    Returns
    -------
    numpy.ndarray, tuple or object
        An array of n values or rows; for two groups a pair of them; for a dataset, what your
        function made. A method for counts gets the sums of these values.

    Raises
    ------
    ValueError
        If the study is not valid or is exact, if `where` leaves no cell or several, or if your
        code fails to make the data.

    Examples
    --------
    >>> study = {"population": {"distribution": "expon"}, "statistic": "mean", "n": [5, 20],
    ...          "methods": ["t"], "replications": 1000}
    >>> sample(study, 300, {"n": 5}).shape
    (5,)
    """
    from sims._study.document import read_document

    document = read_document(study, seed=seed)

    from sims._code.watch import global_generators_restored
    from sims._run.one_sample import sample_of
    from sims._study.resolution import resolve

    with global_generators_restored():
        return sample_of(resolve(document), replication, where).data


def load(path: PathLike) -> pd.DataFrame:
    """Read a result file, of this release or an earlier one.

    Parameters
    ----------
    path : path
        The parquet file that `run` or `summarise` wrote.

    Returns
    -------
    DataFrame
        The table as `run` returned it. Columns that an older file lacks are NaN.

    Raises
    ------
    ValueError
        If the file is no result, is damaged, or comes from a later release.

    Examples
    --------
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
    table: Table,
    truth: float | str | None = None,
    *,
    estimate: str = "estimate",
    se: str = "se",
    low: str = "low",
    high: str = "high",
    method: str = "method",
    by: str | Sequence[str] = (),
    level: float | None = None,
    null_value: float | None = None,
    name: str = "summary",
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Turn replications that were made anywhere into a result.

    Parameters
    ----------
    table : DataFrame or path
        One replication in each row; a row without values has failed. A file that a run has kept
        needs no other argument.
    truth : float or str, optional
        The true value, or its column. By default that is the column "truth".
    estimate, se, low, high : str
        The names of these columns, unless they are those that broom, rsimsum, SimDesign, Stata or
        statsmodels write. Without `low` and `high` the limits are the normal ones, or those of t
        if there is a column "df".
    method : str, default "method"
        The column that tells methods apart.
    by : str or list of str
        The columns that tell scenarios apart. Each becomes ``pop_<name>``, except "n".
    level : float, optional
        The confidence level of the intervals. By default that of a column "level", or else 0.95.
    null_value : float, optional
        The column `rejection` is the share of intervals that exclude it.
    name : str, default "summary"
        The name of the result.
    out : path, optional
        A folder, to which the result is also written as ``<name>.parquet``.

    Returns
    -------
    DataFrame
        A row for each scenario and method, with the columns of `run`.

    Raises
    ------
    ValueError
        If a column is absent or does not hold numbers, or the file could be read in two ways.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"estimate": [0.9, 1.2, 1.6, 1.1], "se": 0.2, "method": "mine"})
    >>> summarise(table, 1.0)[["coverage", "bias"]].round(3).values.tolist()
    [[0.75, 0.2]]
    """
    from sims._data.source import Format
    from sims._summary import summary
    from sims._summary.wishes import Wishes

    by = (by,) if isinstance(by, str) else tuple(by)
    wishes = Wishes(truth, estimate, se, low, high, method, by, level, null_value, name)
    folder = None if out is None else Path(out)
    return summary.summarise(table, wishes, folder, Format()).annotated()


def compare(
    base: Table,
    new: Table,
    *,
    coverage_tolerance: float = 0.002,
    length_tolerance: float = 0.01,
    failure_tolerance: float = 0.001,
    strict: bool = False,
) -> Verdict:
    """Judge whether a new result is worse than a base.

    A row regresses when a change is both significant and larger than its tolerance. A row that
    `new` lacks is no pass. On the same samples the errors are paired.

    Parameters
    ----------
    base, new : DataFrame or path
        The two results, or two folders of results. Rows are matched by their keys.
    coverage_tolerance : float, default 0.002
        A fall in coverage to let pass.
    length_tolerance : float, default 0.01
        A relative growth in length to let pass.
    failure_tolerance : float, default 0.001
        A rise in the share of failures to let pass.
    strict : bool, default False
        Fail on any difference beyond rounding. That needs the same seed and replications.

    Returns
    -------
    Verdict
        It is true if nothing regressed. It prints as a report, and its table says what changed.

    Raises
    ------
    ValueError
        If the two have no row in common, or either is no result.

    Examples
    --------
    >>> study = {"population": {"distribution": "norm"}, "statistic": "mean", "n": 10,
    ...          "methods": ["t"], "replications": 10_000}
    >>> compare(run(study, seed=1), run(study, seed=2)).ok
    True
    """
    from sims._gate.comparison import compare_results
    from sims._gate.regressions import Tolerances
    from sims._gate.sources import result_of

    tolerances = Tolerances(coverage_tolerance, length_tolerance, failure_tolerance)
    return compare_results(result_of(base, "base"), result_of(new, "new"), tolerances, strict)


def plot(
    results: Table | Sequence[Table],
    kind: str = "coverage",
    *,
    x: str | None = None,
    row: str | None = None,
    col: str | None = None,
    relative_to: str | None = None,
    average_over: str | Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    title: str | None = None,
    size: tuple[float, float] | str | None = None,
    highlight: str | Sequence[str] | None = None,
) -> Figure:
    """Draw results as a grid of panels.

    Parameters
    ----------
    results : DataFrame, path, or a list of these
        Results, from `run` or as files. A table may be filtered, or joined with others.
    kind : str, default "coverage"
        Any measure, such as "length" or "bias". Or "misses", "tradeoff", "heatmap", "zip", or
        "nested" for all cells in one panel.
    x, row, col : str, optional
        The key columns that run along the x axis, down the panels and across them. By default
        they are chosen from the study's axes.
    relative_to : str, optional
        A method. Lengths are then ratios to its lengths, and shares are differences, with paired
        errors.
    average_over : str or list of str, optional
        Axes, such as "n". The rows are then means over them, with the errors of those means.
    rename : dict, optional
        New names for methods, estimators, populations and axes, as in ``{"bca": "BCa"}``.
    title : str, optional
        In place of the study's name and the notes, which are then printed. "" gives none.
    size : (float, float), optional
        The width and the height in inches. The text keeps its size, of 7 points or more.
    highlight : str or list of str, optional
        Methods or estimators to stand out. The others recede.

    Returns
    -------
    matplotlib.figure.Figure
        It keeps covlab's style wherever it is saved.

    Raises
    ------
    ValueError
        If a name is unknown, the result lacks what `kind` needs, or the panels do not fit.

    Examples
    --------
    >>> table = run({"population": {"distribution": "expon"}, "statistic": "mean", "n": [5, 20],
    ...              "level": [0.9, 0.95], "methods": ["t", "z"], "replications": 1000})
    >>> len(plot(table, "length", relative_to="t").axes)
    2
    """
    from sims._results.gathering import gather
    from sims._show.chart import Wishes
    from sims._show.plots import checked_size, figure_of
    from sims._show.style import house_style
    from sims._show.view import viewing

    wishes = Wishes(x, row, col, title, checked_size(size), highlight)
    with house_style(), viewing(gather(results), relative_to, average_over, rename) as view:
        return figure_of(view, kind, wishes)


def report(
    results: Table | Sequence[Table], out: PathLike, *, rename: Mapping[str, str] | None = None
) -> None:
    """Write one HTML page: the ranking, the answer in words, figures, and a table to filter.

    Parameters
    ----------
    results : DataFrame, path, or a list of these
        Results, from `run` or as files. A table may be filtered, or joined with others.
    out : path
        The page's file, which ends in ``.html``. The page needs no other file and no network.
    rename : dict, optional
        New names for methods, estimators, populations and axes, as in ``{"bca": "BCa"}``.

    Returns
    -------
    None

    Raises
    ------
    ValueError
        If `results` are none, or `out` cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> table = run({"population": {"distribution": "norm"}, "statistic": "mean", "n": 10,
    ...              "methods": ["t"], "replications": 1000})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(table, f"{folder}/page.html")
    """
    from sims._results.gathering import gather
    from sims._show.report import write_report
    from sims._show.view import viewing

    with viewing(gather(results), rename=rename) as view:
        write_report(view, Path(out))


def table(
    results: Table | Sequence[Table],
    format: str = "markdown",
    *,
    measure: str | Sequence[str] | None = None,
    columns: str | None = None,
    relative_to: str | None = None,
    average_over: str | Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
) -> str:
    """Write results as the text of a table.

    Parameters
    ----------
    results : DataFrame, path, or a list of these
        Results, from `run` or as files. A table may be filtered, or joined with others.
    format : {"markdown", "latex", "csv"}, default "markdown"
        Only CSV has every digit.
    measure : str or list of str, optional
        A column of the result, such as "coverage". The table is then wide, as in a paper. Any
        further ones stand in brackets, as in "0.949 (1.23)".
    columns : str, optional
        The key that a wide table has a column for. By default that is the method.
    relative_to : str, optional
        A method. Lengths are then ratios to its lengths, and shares are differences, each with its
        paired error.
    average_over : str or list of str, optional
        Axes, such as "n". The rows are then means over them, with the errors of those means.
    rename : dict, optional
        New names for methods, estimators, populations and axes, as in ``{"bca": "BCa"}``.

    Returns
    -------
    str
        The table. A wide one has a note on its Monte Carlo errors, except in CSV.

    Raises
    ------
    ValueError
        If `results` are none, or a name is unknown.

    Examples
    --------
    >>> result = run({"population": {"distribution": "bernoulli", "p": 0.5}, "n": [17, 40],
    ...              "statistic": "proportion", "methods": ["wald", "wilson"]})
    >>> print(table(result, measure="coverage"), end="")
    | n | wald | wilson |
    | ---: | ---: | ---: |
    | 17 | 0.9510 | 0.9510 |
    | 40 | 0.9193 | 0.9615 |
    <BLANKLINE>
    Coverage at level 0.95, computed exactly.
    """
    from _covlab.arguments import choice
    from sims._results.gathering import gather
    from sims._show.view import viewing
    from sims._show.wide import WRITERS, table_of

    form = choice("format", format, WRITERS)
    with viewing(gather(results), relative_to, average_over, rename) as view:
        rows, _ = table_of(view, form, measure, columns)
        return WRITERS[form](rows)


def answer(results: Table | Sequence[Table]) -> str:
    """Say in words which methods hold the level, from which n, and which is best.

    Parameters
    ----------
    results : DataFrame, path, or a list of these
        Results, from `run` or as files. A table may be filtered, or joined with others.

    Returns
    -------
    str
        What ``covlab run`` prints below its table, with a line for each sentence.

    Raises
    ------
    ValueError
        If `results` are none.

    Examples
    --------
    >>> result = run({"population": {"distribution": "bernoulli", "p": 0.5}, "n": [17, 40],
    ...              "statistic": "proportion", "methods": ["wald", "wilson"]})
    >>> print(answer(result))
    Holds the level: wilson in both cells.
    Short: wald in 1 of 2 cells, at worst 0.9193 (n = 40).
    Holding it at every p from 0 to 1: none.
    """
    from sims._results.findings import summary
    from sims._results.gathering import gather

    return "\n".join(summary(gather(results)))


def rank(results: Table | Sequence[Table], by: str | None = None) -> pd.DataFrame:
    """Rank the methods of a result, within each statistic, contrast, level and alternative.

    They are ranked by how near their coverage is to the level, on average over the cells. Those
    with an `efficiency` under 0.6 come last. Ranks are shared within paired Monte Carlo error.

    Parameters
    ----------
    results : DataFrame, path, or a list of these
        Results, from `run` or as files. A table may be filtered. To join tables and keep their
        errors paired, pass them as a list.
    by : str, optional
        A column to sort by, best first, in place of `rank`.

    Returns
    -------
    DataFrame
        A row for each contender, with its `rank`, `coverage_error`, `efficiency`, `front`,
        `holds`, `short`, `worst_coverage`, `worst_tail` and `cells`. One that lacks some cells
        has no rank.

    Raises
    ------
    ValueError
        If `results` are none, or `by` is no column.

    Examples
    --------
    >>> table = run({"population": {"distribution": "norm"}, "statistic": "mean", "n": [5, 10],
    ...              "methods": ["z", "t", "jackknife"], "replications": 10_000})
    >>> rank(table).set_index("method")["rank"].to_dict()
    {'t': 1, 'z': 2, 'jackknife': 2}
    """
    from sims._results.gathering import gather
    from sims._results.ranking import ranking_of

    return ranking_of(gather(results), by).told()


def bench(
    track: str, methods: Any = (), *, jobs: int = 1, out: PathLike | None = None
) -> pd.DataFrame:
    """Rank your methods against the built-in ones, on a track of the benchmark.

    Only your methods are run, on the samples of the stored results.

    Parameters
    ----------
    track : str
        Such as "mean" or "proportion". ``covlab bench`` lists them.
    methods : callable, str, dict, or a list of these
        Entries as in a study's `methods`, such as ``{"method": mine, "vectorized": True}``.
    jobs : int, default 1
        The processes that share the work; -1 gives one for each core.
    out : path, optional
        A folder, to which a result with all rows is written as ``<track>.parquet``.

    Returns
    -------
    DataFrame
        The ranking, as from `rank`.

    Raises
    ------
    ValueError
        If the track is unknown, or a method is not valid or fails throughout.

    Examples
    --------
    >>> def anything(k, n, level):
    ...     return 0, 1
    >>> bench("proportion", anything)["method"].iloc[[0, -1]].tolist()
    ['wilson_modified', 'anything']
    """
    from _covlab.arguments import as_list
    from sims._bench.boards import board_of
    from sims._bench.catalogue import track_named

    folder = None if out is None else Path(out)
    return board_of(track_named(track), as_list(methods), jobs, folder).ranking.told()
