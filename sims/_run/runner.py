"""Run a study: the one way from a study to its result."""

import json
from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing
from functools import cache
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from intervals._door import Array, is_number
from sims._measures.columns import measures
from sims._messages import UserError, say
from sims._progress import progress
from sims._results.store import FORMAT, Result, limits_digest, write_result
from sims._run import cluster
from sims._run.checkpoints import Checkpoints, claim
from sims._run.exact import sum_exactly
from sims._run.ledger import Ledger
from sims._run.local import run_locally
from sims._run.simulation import Piece
from sims._run.tasks import Finished, Packer, refuse_outdated, running
from sims._run.trial import check_users_code, compile_kernels, estimate_seconds
from sims._study.study import Study

_WORTH_WORKERS = 10  # seconds of work, below which starting workers gains nothing


@cache
def _versions() -> dict[str, str]:
    return {
        name: version(name) for name in ("covlab", "numpy", "scipy", "numba", "pandas", "pyarrow")
    }


def run_study(
    study: Study,
    out: Path | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Result:
    """With `jobs` None, every core is used if the study is long enough to gain from it."""
    if jobs is not None and (
        not is_number(jobs) or jobs != int(jobs) or not (jobs == -1 or 1 <= jobs <= 1024)
    ):
        raise UserError(
            f"jobs must be a whole number from 1 to 1,024, or -1 for all cores, not {jobs!r}"
        )
    with ExitStack() as stack:
        store = stack.enter_context(claim(out, study.name)) if out is not None else None
        client = (
            stack.enter_context(closing(cluster.connect(scheduler)))
            if scheduler is not None
            else None
        )
        stack.enter_context(running(study.code))
        if study.exact:
            exact = sum_exactly(study)
            extra = {"infima": exact.infima, "limits_sha256": limits_digest(exact.limits)}
            result = _result(study, exact.totals, exact.failures, extra, exact.limits)
        else:
            ledger = _simulate(study, Checkpoints(store, fresh), store is not None, jobs, client)
            result = _result(study, ledger.totals, ledger.failures, {}, None)
        if out is not None:
            write_result(result, out)
    for label, text in result.metadata["failures"].items():
        worst = result.table.loc[result.table["method"] == label, "failed_share"].max()
        say(
            f"warning: {label} failed in up to {100 * worst:.3g}% of a cell's samples. First: "
            f"{text}"
        )
    return result


def _simulate(
    study: Study, checkpoints: Checkpoints, keyed: bool, jobs: int | None, client: Any
) -> Ledger:
    ledger = Ledger(study, checkpoints, keyed)
    if keyed:
        refuse_outdated(study.code, "Python")
        for name in {code.name for code in study.code if not code.workspace}:
            say(f"{study.name}: '{name}' was passed as an object, so its work is not kept.")
    check_users_code(study)

    def finish(pieces: Iterable[Piece]) -> Generator[Finished, None, None]:
        workers = 1 if client is not None else _workers(study, jobs, 1 - ledger.done / ledger.total)
        packer = Packer(study, client is not None or workers > 1)
        if client is None:
            answers = run_locally(packer.tasks(pieces), workers, bool(study.code))
        else:
            answers = cluster.run_on_cluster(packer.tasks(pieces), client)
        with closing(answers):
            for finished in chain.from_iterable(answers):
                packer.learn(finished)
                yield finished

    if witnesses := list(ledger.witnesses()):
        ledger.hear(list(finish(witnesses)))
    if ledger.done:
        share, count = (
            1000 * ledger.done // ledger.total / 10,
            f"{ledger.done:,} of {ledger.total:,}",
        )
        say(f"{study.name}: reused {share:g}% from checkpoints ({count} intervals).")
    if ledger.done < ledger.total:
        with (
            progress(study.name, ledger.work_left) as advance,
            checkpoints.saving(),
            closing(finish(ledger.pieces())) as work,
        ):
            for finished in work:
                advance(ledger.enter(finished))
                checkpoints.save_if_due()
    return ledger


def _workers(study: Study, jobs: int | None, share_left: float) -> int:
    if jobs == 1 or not share_left:
        return 1
    compile_kernels(study)
    if jobs is None and estimate_seconds(study) * share_left < _WORTH_WORKERS:
        return 1
    return joblib.cpu_count() if jobs is None or jobs == -1 else int(jobs)


def _result(
    study: Study,
    totals: Array,
    failures: dict[tuple[int, int], str],
    extra: dict[str, Any],
    limits: pd.DataFrame | None,
) -> Result:
    streams, rows = study.streams, study.rows

    def by_stream(values: list[Any]) -> Array:
        return np.repeat(np.array(values), len(rows))

    columns: dict[str, Any] = {"study": study.name, "population": streams[0].population.name}
    for key in streams[0].population.parameters:
        values = [stream.population.parameters[key] for stream in streams]
        if not all(map(is_number, values)):
            values = [v if isinstance(v, str) else json.dumps(v, default=repr) for v in values]
        columns[f"pop_{key}"] = by_stream(
            [float(v) if is_number(v) and abs(v) >= 2**63 else v for v in values]
        )
    columns |= {
        "statistic": study.target.label,
        "n": by_stream([stream.n for stream in streams]),
        "level": [level for level, _ in rows] * len(streams),
        "method": [candidate.label for _, candidate in rows] * len(streams),
    }
    columns["truth"] = by_stream([stream.truth for stream in streams])
    shared = np.tile([each.shares_randomness for _, each in rows], len(streams))
    columns |= measures(totals.ravel(), shared, study.exact)
    first_failures: dict[str, str] = {}
    for (_, row), text in sorted(failures.items()):
        first_failures.setdefault(rows[row][1].label, text)
    metadata = {
        "format": FORMAT,
        "study": study.resolved,
        "versions": _versions(),
        "failures": first_failures,
        **extra,
    }
    # Through JSON now, so that a result in memory equals one read from its file.
    metadata = json.loads(json.dumps(metadata, default=lambda value: type(value).__name__))
    return Result(pd.DataFrame(columns), metadata, limits)
