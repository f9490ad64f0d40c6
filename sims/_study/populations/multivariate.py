"""The one distribution of several variables: the normal."""

import math
from typing import Any

import numpy as np

from _covlab.arrays import Array
from _covlab.expressions.normals import standard_normals
from sims._study.populations.population import Population


class NormalPopulation(Population):
    def __init__(self, name: str, parameters: dict[str, Any]) -> None:
        super().__init__(name, parameters)
        try:
            covariance = np.array(parameters["cov"], float)
            mean = np.array(parameters.get("mean", [0] * len(covariance)), float)
        except (ValueError, TypeError):  # Ragged rows get the error below.
            covariance = mean = np.empty(0)
        if mean.ndim != 1 or mean.size < 2 or covariance.shape != (mean.size, mean.size):
            raise ValueError(
                f"{self}: mean must hold two or more numbers, and cov as many rows and columns"
            )
        symmetric = np.allclose(covariance, covariance.T, rtol=1e-12, atol=0)
        if not symmetric or np.linalg.eigvalsh(covariance).min() < -1e-12 * abs(covariance).max():
            raise ValueError(f"{self}: cov must be symmetric and positive semidefinite")
        self._mean = mean
        self._covariance = covariance
        self.columns = mean.size

    def draw(self, rng: np.random.Generator, size: tuple[int, int]) -> Array:
        # The symmetric root is unique, so the samples do not depend on LAPACK's choice of signs.
        values, vectors = np.linalg.eigh(self._covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        normals = standard_normals(rng, (math.prod(size), len(root)), may_compile=False)
        return (self._mean + normals @ root).reshape(*size, -1)

    def mean(self, column: int = 0) -> float:
        return self._mean[column]

    def covariance(self, first: int = 0, second: int = 0) -> float:
        return self._covariance[first, second]
