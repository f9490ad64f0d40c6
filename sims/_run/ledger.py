"""The ledger of a run: which work is done, which is left, and the tallies so far.

Saved work of users' code is reused on evidence. Its notes hold the modules that the computing
process had loaded, the time, and a digest of its first block, which is computed again as a witness.
"""

import hashlib
import json
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from intervals._door import Array
from sims._code import packages
from sims._code.functions import Code
from sims._measures.tally import TALLY, merge
from sims._messages import counted, say
from sims._run.checkpoints import Checkpoints, Record
from sims._run.randomness import block_count, block_size, digest
from sims._run.simulation import Piece
from sims._run.tasks import Finished, engine
from sims._study.study import Study

Place = tuple[int, int]  # the index of a stream, and of a row


class Ledger:
    """With `keyed`, work is looked up in the checkpoints and noted there."""

    def __init__(self, study: Study, checkpoints: Checkpoints, keyed: bool) -> None:
        self._study, self._checkpoints, self._started = study, checkpoints, time.time()
        self.totals = np.zeros((len(study.streams), len(study.rows)), TALLY)
        self.total = self.totals.size * study.replications
        self.failures: dict[Place, str] = {}
        self._keys = _work_keys(study) if keyed else {}
        self._workspaces = {c.workspace.token: c.workspace for c in study.code if c.workspace}
        self._saved: dict[Place, dict[str, Any]] = {}  # the notes of users' code
        self._witness: dict[Place, str] = {}
        for place, key in self._keys.items():
            if record := checkpoints.furthest(key, study.replications):
                self.totals[place], notes = (
                    np.frombuffer(record.tally, TALLY)[0],
                    json.loads(record.notes),
                )
                self.failures |= {place: notes["failure"]} if notes["failure"] else {}
                self._saved |= {place: notes} if notes["loaded"] else {}
        # For the time left: a replication costs something, and more with n.
        self._weights = np.array([stream.n + 30 for stream in study.streams], float)

    @property
    def done(self) -> int:
        return int(self.totals["count"].sum())

    @property
    def work_left(self) -> float:
        return self._weights @ (self._study.replications - self.totals["count"]).sum(axis=1)

    def witnesses(self) -> Iterator[Piece]:
        rows = defaultdict(list)
        for index, row in self._saved:
            rows[index].append(row)
        for index, some in rows.items():
            yield Piece(
                index, self._study.streams[index], tuple(some), range(1), self._study.replications
            )

    def hear(self, witnesses: list[Finished]) -> None:
        """Drop the saved work that today's code would not give."""
        libraries = [
            each for name, each in packages.files().items() if packages.installed(name, each[0])
        ]
        upgraded, dropped = max(map(packages.last_change, libraries)) if witnesses else 0, 0
        for finished in witnesses:
            for row, blocks in zip(finished.rows, finished.tallies.blocks, strict=True):
                notes = self._saved[place := (finished.stream_index, row)]
                self._witness[place] = notes["witness"]
                pairs = list(zip(self._workspaces_of(place), notes["loaded"], strict=True))
                same = notes["witness"] == _witness(blocks) and notes["time"] > upgraded
                if same and all(workspace.has(loaded) for workspace, loaded in pairs):
                    for workspace, loaded in pairs:
                        workspace.learn(loaded)
                else:
                    self.totals[place], dropped = 0, dropped + 1
                    self.failures.pop(place, None)
                    self._checkpoints.dropped.append(self._keys[place])
        if dropped:
            say(
                f"{self._study.name}: your code, or something that it uses, has changed; the saved "
                f"work of {counted(dropped, 'row')} is dropped and computed again."
            )

    def _workspaces_of(self, place: Place) -> list[Any]:
        holders: Any = (
            self._study.streams[place[0]].population,
            self._study.target,
            self._study.rows[place[1]][1],
        )
        return [holder.code.workspace for holder in holders if holder.code]

    def pieces(self) -> Iterator[Piece]:
        """What is left to do. Rows that have got equally far share their pieces."""
        replications, counts = self._study.replications, self.totals["count"].astype(int)
        for index, stream in enumerate(self._study.streams):
            done = [block_count(stream.n, count) for count in counts[index].tolist()]
            edges = sorted({*done, block_count(stream.n, replications)})
            for first, stop in zip(edges, edges[1:], strict=False):
                rows = tuple(row for row, blocks in enumerate(done) if blocks <= first)
                yield Piece(index, stream, rows, range(first, stop), replications)

    def enter(self, finished: Finished) -> float:
        """Merge a piece, which must come in block order. Returns the work that it was."""
        for token, loaded in finished.loaded.items():
            self._workspaces[token].learn(loaded)
        size = block_size(self._study.streams[index := finished.stream_index].n)
        whole = min(finished.blocks.stop, self._study.replications // size) - finished.blocks.start
        for row, blocks, failure in zip(finished.rows, *finished.tallies, strict=True):
            place, total = (index, row), self.totals[index, row : row + 1]
            if finished.blocks.start == 0 and place in self._keys:
                self._witness[place] = _witness(blocks)
            # A last, partial block is merged apart, since a longer run goes on from before it.
            for some, is_whole in ((blocks[:whole], True), (blocks[whole:], False)):
                if len(some):
                    merge(total, some)
                    if failure is not None and some["failed"].any():
                        self.failures.setdefault(place, failure)
                    if key := self._keys.get(place):
                        record = Record(int(total["count"][0]), total.tobytes(), self._notes(place))
                        self._checkpoints.note(key, record, is_whole)
        return self._weights[index] * finished.tallies.blocks["count"].sum()

    def _notes(self, place: Place) -> str:
        loaded = [workspace.loaded for workspace in self._workspaces_of(place)]
        evidence = {"witness": self._witness[place], "time": self._started} if loaded else {}
        return json.dumps({"failure": self.failures.get(place), "loaded": loaded, **evidence})


def _witness(blocks: Array) -> str:
    return hashlib.sha256(blocks[:1].tobytes()).hexdigest()[:20]


def _work_keys(study: Study) -> dict[Place, bytes]:
    """A hash of all that determines each row's tally; none where an object has a part in it."""
    installed = digest(packages.distributions()).hex() if study.code else None

    def mark(code: Code | None, settings: Any) -> str | None:
        if code and not code.workspace:
            return None
        try:
            # Only plain values can be known to be unchanged. Their order counts, as in `start`.
            return json.dumps([settings, code and [code.reference, installed]])
        except (TypeError, ValueError):
            return None

    shared = mark(study.target.code, [engine(), study.seed, study.target.describe()])
    marks = [mark(each.code, [level, each.describe()]) for level, each in study.rows]
    keys: dict[Place, bytes] = {}
    for index, stream in enumerate(study.streams):
        population = stream.population
        # A sampler may tell 1 from 1.0, which share a random stream.
        own = population.parameters if population.code else None
        cell = mark(population.code, [population.identity, own, stream.n, stream.truth])
        for row, method in enumerate(marks):
            if shared and cell and method:
                keys[index, row] = digest(shared + cell + method)
    return keys
