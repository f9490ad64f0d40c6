"""The samples of any range of a stream's replications."""

from dataclasses import replace

import numpy as np

from _covlab.arrays import pieces_needed
from intervals._door import Samples
from sims._messages import UserError
from sims._run.incidents import Overseer
from sims._run.randomness import SAMPLES, Randomness
from sims._study.populations.population import Population


def draw_samples(
    population: Population, randomness: Randomness, overseer: Overseer, start: int, stop: int
) -> Samples:
    """Those from `start` to `stop`, cut from the draws that hold them."""
    size = randomness.draw_size
    draws = []
    for index in range(start // size, pieces_needed(stop, size)):
        first = index * size
        seed = randomness.global_seed(SAMPLES, index)
        with overseer.over("population", population.code, seed, first, size):
            drawn = randomness.draw(index, stop - first)
        draws.append(drawn.values[max(0, start - first) : stop - first])
    if population.makes_objects:
        return replace(drawn, values=np.concatenate(draws))
    values = np.concatenate(draws, dtype=float)
    is_finite = np.isfinite(values)
    if not is_finite.all():
        place = overseer.place(start, len(values), int(np.argwhere(~is_finite)[0, 0]))
        raise UserError(f"in {place}: the population gave a value that is NaN or infinite")
    return replace(drawn, values=np.ascontiguousarray(values))
