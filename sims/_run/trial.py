"""Short trials before a run: they compile the kernels, find broken code, and tell the time."""

import math
from functools import partial

import numpy as np

from sims._code.functions import active
from sims._measures.tally import TALLY, merge
from sims._run.randomness import Randomness, block_count, block_size
from sims._run.simulation import Piece, limits_of, shaped, user_method_for
from sims._run.tasks import Finished, Task, perform
from sims._run.user_methods import always_raises
from sims._study.candidates import Candidate
from sims._study.study import Stream, Study

_PATIENCE = 1024  # samples of a stream that a function may raise for, before it counts as broken


def compile_kernels(study: Study) -> None:
    """Once, here, so that workers find them in the disk cache."""
    rows = tuple(index for index, (_, each) in enumerate(study.rows) if each.request) or (0,)
    piece = Piece(0, min(study.streams, key=lambda stream: stream.n), rows, range(1), 1)
    merge(np.zeros(1, TALLY), _try(study, piece).tallies.blocks[0])


def _try(study: Study, piece: Piece) -> Finished:
    return perform(Task([piece], study.target, study.rows, study.seed, study.code, None))[0]


def check_users_code(study: Study) -> None:
    """Raise for a function that works for no sample of any stream."""
    suspects: list[Candidate | None] = [each for each in study.candidates if each.code]
    for candidate in [None, *suspects] if study.target.code else suspects:
        first = None
        for stream in study.streams:
            with active(study.target.code, *study.code):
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
    error: BaseException | None = None
    for start, stop in ((0, 2), (2, min(_PATIENCE, 8 * randomness.block_size))):
        if start >= (stop := min(stop, study.replications)):
            break
        x = shaped(randomness.samples(start, stop), statistic, stream)
        if candidate is None:
            found = limits_of(x, statistic, [], randomness, 0)
            if (error := error or found.error) is None or not np.isnan(found.estimate).all():
                return None
            continue
        method, data = user_method_for(x, statistic, candidate)
        for level in study.levels:
            outcome = method(data, level, partial(randomness.for_users, 0))
            if outcome.raised < len(x):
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
    rows = tuple(range(len(study.rows)))
    count = min(2 if study.code else block_size(stream.n) // 16 + 1, study.replications)
    while True:
        piece = Piece(0, stream, rows, range(block_count(stream.n, count)), count)
        seconds = _try(study, piece).seconds
        if count == study.replications or seconds > 0.1:
            return seconds * study.replications / count
        count = min(4 * count, study.replications)
