"""Blocks and their random streams.

A stream derives from the seed, the population, n, its purpose and an index: never from the worker,
the order of the cells or the list of methods. The index is the block's; for samples it is that of
a draw, which spans up to eight blocks. Changing anything here changes every result.
"""

import hashlib
import json
from dataclasses import replace
from functools import cached_property

import numpy as np

from _covlab.arrays import pieces_needed
from intervals._door import Samples
from sims._messages import UserError
from sims._study.study import Stream

_SAMPLES, _RESAMPLES, _USERS = range(3)  # the purposes
# The stride of numpy's `jumped`, which would build a new generator for every block.
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835

_LARGEST_BLOCK = 128
_VALUES_IN_BLOCK = 2**22
# Samples are drawn for several blocks at once, since a call into scipy is slow to start.
_BLOCKS_IN_DRAW = 8
_VALUES_IN_DRAW = 2**18


def block_size(n: int) -> int:
    """Replications that share a resampling plan and a tally; fewer where samples are long."""
    return max(1, min(_LARGEST_BLOCK, _VALUES_IN_BLOCK // n))


def block_count(n: int, replications: int) -> int:
    return pieces_needed(replications, block_size(n))


def digest(value: object) -> bytes:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).digest()


class Randomness:
    """All that is random in one stream."""

    def __init__(self, seed: int, stream: Stream) -> None:
        self._population = stream.population
        self._sizes = stream.sizes
        size = stream.sizes if stream.population.groups else stream.n
        key = digest([seed, stream.population.identity, size])
        self._entropy = np.frombuffer(key, "<u4").astype(np.uint32)
        self.block_size = block_size(stream.n)
        self.blocks_per_draw = 1
        if not stream.population.makes_objects:
            fitting = _VALUES_IN_DRAW // (self.block_size * stream.n)
            self.blocks_per_draw = max(1, min(_BLOCKS_IN_DRAW, fitting))

    def _generator(self, purpose: int, index: int) -> np.random.Generator:
        seeds = np.random.SeedSequence(self._entropy, spawn_key=(purpose, index))
        return np.random.Generator(np.random.PCG64DXSM(seeds))

    def samples(self, start: int, stop: int) -> Samples:
        """The samples of the replications from `start` to `stop`."""
        size = self.blocks_per_draw * self.block_size
        draws = []
        for index in range(start // size, pieces_needed(stop, size)):
            first = index * size
            drawn = self._draw(index, size, stop - first)
            draws.append(drawn.values[max(0, start - first) : stop - first])
        if self._population.makes_objects:
            return replace(drawn, values=np.concatenate(draws))
        values = np.concatenate(draws, dtype=float)
        if not np.isfinite(values).all():
            raise UserError(
                f"the population {self._population} gave a value that is NaN or infinite"
            )
        return replace(drawn, values=np.ascontiguousarray(values))

    def _draw(self, index: int, size: int, wanted: int) -> Samples:
        """A draw of `size` samples, or at least its first `wanted`.

        An array's values may depend on its shape, so it is drawn whole. Objects come one by one.
        """
        count = min(size, wanted) if self._population.makes_objects else size
        return self._population.samples(self._generator(_SAMPLES, index), count, self._sizes)

    @cached_property
    def _resampler(self) -> tuple[np.random.Generator, dict[str, object]]:
        """One generator for all blocks, and its first state."""
        rng = self._generator(_RESAMPLES, 0)
        return rng, dict(rng.bit_generator.state)

    def resamples(self, block: int) -> np.random.Generator:
        """The generator of a block's resamples. It is valid until the next call."""
        rng, first_state = self._resampler
        rng.bit_generator.state = first_state
        rng.bit_generator.advance(block * _JUMP % 2**128)  # type: ignore[attr-defined]
        return rng

    def for_users(self, block: int) -> np.random.Generator:
        """The `rng` of a user's method."""
        return self._generator(_USERS, block)
