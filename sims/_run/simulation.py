"""Simulate a range of blocks: draw the samples, apply the methods, tally."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from _covlab.arrays import Array
from intervals._door import Draws, Estimates, Estimator, Limits, Samples, evaluate
from sims._code.functions import active, users_traceback
from sims._measures.histogram import histogram_of
from sims._measures.tally import Replications, Rule, rule_for, tally_blocks
from sims._messages import UserError, counted
from sims._run.randomness import Randomness
from sims._run.user_methods import UserMethod, arguments_for, private_copy
from sims._study.study import Row, Stream

# Blocks are evaluated together up to this size, which spreads Python's overhead thin.
_BATCH_VALUES = 2**18
_BATCH_BLOCKS = 64


@dataclass(frozen=True)
class Piece:
    """Some blocks of one stream, for some of its rows. Only a last block may be partial."""

    stream_index: int
    stream: Stream
    rows: tuple[int, ...]  # indices into the stream's rows
    blocks: range
    replications: int  # of the whole stream


class Part(NamedTuple):
    """One row's whole blocks of a piece, or its partial one."""

    blocks: Array
    lengths: Array  # a histogram
    failure: str | None  # why the first failed replication failed
    fits: Counter[str]  # the failed fits, by their kind
    kept: Array | None  # (replications, 5)


class _Found(NamedTuple):
    """One row's results for some samples."""

    truth: Array
    estimate: Array
    limits: Limits


def simulate(piece: Piece, seed: int, null_value: float | None, keep: bool) -> list[list[Part]]:
    """For each row, its one or two parts."""
    randomness, rows = Randomness(seed, piece.stream), [piece.stream.rows[i] for i in piece.rows]
    size, statistic = randomness.block_size, piece.stream.statistic
    found: list[list[_Found]] = [[] for _ in rows]
    for batch in (
        _of_datasets(piece, rows, randomness)
        if statistic is None
        else _of_samples(piece, rows, statistic, randomness)
    ):
        for own, each in zip(found, batch, strict=True):
            own.append(each._replace(limits=_only_failures(each.limits)))
    return [
        list(_parts(own, rule_for(*row[:2], null_value), size, keep))
        for row, own in zip(rows, found, strict=True)
    ]


def _only_failures(limits: Limits) -> Limits:
    return limits._replace(notes=()) if (limits.low <= limits.high).all() else limits


