"""Populations that a user's function draws from."""

from typing import Any

import numpy as np

from _covlab.arrays import Array
from sims._code.functions import Code, active, users_traceback
from sims._messages import UserError
from sims._study.populations.population import Population


class SamplerPopulation(Population):
    columns, known = None, False

    def __init__(self, code: Code, parameters: dict[str, Any]) -> None:
        super().__init__(code.name, parameters)
        self.code = (code,)

    @property
    def settings(self) -> Any:
        return self.identity, self.parameters  # It may tell 1 from 1.0, which share a stream.

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        try:
            with active(*self.code):
                x = np.array(self.code[0].function(rng, size, **self.parameters), float)
        except Exception as error:
            raise UserError(f"sampler {self} failed: {users_traceback(error)}") from None
        if x.shape[:2] != size or x.ndim > 3:
            raise UserError(
                f"sampler '{self.name}' must return an array of shape size = {size}, "
                f"or with one more axis for columns, not {x.shape}"
            )
        return x


class DatasetPopulation(SamplerPopulation):
    """The data of a replication are any object."""

    def make(self, rng: np.random.Generator, n: int) -> Any:
        try:
            return self.code[0].function(rng, n, **self.parameters)
        except (Exception, SystemExit) as error:
            raise UserError(f"dataset {self} failed: {users_traceback(error)}") from None
