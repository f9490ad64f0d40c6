"""The ledger of a run: which work is done, which is left, and the tallies so far."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from sims._run.checkpoints import Checkpoints, Record
from sims._run.randomness import block_count, block_size, digest
from sims._run.simulation import Piece
from sims._run.tally import COUNT, FAILED, FIELDS, merge
from sims._run.tasks import Finished, engine
from sims._study.code import Code
from sims._study.study import Study


class Ledger:
    """With `keyed`, work is looked up in the checkpoints and noted there."""

    def __init__(self, study: Study, checkpoints: Checkpoints, keyed: bool) -> None:
        self._study, self._checkpoints = study, checkpoints
        self.totals = np.zeros((len(study.streams), len(study.rows), FIELDS))
        self.failures: dict[tuple[int, int], str] = {}
        self._keys = _work_keys(study) if keyed else {}
        for place, key in self._keys.items():
            if record := checkpoints.furthest(key, study.replications):
                self.totals[place] = record.tally
                if record.failure is not None:
                    self.failures[place] = record.failure
        self._reused = self.totals[..., COUNT].astype(np.int64)
        self.reused = int(self._reused.sum())
        self.total = self._reused.size * study.replications
        # For the time left: a replication costs something, and more with n.
        self._weights = np.array([stream.n + 30 for stream in study.streams], float)
        self.work_left = float(self._weights @ (study.replications - self._reused).sum(axis=1))

    def pieces(self) -> Iterator[Piece]:
        """What is left to do. Rows that have got equally far share their pieces."""
        replications = self._study.replications
        for index, stream in enumerate(self._study.streams):
            done = [block_count(stream.n, count) for count in self._reused[index].tolist()]
            edges = sorted({*done, block_count(stream.n, replications)})
            for first, stop in zip(edges, edges[1:], strict=False):
                rows = tuple(row for row, blocks in enumerate(done) if blocks <= first)
                yield Piece(index, stream, rows, range(first, stop), replications)

    def enter(self, finished: Finished) -> float:
        """Merge a piece, which must come in block order. Returns the work that it was."""
        index, size = (
            finished.stream_index,
            block_size(self._study.streams[finished.stream_index].n),
        )
        whole = min(finished.blocks.stop, self._study.replications // size) - finished.blocks.start
        for row, blocks, failure in zip(finished.rows, *finished.tallies, strict=True):
            place = index, row
            # A last, partial block is merged apart, since a longer run goes on from before it.
            for some, is_whole in ((blocks[:whole], True), (blocks[whole:], False)):
                if len(some):
                    merge(self.totals[place], some)
                    if failure is not None and some[:, FAILED].any():
                        self.failures.setdefault(place, failure)
                    if key := self._keys.get(place):
                        total = self.totals[place].copy()
                        record = Record(int(total[COUNT]), total, self.failures.get(place))
                        self._checkpoints.note(key, record, is_whole)
        return self._weights[index] * finished.tallies.blocks[..., COUNT].sum()


def _work_keys(study: Study) -> dict[tuple[int, int], bytes]:
    """A hash of all that determines each row's tally; none where code may have changed unseen."""
    population, target = study.streams[0].population, study.target

    def mark(code: Code | None, settings: Any) -> bytes | None:
        try:
            # Only plain values can be known to be unchanged. Their order counts, as in `start`.
            text = json.dumps(settings)
        except (TypeError, ValueError):
            return None
        return None if code and code.doubt else digest([text, code and code.fingerprint])

    shared = [
        mark(target.code, [engine(), study.seed, target.describe()]),
        mark(population.code, None),
    ]
    marks = [mark(each.code, [level, each.describe()]) for level, each in study.rows]
    keys: dict[tuple[int, int], bytes] = {}
    for index, stream in enumerate(study.streams):
        # A sampler may tell 1 from 1.0, which share a random stream.
        own = stream.population.parameters if population.code else None
        cell = [*shared, mark(None, [stream.population.identity, own, stream.n, stream.truth])]
        for row, method in enumerate(marks):
            if method and all(cell):
                keys[index, row] = hashlib.sha256(b"".join(filter(None, [*cell, method]))).digest()
    return keys
