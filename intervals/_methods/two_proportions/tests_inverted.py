"""The intervals for two proportions that invert a test. `docs/methods.md` gives the sources.

The table is a, b (the first group's successes and failures) and c, d. A score limit is sought in
the Lagrange multiplier λ of the constrained fit, in which that fit has a closed form that does not
cancel. The textbook cubic in the difference loses its digits next to 0 and 1.
"""

import math

from _covlab.arrays import Array
from _covlab.jit import kernel, step
from intervals._levels import normal_quantile
from intervals._methods.proportion.closed_form import Pair
from intervals._methods.registry import method
from intervals._methods.two_proportions.formulas import mirrored

_DIFFERENCE, _RATIO, _ODDS, _EXACT, _MID_P = range(5)


@step
def _pulled(k: float, rest: float, pull: float) -> tuple[float, float]:
    """p(1 - p)/n for the p that λ pulls below k/n, and the slope of that distance in λ."""
    n = k + rest
    root = math.sqrt((pull - n) ** 2 + 4 * pull * rest)
    p = 2 * k / (pull + n + root)
    q = (pull - n + root) / (2 * pull) if pull >= n else 2 * rest / (n - pull + root)
    return p * q / n, p * q / root if root > 0 else 0.0


@step
def _split(whole: float, t: float) -> tuple[float, float]:
    """λ and `whole` - λ, each to full precision."""
    return whole / (1 + math.exp(-t)), whole / (1 + math.exp(t))


@step
def _side(a: float, b: float, c: float, d: float, odds: float) -> tuple[float, float]:
    """Σ f(a + j) / f(a) over j > 0, and the same weighted by j, up to where terms vanish."""
    term, total, moment, j = 1.0, 0.0, 0.0, 0.0
    while term > 1e-18 * total and total < 1e250:
        term *= odds * ((b - j) * (c - j) / ((a + j + 1) * (d + j + 1)))
        j += 1
        total, moment = total + term, moment + j * term
    return total, moment


@step
def _statistic(kind: int, t: float, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The log of S², or of the tail's odds against; and its slope in t, with which it rises."""
    if kind == _DIFFERENCE:  # λ = e^t
        pull = math.exp(t)
        (one, rise), (other, more) = _pulled(a, b, pull), _pulled(d, c, pull)
        return math.log(pull * pull * (one + other)), 1 + (rise + more) / (one + other)
    if kind == _RATIO:
        pull, left = _split(a, t)
        one, other = b / ((a + b) * left), d / ((c + d) * (c + pull))
        total, bend = one + other, one / left - other / (c + pull)
        return math.log(pull * pull * total), (2 + pull * bend / total) * left / a
    if kind == _ODDS:
        pull, left = _split(min(a, d), t)
        far = left + abs(a - d)
        total = 1 / left + 1 / far + 1 / (b + pull) + 1 / (c + pull)
        bend = 1 / left**2 + 1 / far**2 - 1 / (b + pull) ** 2 - 1 / (c + pull) ** 2
        return math.log(pull * pull * total), (2 + pull * bend / total) * left / min(a, d)
    up, up_moment = _side(a, b, c, d, math.exp(-t))  # The odds ratio is e^-t.
    down, down_moment = _side(b, a, d, c, math.exp(t))
    up, down = (up + 0.5, down + 0.5) if kind == _MID_P else (up + 1, down)
    return math.log(down / up), up_moment / up + down_moment / down


@kernel
def _root(kind: int, t: float, goal: float, a: float, b: float, c: float, d: float) -> float:
    """Newton's method from t, kept within a bracket."""
    low, high = -math.inf, math.inf
    for _ in range(200):
        value, slope = _statistic(kind, t, a, b, c, d)
        move = (goal - value) / slope
        if abs(goal - value) < 1e-9 and abs(move) < 1e-8:
            return t + move
        low, high = (t, high) if value < goal else (low, t)
        if high - low <= 4e-16 * abs(t):
            break
        if not abs(move) < 3:
            move = 3.0 if value < goal else -3.0
        if abs(move) < 4e-16 * abs(t):  # Next to a kink the slope is huge.
            move = math.copysign(4e-16 * abs(t), goal - value)
        t = t + move if low < t + move < high else (low + high) / 2
    return t


@kernel
def _lower(
    k1: Array,
    n1: Array,
    k2: Array,
    n2: Array,
    kind: int,
    z: float,
    tail: float,
    widen: bool,
    out: Array,
) -> None:
    for i in range(out.size):
        a, b, c, d = k1[i], n1[i] - k1[i], k2[i], n2[i] - k2[i]
        square = z * z * ((n1[i] + n2[i]) / (n1[i] + n2[i] - 1) if widen else 1.0)
        goal = math.log(square)
        if kind == _DIFFERENCE:
            gap = a / n1[i] - c / n2[i] if a / n1[i] + c / n2[i] <= 1 else d / n2[i] - b / n1[i]
            variance = a * (b + 1) / n1[i] ** 3 + d * (c + 1) / n2[i] ** 3
            if a + d > 0:
                t = _root(kind, (goal - math.log(variance)) / 2, goal, a, b, c, d)
                gap -= square / math.exp(t)
            out[i] = gap
        elif a == 0 or (kind != _RATIO and d == 0):
            out[i] = 0.0
        elif kind == _RATIO:
            spare = square - a * a * d / (n2[i] * (c + a))
            if b == 0 and spare >= 0:  # λ has reached n₁, and leaves p₁ free.
                out[i] = a / (a + spare) * (n2[i] + a) / (c + a)
            else:
                pull, left = _split(a, _root(kind, 0.0, goal, a, b, c, d))
                out[i] = left / (b + left) * (n2[i] + pull) / (c + pull)
        else:
            pull, left = _split(min(a, d), _root(_ODDS, 0.0, goal, a, b, c, d))
            out[i] = left * (left + abs(a - d)) / ((b + pull) * (c + pull))
            if kind != _ODDS:
                odds = math.log((1 - tail) / tail)
                out[i] = math.exp(-_root(kind, -math.log(out[i]), odds, a, b, c, d))


def _register(family: str, name: str, kind: int, widen: bool, summary: str) -> None:
    def limits(k1: Array, n1: Array, k2: Array, n2: Array, level: float) -> Pair:
        settings = kind, normal_quantile(level), (1 - level) / 2, widen
        return mirrored(_lower, family, (k1, n1, k2, n2), *settings)

    limits.__doc__ = summary
    method(family, name, in_range=True)(limits)


_SCORE = "The score test, inverted."
_WIDER = "The score test with its variance times N/(N - 1), inverted."
_register("difference", "mee", _DIFFERENCE, False, _SCORE)
_register("difference", "miettinen_nurminen", _DIFFERENCE, True, _WIDER)
_register("ratio", "koopman", _RATIO, False, _SCORE)
_register("ratio", "miettinen_nurminen", _RATIO, True, _WIDER)
_register("odds_ratio", "miettinen_nurminen", _ODDS, True, _WIDER)
_register("odds_ratio", "cornfield", _EXACT, False, "Fisher's two one-sided exact tests, inverted.")
_register(
    "odds_ratio", "mid_p", _MID_P, False, "Cornfield's tests, counting the observed table half."
)
