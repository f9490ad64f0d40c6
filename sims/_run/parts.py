"""What travels back from a piece of work: each row's tallies, and why its replications failed."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from _covlab.arrays import Array, pieces_needed
from intervals._door import Limits
from sims._measures.histogram import histogram_of
from sims._measures.tally import Replications, Rule, tally_blocks


class Scored(NamedTuple):
    """One row's results for a batch of samples."""

    truth: Array
    estimate: Array
    limits: Limits


class Part(NamedTuple):
    """One row's whole blocks of a piece, or its partial one."""

    blocks: Array  # a tally for each
    lengths: Array  # a histogram
    failure: str | None  # why the first failed replication failed
    fits: Counter[str]  # the failed fits, by their cause
    kept: Array | None  # (replications, the fields of Replications)


def parts_of(batches: Sequence[Scored], rule: Rule, block_size: int, keep: bool) -> list[Part]:
    """A partial last block is a part of its own, since a longer run goes on from before it."""
    replications = _replications(batches)
    blocks, lengths = tally_blocks(replications, rule, block_size)
    in_whole_blocks = len(lengths) // block_size * block_size
    parts = []
    for start, stop in ((0, in_whole_blocks), (in_whole_blocks, len(lengths))):
        if start == stop:
            continue
        tallies = blocks[start // block_size : pieces_needed(stop, block_size)]
        failure, fits = None, Counter[str]()
        if tallies["failed"].any():
            failure, fits = _causes(batches, start, stop)
        kept = np.column_stack(replications)[start:stop] if keep else None
        parts.append(Part(tallies, histogram_of(lengths[start:stop]), failure, fits, kept))
    return parts


def _replications(batches: Sequence[Scored]) -> Replications:
    by_batch = []
    for truth, estimate, limits in batches:
        se = np.full(len(truth), np.nan) if limits.se is None else limits.se
        by_batch.append(Replications(truth, estimate, se, limits.low, limits.high))
    return Replications(*map(np.concatenate, zip(*by_batch, strict=True)))


def _causes(batches: Sequence[Scored], start: int, stop: int) -> tuple[str | None, Counter[str]]:
    """Of the replications from `start` to `stop`: why the first failed, and the failed fits."""
    text = None
    fits = Counter[str]()
    first = 0
    for batch in batches:
        limits = batch.limits
        numbers = first + np.arange(len(limits.low))
        first += len(numbers)
        unexplained = limits.failed & (start <= numbers) & (numbers < stop)
        if text is None and unexplained.any():
            text = why_failed(limits, int(unexplained.argmax()))
        for note in limits.notes:
            if note.failure:
                fits[note.failure.value] += int((unexplained & note.samples).sum())
                unexplained &= ~note.samples
    return text, +fits


def why_failed(limits: Limits, index: int) -> str:
    if limits.low[index] > limits.high[index]:
        return "the lower limit is above the upper one"
    return next((note.text for note in limits.notes if note.samples[index]), "a limit is NaN")
