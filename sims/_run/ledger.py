"""The ledger of a run: which work is done, which is left, and the tallies so far.

Saved work of users' code is reused on evidence. Its notes hold the modules that the computing
process had loaded, the time, and a digest of its first block, which is computed again as a witness.
"""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from _covlab.arrays import Array
from sims._code import packages
from sims._code.functions import Code
from sims._measures.histogram import EMPTY, median_of, merged
from sims._measures.tally import TALLY, merge, rule_for
from sims._messages import counted, say
from sims._results.kept import tally_of
from sims._run.checkpoints import Checkpoints, Record
from sims._run.randomness import block_count, block_size, digest
from sims._run.simulation import Piece
from sims._run.spool import Spool
from sims._run.tasks import Finished, engine
from sims._study.study import Row, Study


class Ledger:
    """With `keyed`, work is looked up in the checkpoints and noted there.

    Rows are numbered through all streams, as in the result.
    """

    def __init__(
        self, study: Study, checkpoints: Checkpoints, keyed: bool, spool: Spool | None
    ) -> None:
        self._study, self._checkpoints, self._spool = study, checkpoints, spool
        self._started = time.time()
        self._places = [(stream, row) for stream in study.streams for row in stream.rows]
        self._firsts = np.cumsum([0, *(len(stream.rows) for stream in study.streams)]).tolist()
        self.totals = np.zeros(len(self._places), TALLY)
        self.total = self.totals.size * study.replications
        self.failures: dict[int, str] = {}
        self.fits: dict[int, Counter[str]] = {}
        self._lengths: dict[int, Array] = {}  # the histograms of the rows that are under way
        self._keys = _work_keys(study) if keyed else {}
        self._workspaces = {c.workspace.token: c.workspace for c in study.code if c.workspace}
        self._saved: dict[int, dict[str, Any]] = {}  # the notes of users' code
        self._witness: dict[int, str] = {}
        for at, key in self._keys.items():
            if record := checkpoints.furthest(key, study.replications):
                self._take_up(at, record)
        # For the time left: a replication costs something, and more with n.
        self._weights = np.array([stream.n + 30 for stream, _ in self._places], float)

    def _take_up(self, at: int, record: Record) -> None:
        tally, notes = np.frombuffer(record.tally, TALLY, 1), json.loads(record.notes)
        if self._spool:  # Its replications must be there too, and give the very same tally.
            stream, row = self._places[at]
            rule = rule_for(row.level, row.alternative, self._study.null_value)
            again = tally_of(self.kept(at, record.replications), rule, block_size(stream.n))
            again["median"] = 0
            if again.tobytes() != tally.tobytes():
                return
        self.totals[at], self._lengths[at] = (
            tally[0],
            np.frombuffer(record.tally, np.int64, offset=TALLY.itemsize),
        )
        self.failures |= {at: notes["failure"]} if notes["failure"] else {}
        self.fits |= {at: Counter(notes["fits"])} if notes["fits"] else {}
        self._saved |= {at: notes} if notes["loaded"] else {}
        self._close_if_whole(at)

    def _close_if_whole(self, at: int) -> None:
        if self.totals["count"][at] == self._study.replications:
            self.totals["median"][at] = median_of(self._lengths.pop(at))

    def _spool_name(self, at: int) -> str:
        # Rows that differ in their label alone have the same key, but each needs its own file.
        stream, row = self._places[at]
        names = [
            stream.population.key,
            stream.target.label,
            row.candidate.label,
            row.candidate.axes,
        ]
        return digest([self._keys[at].hex(), names] if at in self._keys else at).hex()

    def kept(self, at: int, count: int) -> Iterator[Array]:
        assert self._spool is not None
        return self._spool.read(self._spool_name(at), count)

    @property
    def done(self) -> int:
        return int(self.totals["count"].sum())

    @property
    def work_left(self) -> float:
        return self._weights @ (self._study.replications - self.totals["count"])

    def witnesses(self) -> Iterator[Piece]:
        for index, stream in enumerate(self._study.streams if self._saved else ()):
            first = self._firsts[index]
            if rows := tuple(row for row in range(len(stream.rows)) if first + row in self._saved):
                yield Piece(index, stream, rows, range(1), self._study.replications)

    def hear(self, witnesses: list[Finished]) -> None:
        """Drop the saved work that today's code would not give."""
        libraries = [
            each for name, each in packages.files().items() if packages.installed(name, each[0])
        ]
        upgraded, dropped = max(map(packages.last_change, libraries)) if witnesses else 0, 0
        for finished in witnesses:
            for row, parts in zip(finished.rows, finished.parts, strict=True):
                notes = self._saved[at := self._firsts[finished.stream_index] + row]
                self._witness[at] = notes["witness"]
                pairs = list(zip(self._workspaces_of(at), notes["loaded"], strict=True))
                same = notes["witness"] == _witness(parts[0].blocks) and notes["time"] > upgraded
                if same and all(workspace.has(loaded) for workspace, loaded in pairs):
                    for workspace, loaded in pairs:
                        workspace.learn(loaded)
                else:
                    self.totals[at], dropped = 0, dropped + 1
                    for known in (self.failures, self.fits, self._lengths):
                        known.pop(at, None)  # type: ignore[attr-defined]
                    self._checkpoints.dropped.append(self._keys[at])
        if dropped:
            say(
                f"{self._study.name}: your code, or something that it uses, has changed; the saved "
                f"work of {counted(dropped, 'row')} is dropped and computed again."
            )

    def _workspaces_of(self, at: int) -> list[Any]:
        stream, row = self._places[at]
        return [code.workspace for code in (*stream.code, row.candidate.code) if code]

    def pieces(self) -> Iterator[Piece]:
        """What is left to do. Rows that have got equally far share their pieces."""
        replications, counts = self._study.replications, self.totals["count"].astype(int).tolist()
        for index, stream in enumerate(self._study.streams):
            own = counts[self._firsts[index] : self._firsts[index + 1]]
            done = [block_count(stream.n, count) for count in own]
            edges = sorted({*done, block_count(stream.n, replications)})
            for first, stop in zip(edges, edges[1:], strict=False):
                rows = tuple(row for row, blocks in enumerate(done) if blocks <= first)
                yield Piece(index, stream, rows, range(first, stop), replications)

    def enter(self, finished: Finished) -> float:
        """Merge a piece, which must come in block order. Returns the work that it was."""
        for token, loaded in finished.loaded.items():
            self._workspaces[token].learn(loaded)
        size, work = block_size(self._study.streams[finished.stream_index].n), 0.0
        for row, parts in zip(finished.rows, finished.parts, strict=True):
            at = self._firsts[finished.stream_index] + row
            total = self.totals[at : at + 1]
            if finished.blocks.start == 0 and at in self._keys:
                self._witness[at] = _witness(parts[0].blocks)
            # A last, partial block is merged apart, since a longer run goes on from before it.
            for part in parts:
                before = int(total["count"][0])
                if self._spool and part.kept is not None:
                    self._spool.write(self._spool_name(at), before, part.kept)
                merge(total, part.blocks)
                self._lengths[at] = merged(self._lengths.get(at, EMPTY), part.lengths)
                if part.failure is not None:
                    self.failures.setdefault(at, part.failure)
                    self.fits[at] = self.fits.get(at, Counter()) + part.fits
                count = int(total["count"][0])
                if key := self._keys.get(at):
                    record = Record(
                        count, total.tobytes() + self._lengths[at].tobytes(), self._notes(at)
                    )
                    self._checkpoints.note(key, record, count % size == 0)
                work += self._weights[at] * (count - before)
            self._close_if_whole(at)
        return work

    def _notes(self, at: int) -> str:
        loaded = [workspace.loaded for workspace in self._workspaces_of(at)]
        evidence = {"witness": self._witness[at], "time": self._started} if loaded else {}
        return json.dumps(
            {
                "failure": self.failures.get(at),
                "fits": self.fits.get(at),
                "loaded": loaded,
                **evidence,
            }
        )


