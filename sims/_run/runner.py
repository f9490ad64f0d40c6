"""Run a study: the one way from a study to its result."""

from collections import Counter
from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy.special import ndtri

from _covlab.arguments import is_number
from _covlab.arrays import Array
from sims._measures.columns import measures
from sims._messages import UserError, counted, say
from sims._progress import progress
from sims._results.kept import kept_path, write_kept
from sims._results.store import Result, limits_digest, metadata_for, write_result
from sims._run import cluster
from sims._run.checkpoints import Checkpoints, claim
from sims._run.exact import sum_exactly
from sims._run.keys import key_table
from sims._run.ledger import Ledger
from sims._run.local import run_locally
from sims._run.randomness import block_size
from sims._run.simulation import Piece
from sims._run.spool import Spool
from sims._run.tasks import Finished, Packer, refuse_outdated, running
from sims._run.trial import check_users_code, compile_kernels, estimate_seconds
from sims._study.study import Study
from sims._study.truths import LARGE_SAMPLE

_WORTH_WORKERS = 10  # seconds of work, below which starting workers gains nothing


def run_study(
    study: Study,
    out: Path | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    fresh: bool = False,
    keep: bool = False,
) -> Result:
    """With `jobs` None, every core is used if the study is long enough to gain from it."""
    if jobs is not None and (
        not is_number(jobs) or jobs != int(jobs) or not (jobs == -1 or 1 <= jobs <= 1024)
    ):
        raise UserError(
            f"jobs must be a whole number from 1 to 1,024, or -1 for all cores, not {jobs!r}"
        )
    if keep and study.exact:
        raise UserError(
            "an exact study has no replications to keep; its limits file has every interval"
        )
    if keep and out is None:
        raise UserError("keep needs out, the folder for the file of replications")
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
            extra: dict[str, Any] = {"infima": exact.infima} if exact.infima else {}
            result = _result(
                study,
                exact.totals,
                exact.failures,
                **extra,
                limits_sha256=limits_digest(exact.limits),
            )
            result = replace(result, limits=exact.limits)
        else:
            spool = Spool(store.with_suffix(".kept")) if store and keep else None
            ledger = _simulate(
                study, Checkpoints(store, fresh), store is not None, spool, jobs, client
            )
            result = _result(study, ledger.totals, ledger.failures, ledger.fits)
            if spool and out is not None:
                rows = (ledger.kept(at, study.replications) for at in range(ledger.totals.size))
                sizes = [block_size(stream.n) for stream in study.streams for _ in stream.rows]
                how = {"block_size": sizes, "shared": _shared(study)}
                write_kept(result, rows, how, kept_path(out / f"{study.name}.parquet"))
                spool.remove()
        if out is not None:
            write_result(result, out)
    _warn_of_rough_truths(study, result.table)
    for label, counts in result.metadata.get("fits", {}).items():
        say(
            f"warning: {label}: no regular maximum exists for "
            f"{counted(counts['no_maximum'], 'sample')}, "
            f"and the optimiser gave up on {counts['gave_up']:,}"
        )
    for label, text in result.metadata["failures"].items():
        worst = result.table.loc[result.table["method"] == label, "failed_share"].max()
        say(
            f"warning: {label} failed in up to {100 * worst:.3g}% of a cell's samples. First: "
            f"{text}"
        )
    return result


def _simulate(
    study: Study,
    checkpoints: Checkpoints,
    keyed: bool,
    spool: Spool | None,
    jobs: int | None,
    client: Any,
) -> Ledger:
    ledger = Ledger(study, checkpoints, keyed, spool)
    if keyed:
        refuse_outdated(study.code, "Python")
        for name in {code.name for code in study.code if not code.workspace}:
            say(f"{study.name}: '{name}' was passed as an object, so its work is not kept.")
    check_users_code(study)

    def finish(pieces: Iterable[Piece]) -> Generator[Finished, None, None]:
        workers = 1 if client is not None else _workers(study, jobs, 1 - ledger.done / ledger.total)
        packer = Packer(study, client is not None or workers > 1, spool is not None)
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


def _shared(study: Study) -> list[bool]:
    kinds = {id(stream.rows): stream.rows for stream in study.streams}
    known = {key: [row.candidate.shares_randomness for row in rows] for key, rows in kinds.items()}
    return [each for stream in study.streams for each in known[id(stream.rows)]]


def _by_row(study: Study, values: list[Any]) -> Array:
    return np.repeat(np.array(values, float), [len(stream.rows) for stream in study.streams])


def _result(
    study: Study,
    totals: Array,
    failures: dict[int, str],
    fits: dict[int, Counter[str]] | None = None,
    **extra: Any,
) -> Result:
    truth = _by_row(study, [stream.truth.value for stream in study.streams])
    truth = np.where(np.isnan(truth), totals["truth"]["mean"], truth)
    measured = {"truth": truth, **measures(totals, np.array(_shared(study)), study.exact)}
    table = pd.concat([key_table(study), pd.DataFrame(measured)], axis=1)
    labels = table["method"].tolist() if failures else []
    first_failures: dict[str, str] = {}
    for at, text in sorted(failures.items()):
        first_failures.setdefault(labels[at], text)
    for at, counts in sorted((fits or {}).items()):
        for kind, count in counts.items():
            extra.setdefault("fits", {}).setdefault(labels[at], {"no_maximum": 0, "gave_up": 0})[
                kind
            ] += count
    if rough := {
        (s.population, s.target): s.truth for s in study.streams if s.truth.se is not None
    }:
        extra["truth_errors"] = [
            {"population": str(population), "statistic": target.label, "contrast": target.contrast}
            | {"truth": truth.value, "se": truth.se, "sample_size": LARGE_SAMPLE}
            for (population, target), truth in rough.items()
        ]
    return Result(table, metadata_for(study.resolved, first_failures, **extra))


def _warn_of_rough_truths(study: Study, table: pd.DataFrame) -> None:
    """A shift of the truth moves a miss rate by about the estimate's density at the limit."""
    errors = _by_row(study, [stream.truth.se for stream in study.streams])
    if np.isnan(errors).all():
        return
    tails = np.where(table["alternative"] == "two-sided", 2, 1)
    z = -ndtri((1 - table["level"]) / tails)
    spread = np.fmin(table["empirical_se"], table["median_length"].abs() / (tails * z))
    shift = 2 * errors / spread * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    noise = np.sqrt(table["level"] * (1 - table["level"]) / study.replications)
    if (moved := shift > np.maximum(noise, table["coverage_se"])).any():
        say(
            f"warning: the error of the truth from a large sample could move the coverage of "
            f"{counted(int(moved.sum()), 'row')} by more than its standard error, by up to "
            f"{min(shift.max(), 1):.2g}. Give the truth as a number or a function"
        )
