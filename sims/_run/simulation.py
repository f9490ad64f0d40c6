"""Simulate a range of blocks. This one loop serves every kind of population:

population ──draw──▶ samples ──estimator, methods──▶ limits ──▶ tallies
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from _covlab.arrays import Array, slices
from intervals._door import Draws, Estimates, Estimator, Limits, Samples, evaluate, joined
from sims._code.functions import users_traceback
from sims._measures.tally import rule_for
from sims._messages import UserError, counted
from sims._run.parts import Part, Scored, parts_of
from sims._run.randomness import Randomness
from sims._run.user_methods import UserMethod, arguments_for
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


class Blocks(NamedTuple):
    """The samples of consecutive blocks, which are evaluated together."""

    samples: Samples
    first_block: int


def simulate(piece: Piece, seed: int, null_value: float | None, keep: bool) -> list[list[Part]]:
    """For each of the piece's rows, its one or two parts."""
    simulation = Simulation(piece.stream, seed)
    rows = [piece.stream.rows[index] for index in piece.rows]
    by_batch = [
        simulation.apply(batch, rows)
        for batch in simulation.batches(piece.blocks, piece.replications)
    ]
    by_row = zip(*by_batch, strict=True)
    size = simulation.randomness.block_size
    return [
        parts_of(scored, rule_for(row.level, row.alternative, null_value), size, keep)
        for row, scored in zip(rows, by_row, strict=True)
    ]


class Simulation:
    """Draws the samples of one stream, and applies its methods to them."""

    def __init__(self, stream: Stream, seed: int) -> None:
        self._stream = stream
        self.estimator: Estimator = stream.target.estimator()
        self.randomness = Randomness(seed, stream)

    def samples(self, start: int, stop: int) -> Samples:
        """Those of the replications from `start` to `stop`, as the estimator takes them."""
        samples = self.randomness.samples(start, stop)
        needed = self.estimator.columns
        if needed is not None and needed != samples.column_count:
            raise UserError(
                f"the statistic '{self.estimator.name}' needs {counted(needed, 'column')}, "
                f"but {self._stream.population} gives {samples.column_count}"
            )
        return samples.without_column_axis() if needed == 1 else samples

    def batches(self, blocks: range, replications: int) -> Iterator[Blocks]:
        size = self.randomness.block_size
        per_draw = self.randomness.blocks_per_draw
        per_batch = 1
        if self.estimator.independent_samples:
            fitting = _BATCH_VALUES // (size * self._stream.n)
            per_batch = max(per_draw, min(_BATCH_BLOCKS, fitting))
        # Samples are fetched in stretches that start where draws do, so no draw is made twice.
        per_stretch = max(1, per_batch // per_draw) * per_draw
        aligned_start = blocks.start // per_stretch * per_stretch
        for stretch in slices(aligned_start, blocks.stop, per_stretch):
            first = max(stretch.start, blocks.start)
            samples = self.samples(first * size, min(stretch.stop * size, replications))
            for batch in slices(0, len(samples), per_batch * size):
                yield Blocks(samples[batch], first + batch.start // size)

    def apply(self, batch: Blocks, rows: Sequence[Row]) -> list[Scored]:
        """For each row, the truths, estimates and limits of the batch."""
        population = self._stream.population
        truths = [truth.of_samples(batch.samples, population) for truth in self._stream.truths]
        # One evaluation serves all estimands, so it gets the rows that differ in more than that.
        asked = dict.fromkeys(_for_any_estimand(row) for row in rows if row.candidate.request)
        by_estimand = self.built_in(batch, list(asked))
        positions = {row: position for position, row in enumerate(asked)}
        scored = []
        for index, row in enumerate(rows):
            estimates = by_estimand[row.estimand]
            if row.candidate.request:
                estimate = estimates.estimate
                limits = estimates.limits[positions[_for_any_estimand(row)]]
            else:
                is_last = index == len(rows) - 1
                estimate, limits = self._of_user(batch, row, estimates, may_spoil=is_last)
            if not limits.failed.any():  # Notes only serve to explain failures here.
                limits = limits._replace(notes=())
            scored.append(Scored(truths[row.estimand], estimate, limits))
        return scored

    def built_in(self, batch: Blocks, rows: Sequence[Row] = ()) -> list[Estimates]:
        """For each estimand, the estimates, and the limits of these rows' built-in methods."""
        requests = [
            row.candidate.request.at(row.level, row.alternative)
            for row in rows
            if row.candidate.request
        ]

        def resamples(block: int) -> np.random.Generator:
            return self.randomness.resamples(batch.first_block + block)

        draws = Draws(resamples, self.randomness.block_size, in_study=True)
        try:
            return evaluate(self.estimator, batch.samples, requests, draws)
        except Exception as error:
            name = self.estimator.name
            raise UserError(f"statistic '{name}' failed: {users_traceback(error)}") from error

    def _of_user(
        self, batch: Blocks, row: Row, built_in: Estimates, may_spoil: bool
    ) -> tuple[Array, Limits]:
        """The estimates and limits of a user's method, which is called a block at a time."""
        method = UserMethod(row, self.estimator)
        estimate = built_in.estimate.copy()
        limits = []
        blocks = slices(0, len(batch.samples), self.randomness.block_size)
        for block, within in enumerate(blocks, start=batch.first_block):
            arguments = arguments_for(self.estimator, batch.samples[within], may_spoil)
            outcome = method(arguments, partial(self.randomness.for_users, block))
            limits.append(outcome.limits)
            if outcome.estimate is not None:
                estimate[within] = outcome.estimate
        return estimate, joined(limits)


def _for_any_estimand(row: Row) -> Row:
    return row._replace(estimand=0) if row.estimand else row