def _witness(blocks: Array) -> str:
    return hashlib.sha256(blocks[:1].tobytes()).hexdigest()[:20]


def _work_keys(study: Study) -> dict[int, bytes]:
    """A hash of all that determines each row's tally; none where an object has a part in it."""
    installed = digest(packages.distributions()).hex() if study.code else None

    def mark(code: list[Code], settings: Any) -> str | None:
        if not all(each.workspace for each in code):
            return None
        try:
            # Only plain values can be known to be unchanged. Their order counts, as in `start`.
            return json.dumps([settings, [[each.reference, installed] for each in code]])
        except (TypeError, ValueError):
            return None

    @cache
    def of_row(row: Row) -> str | None:
        level, alternative, each = row
        return mark(
            [each.code] if each.code else [],
            [level, alternative, each.gets_alternative, each.describe()],
        )

    keys: dict[int, bytes] = {}
    at = 0
    for stream in study.streams:
        target = [stream.target.describe(), stream.target.contrast, stream.truth.value]
        population = [type(stream.population).__name__, stream.population.settings, stream.sizes]
        cell = mark(stream.code, [engine(), study.seed, study.null_value, target, population])
        for row in stream.rows:
            if cell and (method := of_row(row)):
                keys[at] = digest(cell + method)
            at += 1
    return keys
