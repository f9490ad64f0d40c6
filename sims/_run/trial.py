"""Short trials before a run: they compile the kernels, find broken code, and tell the time."""

import math
from collections import defaultdict
from functools import partial

import numpy as np

from sims._code.functions import active
from sims._measures.tally import TALLY, merge
from sims._run.randomness import Randomness, block_count, block_size
from sims._run.simulation import Piece, built_in_limits, datasets_of, shaped
from sims._run.tasks import Finished, Task, perform
from sims._run.user_methods import UserMethod, always_raises, arguments_for
from sims._study.populations.programmed import DatasetPopulation
from sims._study.study import Row, Stream, Study

_PATIENCE = 1024  # samples of a stream that a function may raise for, before it counts as broken


def _kinds(study: Study) -> list[list[Stream]]:
    """Streams that differ in their n and their population's parameters alone."""
    found = defaultdict(list)
    for stream in study.streams:
        found[stream.target, id(stream.rows)].append(stream)
    return list(found.values())


def compile_kernels(study: Study) -> None:
    """Once, here, so that workers find them in the disk cache."""
    for streams in _kinds(study):
        stream = min(streams, key=lambda stream: stream.n)
        rows = tuple(i for i, row in enumerate(stream.rows) if row.candidate.request) or (0,)
        finished = _try(study, Piece(0, stream, rows, range(1), 2))
        merge(np.zeros(1, TALLY), finished.parts[0][0].blocks)


def _try(study: Study, piece: Piece) -> Finished:
    return perform(Task([piece], study.seed, study.null_value, False, study.code, None))[0]


def check_users_code(study: Study) -> None:
    """Raise for a function that works for no sample of any stream."""
    suspects: dict[str, list[tuple[Stream, Row | None]]] = defaultdict(list)
    for stream in study.streams if study.code else ():
        if stream.target.code and not isinstance(stream.population, DatasetPopulation):
            suspects[f"statistic '{stream.target.name}'"].append((stream, None))
        for row in stream.rows:
            if row.candidate.code:
                suspects[f"method '{row.candidate.label}'"].append((stream, row))
    for what, places in suspects.items():
        first = None
        for stream, own in places:
            with active(stream.target.code, *study.code):
                if (error := _always_raised(study, stream, own)) is None:
                    break
            first = first or error
        else:
            raise always_raises(what, first)  # type: ignore[arg-type]


def _always_raised(study: Study, stream: Stream, row: Row | None) -> BaseException | None:
    """The first exception of the method, or else of the statistic, if no sample went through."""
    statistic, randomness = stream.statistic, Randomness(study.seed, stream)
    error: BaseException | None = None
    for start, stop in ((0, 2), (2, min(_PATIENCE, 8 * randomness.block_size))):
        if start >= (stop := min(stop, study.replications)):
            break
        if statistic is None:
            data = [datasets_of(stream, randomness, 0, min(stop, randomness.block_size))]
        else:
            x = shaped(randomness.samples(start, stop), statistic, stream)
            data = arguments_for(statistic, x)
            if row is None:
                found = built_in_limits(x, statistic, [], randomness, 0)
                if (error := error or found.error) is None or not np.isnan(found.estimate).all():
                    return None
                continue
        assert row is not None
        outcome = UserMethod(row, statistic)(data, partial(randomness.for_users, 0))
        if outcome.raised < len(data[0]):
            return None
        error = error or outcome.error
    return error


def estimate_seconds(study: Study) -> float:
    """The running time on one core, from trials at up to three n and a power law between them."""
    total = 0.0
    for streams in _kinds(study):
        by_size = {stream.n: stream for stream in streams}
        sizes = sorted(by_size)
        tried = sorted({sizes[0], sizes[len(sizes) // 2], sizes[-1]})
        costs = [math.log(_stream_seconds(study, by_size[n])) for n in tried]
        total += np.exp(np.interp(np.log([each.n for each in streams]), np.log(tried), costs)).sum()
    return float(total)


def _stream_seconds(study: Study, stream: Stream) -> float:
    rows = tuple(range(len(stream.rows)))
    count = min(2 if study.code else block_size(stream.n) // 16 + 1, study.replications)
    while True:
        piece = Piece(0, stream, rows, range(block_count(stream.n, count)), count)
        seconds = _try(study, piece).seconds
        if seconds > 0.1:  # It may have had to compile a kernel.
            seconds = min(seconds, _try(study, piece).seconds)
        if count == study.replications or seconds > 0.1:
            return seconds * study.replications / count
        count = min(4 * count, study.replications)
