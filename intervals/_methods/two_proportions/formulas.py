"""The intervals for two proportions that have a formula. `docs/methods.md` gives the sources.

Each kernel gives the lower limit. The upper one is its mirror image for the groups swapped.
"""

import math
from typing import Any

import numpy as np

from _covlab.arrays import Array
from _covlab.jit import kernel, step
from intervals._levels import normal_quantile
from intervals._methods.proportion.closed_form import Pair
from intervals._methods.registry import method


def mirrored(lower: Any, contrast: str, counts: tuple[Array, ...], *settings: Any) -> Pair:
    k1, n1, k2, n2 = counts
    low, swapped = np.empty_like(k1), np.empty_like(k1)
    lower(k1, n1, k2, n2, *settings, low)
    lower(k2, n2, k1, n1, *settings, swapped)
    if contrast == "difference":
        return np.maximum(low, -1), np.minimum(0 - swapped, 1)
    return low, 1 / swapped


@step
def _gap(k1: float, n1: float, k2: float, n2: float) -> float:
    """p̂₁ - p̂₂, from the rarer outcome, in which it does not cancel."""
    return k1 / n1 - k2 / n2 if k1 / n1 + k2 / n2 <= 1 else (n2 - k2) / n2 - (n1 - k1) / n1


@step
def _below(k: float, n: float, z: float) -> float:
    """How far Wilson's lower limit lies below k/n."""
    reach = z * math.sqrt(k * (n - k) / n + z * z / 4) + z * z * (k / n - 0.5)
    return reach / (n + z * z) if k > 0 else 0.0


@kernel
def _newcombe(k1: Array, n1: Array, k2: Array, n2: Array, z: float, out: Array) -> None:
    for i in range(out.size):
        reach = math.hypot(_below(k1[i], n1[i], z), _below(n2[i] - k2[i], n2[i], z))
        apart = k1[i] == 0 and k2[i] == n2[i]
        out[i] = -1.0 if apart else _gap(k1[i], n1[i], k2[i], n2[i]) - reach


@method("difference", in_range=True)
def newcombe(k1: Array, n1: Array, k2: Array, n2: Array, level: float) -> Pair:
    """Each group's Wilson interval, combined."""
    return mirrored(_newcombe, "difference", (k1, n1, k2, n2), normal_quantile(level))


@kernel
def _wald(k1: Array, n1: Array, k2: Array, n2: Array, z: float, out: Array) -> None:
    for i in range(out.size):
        variance = k1[i] * (n1[i] - k1[i]) / n1[i] ** 3 + k2[i] * (n2[i] - k2[i]) / n2[i] ** 3
        out[i] = _gap(k1[i], n1[i], k2[i], n2[i]) - z * math.sqrt(variance)


@method("difference", in_range=True)
def wald(k1: Array, n1: Array, k2: Array, n2: Array, level: float) -> Pair:
    """The estimate ± z standard errors, clipped to [-1, 1]."""
    return mirrored(_wald, "difference", (k1, n1, k2, n2), normal_quantile(level))


@method("difference", in_range=True)
def agresti_caffo(k1: Array, n1: Array, k2: Array, n2: Array, level: float) -> Pair:
    """Wald's interval after adding a success and a failure to each group."""
    return wald(k1 + 1, n1 + 2, k2 + 1, n2 + 2, level)


@kernel
def _log(k1: Array, n1: Array, k2: Array, n2: Array, z: float, out: Array) -> None:
    for i in range(out.size):
        variance = (n1[i] - k1[i]) / (k1[i] * n1[i]) + (n2[i] - k2[i]) / (k2[i] * n2[i])
        limit = k1[i] * n2[i] / (k2[i] * n1[i]) * math.exp(-z * math.sqrt(variance))
        out[i] = limit if min(k1[i], k2[i]) > 0 else 0.0


@method("ratio", in_range=True)
def log(k1: Array, n1: Array, k2: Array, n2: Array, level: float) -> Pair:
    """Wald's interval on the log scale."""
    return mirrored(_log, "ratio", (k1, n1, k2, n2), normal_quantile(level))


@method("ratio", in_range=True)
def adjusted_log(k1: Array, n1: Array, k2: Array, n2: Array, level: float) -> Pair:
    """The log interval after adding half a success to each group."""
    return log(k1 + 0.5, n1 + 0.5, k2 + 0.5, n2 + 0.5, level)


@kernel
def _mover(k1: Array, n1: Array, k2: Array, n2: Array, z: float, out: Array) -> None:
    for i in range(out.size):
        p1, p2 = k1[i] / n1[i], k2[i] / n2[i]
        down, up = _below(k1[i], n1[i], z), _below(n2[i] - k2[i], n2[i], z)
        a = (p1 - down) * (p1 + down)
        out[i] = a / (p1 * p2 + math.sqrt(up * up * a + (down * p2) ** 2)) if p1 > 0 else 0.0


@method("ratio", in_range=True)
def mover_wilson(k1: Array, n1: Array, k2: Array, n2: Array, level: float) -> Pair:
    """Each group's Wilson interval, combined."""
    return mirrored(_mover, "ratio", (k1, n1, k2, n2), normal_quantile(level))


@kernel
def _woolf(k1: Array, n1: Array, k2: Array, n2: Array, z: float, out: Array) -> None:
    for i in range(out.size):
        a, b, c, d = k1[i], n1[i] - k1[i], k2[i], n2[i] - k2[i]
        limit = a * d / (b * c) * math.exp(-z * math.sqrt(1 / a + 1 / b + 1 / c + 1 / d))
        out[i] = limit if min(a, b, c, d) > 0 else 0.0


@method("odds_ratio", in_range=True)
def woolf(k1: Array, n1: Array, k2: Array, n2: Array, level: float) -> Pair:
    """Wald's interval on the log scale."""
    return mirrored(_woolf, "odds_ratio", (k1, n1, k2, n2), normal_quantile(level))


@method("odds_ratio", in_range=True)
def gart(k1: Array, n1: Array, k2: Array, n2: Array, level: float) -> Pair:
    """Woolf's interval after adding a half to every cell."""
    return woolf(k1 + 0.5, n1 + 1, k2 + 0.5, n2 + 1, level)
