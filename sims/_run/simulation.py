"""Simulate a range of blocks: draw the samples, apply the methods, tally."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from intervals._calls.interval import Array, Limits, Note
from intervals._calls.single import applied
from intervals._methods.evaluation import evaluate
from intervals._resampling.readings import Draws
from intervals._statistics.batch import Batch, Statistic
from sims._messages import UserError, counted
from sims._run.randomness import Randomness
from sims._run.tally import FAILED, tally_blocks
from sims._run.user_methods import UserMethod
from sims._study.candidates import Candidate
from sims._study.code import users_traceback
from sims._study.study import Stream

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
    blocks: Array  # (rows, blocks, fields)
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
            batch = apply_statistic(
                statistic, samples[(block - first) * size :][: step * size], stream
            )
            estimate = np.ascontiguousarray(batch.estimate)
            for row, limits in enumerate(limits_of(batch, statistic, wanted, randomness, block)):
                low, high = np.ascontiguousarray(limits.low), np.ascontiguousarray(limits.high)
                parts[row].append(
                    tally_blocks(low, high, estimate, stream.truth, wanted[row][0], size)
                )
                if failures[row] is None and parts[row][-1][:, FAILED].any():
                    failures[row] = first_failure(limits)
    return Tallies(np.array([np.concatenate(each) for each in parts]), failures)


def apply_statistic(statistic: Statistic, x: Array, stream: Stream) -> Batch:
    columns = x.shape[2] if x.ndim == 3 else 1
    if statistic.columns not in (None, columns):
        raise UserError(
            f"the statistic '{statistic.name}' needs {counted(statistic.columns or 0, 'column')}, "
            f"but {stream.population} gives {columns}"
        )
    try:
        return applied(statistic, x[..., 0] if x.ndim == 3 and statistic.columns == 1 else x)
    except Exception as error:
        raise UserError(f"statistic '{statistic.name}' failed: {users_traceback(error)}") from None


def limits_of(
    batch: Batch,
    statistic: Statistic,
    rows: list[tuple[float, Candidate]],
    randomness: Randomness,
    first_block: int,
) -> list[Limits]:
    draws = Draws(
        lambda block: randomness.resamples(first_block + block), randomness.block_size, packed=True
    )
    requests = [candidate.request(level) for level, candidate in rows if not candidate.code]
    built_in = iter(evaluate(batch, requests, draws))
    return [
        _users_limits(batch, statistic, level, candidate, randomness, first_block)
        if candidate.code
        else next(built_in)
        for level, candidate in rows
    ]


def user_method_for(
    batch: Batch, statistic: Statistic, candidate: Candidate
) -> tuple[UserMethod, Array]:
    """The method, and the data in the form that it takes."""
    if "proportion" in statistic.families:
        return UserMethod(candidate, batch.n), batch.x.sum(axis=1).astype(np.int64)
    return UserMethod(candidate, None), batch.x


def _users_limits(
    batch: Batch,
    statistic: Statistic,
    level: float,
    candidate: Candidate,
    randomness: Randomness,
    first_block: int,
) -> Limits:
    method, data = user_method_for(batch, statistic, candidate)
    low, high = np.empty((2, batch.size))
    notes = []
    for block, first in enumerate(range(0, batch.size, randomness.block_size), start=first_block):
        some = slice(first, first + randomness.block_size)
        low[some], high[some], own = method(
            data[some], level, partial(randomness.for_users, block)
        ).limits
        for samples, text in own:
            notes.append(Note(np.pad(samples, (first, batch.size - first - len(samples))), text))
    return Limits(low, high, tuple(notes))


def first_failure(limits: Limits) -> str:
    index = int(np.argmin(limits.low <= limits.high))
    if limits.low[index] > limits.high[index]:
        return "the lower limit is above the upper one"
    return next((note.text for note in limits.notes if note.samples[index]), "a limit is NaN")