def _parts(found: list[_Found], rule: Rule, size: int, keep: bool) -> Iterator[Part]:
    columns = [
        (truth, estimate, np.full(len(low), np.nan) if se is None else se, low, high)
        for truth, estimate, (low, high, _, se) in found
    ]
    every = Replications(*(np.concatenate(each) for each in zip(*columns, strict=True)))
    blocks, lengths = tally_blocks(every, rule, size)
    whole = len(lengths) // size * size
    for start, stop in ((0, whole), (whole, len(lengths))):
        if start < stop:
            causes, first = [], 0
            for _, _, limits in found if blocks["failed"].any() else ():
                causes.append(_causes(limits, slice(max(start - first, 0), max(stop - first, 0))))
                first += len(limits.low)
            yield Part(
                blocks[start // size : -(-stop // size)],
                histogram_of(lengths[start:stop]),
                next((text for text, _ in causes if text), None),
                sum((fits for _, fits in causes), Counter()),
                np.column_stack(every)[start:stop] if keep else None,
            )


def _causes(limits: Limits, some: slice) -> tuple[str | None, Counter[str]]:
    failed = np.zeros(len(limits.low), bool)
    failed[some] = ~(limits.low <= limits.high)[some]
    text, fits = (
        first_failure(limits, int(failed.argmax())) if failed.any() else None,
        Counter[str](),
    )
    for note in limits.notes:
        if note.failure:
            fits[note.failure.value] += int((failed & note.samples).sum())
            failed &= ~note.samples
    return text, fits


def first_failure(limits: Limits, index: int) -> str:
    if limits.low[index] > limits.high[index]:
        return "the lower limit is above the upper one"
    return next((note.text for note in limits.notes if note.samples[index]), "a limit is NaN")


def _of_samples(
    piece: Piece, rows: list[Row], statistic: Estimator, randomness: Randomness
) -> Iterator[list[_Found]]:
    stream, size, step = piece.stream, randomness.block_size, 1
    if statistic.independent_samples:
        step = max(
            randomness.blocks_per_draw, min(_BATCH_BLOCKS, _BATCH_VALUES // (size * stream.n))
        )
    # Batches start where draws do, so that no draw is made twice.
    stride = max(1, step // randomness.blocks_per_draw) * randomness.blocks_per_draw
    for aligned in range(piece.blocks.start // stride * stride, piece.blocks.stop, stride):
        first, stop = max(aligned, piece.blocks.start), min(aligned + stride, piece.blocks.stop)
        samples = randomness.samples(first * size, min(stop * size, piece.replications))
        for block in range(first, stop, step):
            x = shaped(samples[(block - first) * size :][: step * size], statistic, stream)
            applied, truth = (
                built_in_limits(x, statistic, rows, randomness, block),
                np.full(len(x), stream.truth.value),
            )
            limits = iter(applied.limits)
            yield [
                _Found(truth, applied.estimate, next(limits))
                if row.candidate.request
                else _Found(
                    truth, *_by_user(x, statistic, row, applied.estimate, randomness, block)
                )
                for row in rows
            ]


def shaped(x: Array, statistic: Estimator, stream: Stream) -> Samples:
    columns = x.shape[2] if x.ndim == 3 else 1
    if statistic.columns not in (None, columns):
        raise UserError(
            f"the statistic '{statistic.name}' needs {counted(statistic.columns or 0, 'column')}, "
            f"but {stream.population} gives {columns}"
        )
    return Samples(x[..., 0] if x.ndim == 3 and statistic.columns == 1 else x, stream.sizes)


def built_in_limits(
    x: Samples, statistic: Estimator, rows: Sequence[Row], randomness: Randomness, first: int
) -> Estimates:
    """For the samples of the blocks from `first` on."""
    requests = [each.request.at(level, side) for level, side, each in rows if each.request]
    try:
        return evaluate(
            statistic,
            x,
            requests,
            Draws(
                lambda block: randomness.resamples(first + block),
                randomness.block_size,
                in_study=True,
            ),
        )[0]
    except Exception as error:
        raise UserError(f"statistic '{statistic.name}' failed: {users_traceback(error)}") from error


def _by_user(
    x: Samples,
    statistic: Estimator,
    row: Row,
    estimate: Array,
    randomness: Randomness,
    first_block: int,
) -> tuple[Array, Limits]:
    method, size, estimate = UserMethod(row, statistic), randomness.block_size, estimate.copy()
    low, high, se = np.empty((3, len(x)))
    notes = []
    for block, first in enumerate(range(0, len(x), size), start=first_block):
        some = slice(first, first + size)
        outcome = method(arguments_for(statistic, x[some]), partial(randomness.for_users, block))
        low[some], high[some], own, se[some] = outcome.limits
        if outcome.estimate is not None:
            estimate[some] = outcome.estimate
        for note in own:
            notes.append(
                note._replace(
                    samples=np.pad(note.samples, (first, len(x) - first - len(note.samples)))
                )
            )
    return estimate, Limits(low, high, tuple(notes), se)


def datasets_of(stream: Stream, randomness: Randomness, block: int, count: int) -> list[Any]:
    population: Any = stream.population
    rng = randomness.for_datasets(block)
    with active(*population.code):
        # Copied, since a function may fill the same array each time.
        return [private_copy(population.make(rng, stream.n)) for _ in range(count)]


def _of_datasets(piece: Piece, rows: list[Row], randomness: Randomness) -> Iterator[list[_Found]]:
    stream, size = piece.stream, randomness.block_size
    for block in piece.blocks:
        datasets = datasets_of(
            stream, randomness, block, min(size, piece.replications - block * size)
        )
        truth, found = np.full(len(datasets), stream.truth.value), []
        if stream.truth.code:
            with active(stream.truth.code):
                truth[:] = [
                    stream.truth.of_data(private_copy(d), stream.population) for d in datasets
                ]
        for index, row in enumerate(rows, start=1):
            own = datasets if index == len(rows) else private_copy(datasets)
            outcome = UserMethod(row, None)([own], partial(randomness.for_users, block))
            estimate = np.full(len(own), np.nan) if outcome.estimate is None else outcome.estimate
            found.append(_Found(truth, estimate, outcome.limits))
        yield found
