"""Short trials before a run: they compile the kernels, find broken code, and tell the time."""

import math
import time
from functools import partial

import numpy as np

from sims._run.randomness import Randomness, block_count, block_size
from sims._run.simulation import Piece, apply_statistic, limits_of, simulate, user_method_for
from sims._run.tally import FIELDS, merge, tally_blocks
from sims._run.user_methods import always_raises
from sims._study.candidates import Candidate
from sims._study.study import Stream, Study

_PATIENCE = 1024  # samples of a stream that a function may raise for, before it counts as broken


def compile_kernels(study: Study) -> None:
    """Once, here, so that workers find them in the disk cache."""
    statistic, stream = study.target.build(), min(study.streams, key=lambda stream: stream.n)
    randomness = Randomness(study.seed, stream)
    batch = apply_statistic(statistic, randomness.samples(0, 1)[:, :50].copy(), stream)
    limits_of(batch, statistic, [row for row in study.rows if not row[1].code], randomness, 0)
    merge(np.zeros(FIELDS), tally_blocks(np.zeros(1), np.ones(1), np.zeros(1), 0.0, 0.5, 1))


def check_users_code(study: Study) -> None:
    """Raise for a function that works for no sample of any stream."""
    suspects: list[Candidate | None] = [each for each in study.candidates if each.code]
    for candidate in [None, *suspects] if study.target.code else suspects:
        first = None
        for stream in study.streams:
            if (error := _always_raised(study, stream, candidate)) is None:
                break
            first = first or error
        else:
            what = (
                f"method '{candidate.label}'" if candidate else f"statistic '{study.target.name}'"
            )
            raise always_raises(what, first)  # type: ignore[arg-type]


def _always_raised(
    study: Study, stream: Stream, candidate: Candidate | None
) -> BaseException | None:
    """The first exception of the method, or else of the statistic, if no sample went through."""
    statistic, randomness = study.target.build(), Randomness(study.seed, stream)
    error = None
    for start, stop in ((0, 2), (2, min(_PATIENCE, 8 * randomness.block_size))):
        if start >= (stop := min(stop, study.replications)):
            break
        batch = apply_statistic(statistic, randomness.samples(start, stop), stream)
        if candidate is None:
            error = error or getattr(batch, "error", None)
            if error is None or not np.isnan(batch.value).all():
                return None
            continue
        method, data = user_method_for(batch, statistic, candidate)
        for level in study.levels:
            outcome = method(data, level, partial(randomness.for_users, 0))
            if outcome.raised < batch.size:
                return None
            error = error or outcome.error
    return error


def estimate_seconds(study: Study) -> float:
    """The running time on one core, from trials at up to three n and a power law between them."""
    by_size = {stream.n: stream for stream in study.streams}
    sizes = sorted(by_size)
    tried = sorted({sizes[0], sizes[len(sizes) // 2], sizes[-1]})
    costs = [math.log(_stream_seconds(study, by_size[n])) for n in tried]
    every = np.log([stream.n for stream in study.streams])
    return float(np.exp(np.interp(every, np.log(tried), costs)).sum())


def _stream_seconds(study: Study, stream: Stream) -> float:
    statistic, rows = study.target.build(), tuple(range(len(study.rows)))
    count = min(2 if study.code else block_size(stream.n) // 16 + 1, study.replications)
    while True:
        piece = Piece(0, stream, rows, range(block_count(stream.n, count)), count)
        started = time.perf_counter()
        simulate(piece, statistic, study.rows, study.seed)
        seconds = time.perf_counter() - started
        if count == study.replications or seconds > 0.1:
            return seconds * study.replications / count
        count = min(4 * count, study.replications)
