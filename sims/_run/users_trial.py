"""A trial of users' code before a run: it finds what is broken, and what each method gives."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from _covlab.arrays import slices
from sims._code.functions import active
from sims._messages import say
from sims._run.hints import hints
from sims._run.simulation import Blocks, Simulation, Terms
from sims._run.user_methods import always_raises
from sims._study.candidates import Candidate
from sims._study.study import Row, Stream, Study

_FIRST_SAMPLES = 2  # Sound code passes with these, and is spared more.
_PATIENCE = 8  # blocks of a stream that a function may raise for, before it counts as broken


class Trial(NamedTuple):
    estimating: frozenset[Candidate]  # the methods that give estimates of their own
    doubts: set[str]  # about what methods return


class _Use(NamedTuple):
    """A place where a user's function is called."""

    stream: Stream
    row: Row | None  # None for the stream's statistic


class _Finding(NamedTuple):
    error: BaseException | None  # the first, if the function raised for every sample
    gives_estimate: bool = False


def try_users_code(study: Study) -> Trial:
    """Raise for a function that works for no sample of any stream, and say what looks a slip."""
    estimating = set()
    doubts: set[str] = set()
    for what, by_candidate in _uses(study).items():
        findings = {
            candidate: _first_sound_use(study, uses, doubts)
            for candidate, uses in by_candidate.items()
        }
        errors = [finding.error for finding in findings.values() if finding.error]
        if len(errors) == len(findings):
            raise always_raises(what, errors[0])
        estimating |= {
            candidate
            for candidate, finding in findings.items()
            if candidate and finding.gives_estimate
        }
    for text in dict.fromkeys([*sorted(doubts), *hints(study)]):
        say(f"warning: {text}")
    return Trial(frozenset(estimating), doubts)


def _uses(study: Study) -> dict[str, dict[Candidate | None, list[_Use]]]:
    """By what a message calls the function, and for a method by its options too."""
    uses: dict[str, dict[Candidate | None, list[_Use]]] = defaultdict(lambda: defaultdict(list))
    if not study.code or study.exact:  # The sums of an exact study try every outcome anyway.
        return uses
    for stream in study.streams:
        if stream.target.code and not stream.target.is_only_a_name:
            uses[f"statistic '{stream.target.name}'"][None].append(_Use(stream, None))
        for row in stream.rows:
            if row.candidate.code:
                uses[f"method '{row.candidate.label}'"][row.candidate].append(_Use(stream, row))
    return uses


def _first_sound_use(study: Study, uses: list[_Use], doubts: set[str]) -> _Finding:
    """The finding of the first use that does not always raise; or else that of the first."""
    findings = []
    for use in uses:
        simulation = Simulation(use.stream, Terms(study.seed))
        ranges = _trial_ranges(simulation.randomness.block_size, study.replications)
        with active(use.stream.target.code, *study.code):
            if use.row is None:
                findings.append(_try_statistic(simulation, ranges))
            else:
                findings.append(_try_method(simulation, use.row, ranges))
        doubts |= simulation.asides.doubts
        if findings[-1].error is None:
            return findings[-1]
    return findings[0]


def _trial_ranges(size: int, replications: int) -> Iterator[slice]:
    yield slice(0, min(_FIRST_SAMPLES, replications))
    yield from slices(_FIRST_SAMPLES, min(_PATIENCE * size, replications), size)


def _try_statistic(simulation: Simulation, ranges: Iterator[slice]) -> _Finding:
    first_error = None
    for tried in ranges:
        estimates = simulation.built_in(Blocks(simulation.samples(tried.start, tried.stop), 0))[0]
        first_error = first_error or estimates.error
        if first_error is None or not np.isnan(estimates.estimate).all():
            return _Finding(None)
    return _Finding(first_error)


def _try_method(simulation: Simulation, row: Row, ranges: Iterator[slice]) -> _Finding:
    """It goes on to the first interval, since a method may give up with a bare pair of NaN."""
    first_error = None
    has_returned = False
    for tried in ranges:
        samples = simulation.samples(tried.start, tried.stop)
        outcome = simulation.call(row, samples, tried.start, block=0, may_spoil=True)
        if outcome.estimate is not None or not outcome.limits.failed.all():
            return _Finding(None, gives_estimate=outcome.estimate is not None)
        first_error = first_error or outcome.error
        has_returned |= outcome.raised < len(samples)
    return _Finding(None if has_returned else first_error)
