"""Blocks and their random streams.

A stream derives from the seed, the population, n, its purpose and the block's index: never from
the worker, the order of the cells or the list of methods. Changing anything here changes every
result.
"""

import hashlib
import json
from typing import Any

import numpy as np

from _covlab.arrays import Array
from sims._messages import UserError
from sims._study.study import Stream

_SAMPLES, _RESAMPLES, _USERS = range(3)
# The stride of numpy's `jumped`, which would build a new generator for every block.
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835


def block_size(n: int) -> int:
    """Replications that share a resampling plan and a tally; fewer where samples are long."""
    return max(1, min(128, 2**22 // n))


def block_count(n: int, replications: int) -> int:
    return -(-replications // block_size(n))


def digest(value: Any) -> bytes:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).digest()


class Randomness:
    def __init__(self, seed: int, stream: Stream) -> None:
        self._stream = stream
        key = digest(
            [seed, stream.population.identity, stream.sizes if stream.target.contrast else stream.n]
        )
        self._entropy = np.frombuffer(key, "<u4").astype(np.uint32)
        self.block_size = block_size(stream.n)
        # Samples are drawn for several blocks at once, since a call into scipy is slow to start.
        self.blocks_per_draw = max(1, min(8, 2**18 // (self.block_size * stream.n)))
        self._plans: tuple[np.random.Generator, Any] | None = None

    def _generator(self, purpose: int, index: int) -> np.random.Generator:
        seeds = np.random.SeedSequence(self._entropy, spawn_key=(purpose, index))
        return np.random.Generator(np.random.PCG64DXSM(seeds))

    def samples(self, start: int, stop: int) -> Array:
        """The replications from `start` to `stop`. Draws are whole, and cut afterwards."""
        population, size = self._stream.population, self.blocks_per_draw * self.block_size
        draws = [
            population.samples(self._generator(_SAMPLES, index), size, self._stream.sizes)[
                max(0, start - index * size) : stop - index * size
            ]
            for index in range(start // size, -(-stop // size))
        ]
        x = np.concatenate(draws, dtype=float)
        if not np.isfinite(x).all():
            raise UserError(f"the population {population} gave a value that is NaN or infinite")
        return np.ascontiguousarray(x)

    def resamples(self, block: int) -> np.random.Generator:
        """The generator is valid until the next call."""
        if self._plans is None:
            rng = self._generator(_RESAMPLES, 0)
            self._plans = rng, rng.bit_generator.state
        rng, rng.bit_generator.state = self._plans
        rng.bit_generator.advance(block * _JUMP % 2**128)  # type: ignore[attr-defined]
        return rng

    def for_datasets(self, block: int) -> np.random.Generator:
        return self._generator(_SAMPLES, block)

    def for_users(self, block: int) -> np.random.Generator:
        return self._generator(_USERS, block)
