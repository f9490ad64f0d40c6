"""Short trials before a run: they compile the kernels, find broken code, and tell the time."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from _covlab.arrays import slices
from sims._code.functions import active
from sims._measures.tally import TALLY, merge
from sims._run.randomness import block_count, block_size
from sims._run.simulation import Blocks, Piece, Simulation, Terms
from sims._run.tasks import Finished, Task, perform
from sims._run.user_methods import UserMethod, always_raises, arguments_for
from sims._study.study import Row, Stream, Study

_FIRST_SAMPLES = 2  # Sound code passes with these, and is spared more.
_PATIENCE = 8  # blocks of a stream that a function may raise for, before it counts as broken
_TELLING_SECONDS = 0.1  # A trial that takes this long says how long the whole will take.


class _Use(NamedTuple):
    """A place where a user's function is called."""

    stream: Stream
    row: Row | None  # None for the stream's statistic


def _kinds(study: Study) -> list[list[Stream]]:
    """Streams that differ in their n and their population's parameters alone."""
    by_kind = defaultdict(list)
    for stream in study.streams:
        by_kind[stream.target, id(stream.rows)].append(stream)
    return list(by_kind.values())


def _try(study: Study, piece: Piece) -> Finished:
    answer = perform(Task([piece], Terms(study.seed, study.null_value), study.code, engine=None))
    if answer.error:
        raise answer.error
    return answer.finished[0]


def compile_kernels(study: Study) -> None:
    """Compile them once, here, so that workers find them in the disk cache."""
    for streams in _kinds(study):
        stream = min(streams, key=lambda stream: stream.n)
        built_in = tuple(i for i, row in enumerate(stream.rows) if row.candidate.request)
        finished = _try(study, Piece(0, stream, built_in or (0,), range(1), _FIRST_SAMPLES))
        merge(np.zeros(1, TALLY), finished.parts[0][0].blocks)


def check_users_code(study: Study) -> None:
    """Raise for a function that works for no sample of any stream."""
    for what, uses in _uses(study).items():
        errors = []
        for use in uses:
            with active(use.stream.target.code, *study.code):
                error = _always_raised(study, use)
            if error is None:
                break
            errors.append(error)
        else:
            raise always_raises(what, errors[0])


def _uses(study: Study) -> dict[str, list[_Use]]:
    """By what a message calls the function."""
    if not study.code:
        return {}
    uses = defaultdict(list)
    for stream in study.streams:
        if stream.target.code and not stream.target.is_only_a_name:
            uses[f"statistic '{stream.target.name}'"].append(_Use(stream, None))
        for row in stream.rows:
            if row.candidate.code:
                uses[f"method '{row.candidate.label}'"].append(_Use(stream, row))
    return uses


def _always_raised(study: Study, use: _Use) -> BaseException | None:
    """The function's first exception, if no sample went through."""
    simulation = Simulation(use.stream, Terms(study.seed))
    first_error = None
    for tried in _trial_ranges(simulation.randomness.block_size, study.replications):
        samples = simulation.samples(tried.start, tried.stop)
        error: BaseException | None
        if use.row is None:
            estimates = simulation.built_in(Blocks(samples, 0))[0]
            error = estimates.error
            all_failed = bool(np.isnan(estimates.estimate).all())
        else:
            method = UserMethod(use.row, simulation.estimator)
            arguments = arguments_for(simulation.estimator, samples, may_spoil=True)
            outcome = method(arguments, simulation.randomness.for_method(0))
            error = outcome.error
            all_failed = outcome.raised == len(samples)
        first_error = first_error or error
        if first_error is None or not all_failed:
            return None
    return first_error


def _trial_ranges(size: int, replications: int) -> Iterator[slice]:
    yield slice(0, min(_FIRST_SAMPLES, replications))
    yield from slices(_FIRST_SAMPLES, min(_PATIENCE * size, replications), size)


def estimate_seconds(study: Study) -> float:
    """The running time on one core, from trials at up to three n and a power law between them."""
    total = 0.0
    for streams in _kinds(study):
        by_size = {stream.n: stream for stream in streams}
        sizes = sorted(by_size)
        tried = sorted({sizes[0], sizes[len(sizes) // 2], sizes[-1]})
        log_costs = [math.log(_stream_seconds(study, by_size[n])) for n in tried]
        log_sizes = np.log([stream.n for stream in streams])
        total += np.exp(np.interp(log_sizes, np.log(tried), log_costs)).sum()
    return float(total)


def _stream_seconds(study: Study, stream: Stream) -> float:
    """From ever longer trials, until one is long enough to tell."""
    rows = tuple(range(len(stream.rows)))
    count = _FIRST_SAMPLES if study.code else block_size(stream.n) // 16 + 1
    while True:
        count = min(count, study.replications)
        piece = Piece(0, stream, rows, range(block_count(stream.n, count)), count)
        seconds = _try(study, piece).seconds
        if seconds > _TELLING_SECONDS:  # It may have had to compile a kernel.
            seconds = min(seconds, _try(study, piece).seconds)
        if count == study.replications or seconds > _TELLING_SECONDS:
            return seconds * study.replications / count
        count *= 4
