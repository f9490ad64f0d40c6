"""Simulate a range of blocks: draw the samples, apply the methods, tally."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from intervals._door import EPSILON, Applied, Array, Limits, Note, Statistic, apply_methods
from sims._code.functions import users_traceback
from sims._measures.tally import tally_blocks
from sims._messages import UserError, counted
from sims._run.randomness import Randomness
from sims._run.user_methods import UserMethod
from sims._study.candidates import Candidate
from sims._study.study import Stream

SLACK = 0.0, 4 * EPSILON
# Blocks are evaluated together up to this size, which spreads Python's overhead thin.
_BATCH_VALUES = 2**18
_BATCH_BLOCKS = 64


@dataclass(frozen=True)
class Piece:
    """Some blocks of one stream, for some of its rows."""

    stream_index: int
    stream: Stream
    rows: tuple[int, ...]  # indices into the study's rows
    blocks: range
    replications: int  # of the whole stream, whose last block may be partial


class Tallies(NamedTuple):
    blocks: Array  # (rows, blocks)
    failures: list[str | None]  # for each row, why its first failed replication failed


def simulate(
    piece: Piece, statistic: Statistic, rows: list[tuple[float, Candidate]], seed: int
) -> Tallies:
    stream, randomness = piece.stream, Randomness(seed, piece.stream)
    size, wanted = randomness.block_size, [rows[index] for index in piece.rows]
    step = 1
    if statistic.independent_rows:
        step = max(
            randomness.blocks_per_draw, min(_BATCH_BLOCKS, _BATCH_VALUES // (size * stream.n))
        )
    # Batches start where draws do, so that no draw is made twice.
    stride = max(1, step // randomness.blocks_per_draw) * randomness.blocks_per_draw
    parts: list[list[Array]] = [[] for _ in wanted]
    failures: list[str | None] = [None] * len(wanted)
    for aligned in range(piece.blocks.start // stride * stride, piece.blocks.stop, stride):
        first, stop = max(aligned, piece.blocks.start), min(aligned + stride, piece.blocks.stop)
        samples = randomness.samples(first * size, min(stop * size, piece.replications))
        for block in range(first, stop, step):
            x = shaped(samples[(block - first) * size :][: step * size], statistic, stream)
            found = limits_of(x, statistic, wanted, randomness, block)
            for row, limits in enumerate(found.limits):
                low, high, estimate = map(np.ascontiguousarray, (*limits[:2], found.estimate))
                level, weights = wanted[row][0], np.ones(size)
                parts[row].append(
                    tally_blocks(low, high, estimate, stream.truth, level, weights, SLACK)
                )
                if failures[row] is None and not (low <= high).all():
                    failures[row] = first_failure(limits)
    return Tallies(np.array([np.concatenate(each) for each in parts]), failures)


def shaped(x: Array, statistic: Statistic, stream: Stream) -> Array:
    columns = x.shape[2] if x.ndim == 3 else 1
    if statistic.columns not in (None, columns):
        raise UserError(
            f"the statistic '{statistic.name}' needs {counted(statistic.columns or 0, 'column')}, "
            f"but {stream.population} gives {columns}"
        )
    return x[..., 0] if x.ndim == 3 and statistic.columns == 1 else x


def limits_of(
    x: Array,
    statistic: Statistic,
    rows: list[tuple[float, Candidate]],
    randomness: Randomness,
    first: int,
) -> Applied:
    """For the samples of the blocks from `first` on."""
    requests = [each.request.at(level) for level, each in rows if each.request]
    try:
        found = apply_methods(
            statistic,
            x,
            requests,
            lambda block: randomness.resamples(first + block),
            randomness.block_size,
        )
    except Exception as error:
        raise UserError(f"statistic '{statistic.name}' failed: {users_traceback(error)}") from error
    built_in = iter(found.limits)
    limits = [
        next(built_in)
        if each.request
        else _users_limits(*user_method_for(x, statistic, each), level, randomness, first)
        for level, each in rows
    ]
    return found._replace(limits=limits)


def user_method_for(
    x: Array, statistic: Statistic, candidate: Candidate
) -> tuple[UserMethod, Array]:
    """The method, and the data in the form that it takes."""
    if "proportion" in statistic.families:
        return UserMethod(candidate, x.shape[1]), x.sum(axis=1).astype(np.int64)
    return UserMethod(candidate, None), x


def _users_limits(
    method: UserMethod, data: Array, level: float, randomness: Randomness, first_block: int
) -> Limits:
    low, high = np.empty((2, len(data)))
    notes = []
    for block, first in enumerate(range(0, len(data), randomness.block_size), start=first_block):
        some, rng = (
            slice(first, first + randomness.block_size),
            partial(randomness.for_users, block),
        )
        low[some], high[some], own = method(data[some], level, rng).limits
        for samples, text in own:
            notes.append(Note(np.pad(samples, (first, len(data) - first - len(samples))), text))
    return Limits(low, high, tuple(notes))


def first_failure(limits: Limits) -> str:
    index = int(np.argmin(limits.low <= limits.high))
    if limits.low[index] > limits.high[index]:
        return "the lower limit is above the upper one"
    return next((note.text for note in limits.notes if note.samples[index]), "a limit is NaN")
