"""The public functions. They import the rest when called, so that `import sims` stays quick."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from sims._results.comparison import Verdict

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
) -> "pd.DataFrame":
    """Run a study, given as the path of a YAML file or as a dict with the same keys.

    Returns a row for each cell and method; the table's `attrs` hold the metadata. With `out`, a
    folder, the result is also written to ``<out>/<name>.parquet``, and work is saved there as it
    goes and reused, unless `fresh`. `jobs` processes share the work (-1: one for each core), or
    else the Dask cluster at `scheduler`. `replications` and `seed` replace the study's own.

    >>> table = run({"population": {"distribution": "bernoulli", "p": 0.5},
    ...              "statistic": "proportion", "n": [17, 40], "methods": ["wald"]})
    >>> table["coverage"].round(3).tolist()
    [0.951, 0.919]
    """
    from sims._study.document import read_document

    document = read_document(study, replications=replications, seed=seed)

    from sims._run.runner import run_study
    from sims._study.study import resolve

    folder = None if out is None else Path(out)
    return run_study(resolve(document), folder, jobs, scheduler, fresh).annotated()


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
