"""Exact studies: sum over the counts in place of drawing samples."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from _covlab.arrays import Array
from _covlab.jit import compiles
from intervals._door import Limits, count_limits
from sims._measures.finite_outcomes import LANES, Masses, Outcomes, tally_finite
from sims._measures.outcomes import tally_outcomes
from sims._measures.tally import TALLY, rule_for
from sims._progress import progress
from sims._results.binomial import Curve, slack
from sims._run.keys import frame_of, row_key
from sims._run.randomness import digest
from sims._run.simulation import first_failure
from sims._run.user_methods import UserMethod, always_raises
from sims._study.counts import by_size, exact_size, is_poisson, joined, parameters_of, reach_of
from sims._study.study import Row, Stream, Study

_LEAST = 1e-16  # the probability of a pair of counts that is summed
_RARE = 1e-6  # With a p nearer to 0 or 1, what is less probable than that could matter.
_BYTES = f"V{TALLY.itemsize}"  # numpy would copy a tally field by field
_ONE = np.zeros(1, np.uint64), np.ones(1), np.zeros(1, bool)  # in place of a second group


class Exact(NamedTuple):
    totals: Array
    failures: dict[int, str]
    limits: pd.DataFrame
    infima: list[dict[str, Any]]


def sum_exactly(study: Study) -> Exact:
    firsts = np.cumsum([0, *(len(stream.rows) for stream in study.streams)]).tolist()
    found = Exact(np.zeros(firsts[-1], TALLY), {}, pd.DataFrame(), [])
    keys, tables = [], []
    errors: dict[str, BaseException | None] = {}  # for each label; None once it has worked
    with progress(
        study.name, len(study.streams) + 20 * len(sizes := by_size(study.streams))
    ) as advance:
        for indices in sizes:
            size = _Size([study.streams[i] for i in indices], study, errors)
            advance(20)
            places = np.take(firsts, indices)[:, None] + np.arange(len(size.rows))
            found.totals.view(_BYTES)[places] = size.tallies(advance).view(_BYTES)
            for at, (row, limits) in enumerate(zip(size.rows, size.limits, strict=True)):
                keys.append(key := size.key(row))
                tables.append(
                    pd.DataFrame(size.named_counts | {"low": limits.low, "high": limits.high})
                )
                if size.family == "proportion":
                    curve = Curve(limits.low, limits.high)
                    least, p = curve.infimum()
                    found.infima.append(
                        key | {"infimum": least, "at_p": p, "mean_coverage": curve.mean()}
                    )
                if not (valid := limits.low <= limits.high).all():
                    text = first_failure(limits, int(valid.argmin()))
                    found.failures.update({firsts[index] + at: text for index in indices})
    for label, error in errors.items():
        if error is not None:
            raise always_raises(f"method '{label}'", error)
    key_table = frame_of(keys).iloc[np.repeat(np.arange(len(keys)), list(map(len, tables)))]
    return found._replace(
        limits=pd.concat(
            [key_table.reset_index(drop=True), pd.concat(tables, ignore_index=True)], axis=1
        )
    )


class _Size:
    """The limits for every outcome at one size, which serve all of its parameters."""

    def __init__(
        self, streams: list[Stream], study: Study, errors: dict[str, BaseException | None]
    ) -> None:
        self._streams, self._study, self._parameters = streams, study, parameters_of(streams)
        first = self._first = streams[0]
        self._statistic, self._sizes, self.rows = first.target.build(), first.sizes, first.rows
        self.family, self._poisson = self._statistic.families[0].name, is_poisson(first)
        self._group = cache(self._group)  # type: ignore[method-assign]
        if first.target.contrast:
            k, k2 = np.indices([n + 1 for n in self._sizes]).reshape(2, -1)
            self.named_counts, counts = {"k": k, "k2": k2}, [k, self._sizes[0], k2, self._sizes[1]]
            estimate = self._statistic.count_family.estimate(*counts)  # type: ignore[union-attr]
        else:
            ranges = (
                [reach_of(first.n, rate, True) for rate in self._parameters[0]]
                if self._poisson
                else [range(first.n + 1)]
            )
            k = np.concatenate([np.arange(each.start, each.stop) for each in joined(ranges)])
            self.named_counts, counts, estimate = {"k": k}, [k, first.n], k / first.n

        self.limits, own = [], []
        for row in self.rows:
            limits, estimates = self._limits(row, counts, errors)
            self.limits.append(limits)
            own.append(estimate if estimates is None else estimates)
        low, high = (np.array([each[side] for each in self.limits]) for side in (0, 1))
        self._rules = np.array(
            [rule_for(*row[:2], study.null_value, 0.0, 0.0) for row in self.rows]
        )
        side = self._rules[:, 1:2]
        spans = np.where(side < 0, 0, high) - np.where(side > 0, 0, low)
        spans = self._spans = np.where((low <= high) & np.isfinite(spans), spans, np.inf)
        se = np.array(
            [np.full(len(k), np.nan) if each.se is None else each.se for each in self.limits]
        )
        self._table = (
            np.array(own),
            se[:, : len(k) * np.isfinite(se).any()].copy(),
            low,
            high,
            np.sort(spans),
        )

    def _limits(
        self, row: Row, counts: list[Any], errors: dict[str, BaseException | None]
    ) -> tuple[Limits, Array | None]:
        level, alternative, candidate = row
        if candidate.request:
            request = candidate.request.at(level, alternative)
            return count_limits(request, *np.broadcast_arrays(*counts)), None
        seed = list(digest([self._study.seed, *self._sizes]))
        outcome = UserMethod(row, self._statistic)(counts, lambda: np.random.default_rng(seed))
        broken = outcome.raised == len(counts[0])
        if not broken or candidate.label not in errors:
            errors[candidate.label] = outcome.error if broken else None
        return outcome.limits, outcome.estimate

    def key(self, row: Row) -> dict[str, Any]:
        own, contrast = row_key(row), self._first.target.contrast
        if "alternative" not in self._study.resolved:
            del own["alternative"]
        sizes = dict(zip(("n", "n2"), self._sizes, strict=False))
        several = (
            {"statistic": self._first.target.label}
            if isinstance(self._study.resolved["statistic"], list)
            else {}
        )
        return {
            "method": own.pop("method"),
            **several,
            **({"contrast": contrast} if contrast else {}),
            **sizes,
            **own,
        }

    def _group(self, group: int, parameter: float) -> tuple[Array, Array, Array]:
        """What `tally_outcomes` takes of a group."""
        n = self._sizes[group]
        reach = reach_of(n, parameter, self._poisson)
        k, edges = np.arange(reach.start, reach.stop), []
        if len(self._sizes) == 2 and 0 < parameter < 1:
            # However rare, a count of 0 or n can make a mean length or a bias infinite.
            k = np.union1d(k, edges := [0, min(max(round(n * parameter), 1), n - 1), n])
        mass = (
            _poisson_mass(k, n * parameter) if self._poisson else stats.binom.pmf(k, n, parameter)
        )
        edge = np.isin(k, edges or k[mass == 1])
        mass[edge] = np.maximum(mass[edge], 1e-100)
        index = np.searchsorted(self.named_counts["k"], k) if group == 0 else k
        return index[mass > 0].astype(np.uint64), mass[mass > 0], edge[mass > 0]

    def tallies(self, advance: Callable[[int], None]) -> Array:
        """For each stream and row."""
        p, truths = np.array(self._parameters).T, np.array([s.truth.value for s in self._streams])
        # Limits this near to the truth equal it, but for rounding.
        if self.family == "proportion":
            slacks = np.array([slack(truth) for truth in truths.tolist()])
        else:
            slacks = 1e-14 * (p.max(axis=1) if self.family == "difference" else truths)
        out, two = np.zeros((len(p), len(self.rows)), TALLY), len(self._sizes) == 2
        estimate, se = self._table[:2]
        finite = (np.maximum(abs(estimate), abs(self._spans)) < 1e100).all(axis=1)
        finite &= (two and compiles()) & np.isnan(se).all(axis=1)
        usual = finite.any() & (np.minimum(p, 1 - p) > _RARE).all(axis=1)
        if usual.any():
            rows = np.flatnonzero(finite)
            tallies = self._finite(rows, p[usual], truths[usual], slacks[usual])
            out.view(_BYTES)[np.ix_(usual, rows)] = tallies.view(_BYTES).T
        rest = ~usual | ~finite.all()
        advance(int((~rest).sum()))
        for place in np.flatnonzero(rest):
            groups = [self._group(*each) for each in enumerate(p[place].tolist())]
            self._rules[:, 3], rows = slacks[place], np.flatnonzero(~(finite & usual[place]))
            work = (*groups, _ONE)[:2], _LEAST * two, self._table, truths[place], self._rules
            tally_outcomes(*work, rows, out[place])
            advance(1)
        return out

    def _finite(self, rows: Array, p: Array, truths: Array, slacks: Array) -> Array:
        distinct = [np.unique(each, return_inverse=True) for each in p.T]
        groups = tuple(_masses(n, own) for n, (own, _) in zip(self._sizes, distinct, strict=True))
        cells, shape = np.column_stack([which for _, which in distinct]), np.add(self._sizes, 1)
        out, (estimate, _, low, high, _) = np.zeros((len(rows), len(p)), TALLY), self._table
        for row, own in zip(rows, out, strict=True):
            order, rank = np.argsort(self._spans[row]), np.empty(shape.prod())
            rank[order], ordered = (
                np.arange(len(order)),
                np.column_stack(np.divmod(order, shape[1])),
            )
            fields = estimate[row], low[row], high[row], self._spans[row], rank
            table = Outcomes(*(np.pad(each, (0, LANES)) for each in fields))
            rule = self._rules[row]
            tally_finite(cells, groups, _LEAST, table, shape[1], ordered, truths, slacks, rule, own)
        return out


def _masses(n: int, parameters: Array) -> Masses:
    reaches = [reach_of(n, p, False) for p in parameters.tolist()]
    starts = np.cumsum([0, *(len(reach) + LANES for reach in reaches)])
    k = np.concatenate([np.append(reach, [-1] * LANES) for reach in reaches])
    mass = stats.binom.pmf(k, n, np.repeat(parameters, np.diff(starts)))
    peaks = np.array([each.argmax() for each in np.split(mass, starts[1:-1])])
    return Masses(k[starts[:-1]], starts, peaks, mass)


def _poisson_mass(k: Array, mean: float) -> Array:
    """From the ratios of neighbours: scipy's formula loses its digits at a large mean."""
    if mean == 0:
        return (k == 0).astype(float)
    logs = np.concatenate([[0], np.log(mean / k[1:]).cumsum()])
    mass = np.exp(logs - logs.max())
    return mass / math.fsum(mass)


def estimate_exact_seconds(study: Study) -> float:
    """From a trial of a few cells at a small size; the work grows with the intervals and terms."""
    total = 0.0
    for target in {stream.target for stream in study.streams}:
        own = [stream for stream in study.streams if stream.target is target]
        middle = own[len(own) // 2]
        most = (
            2000 / max(middle.truth.value, 1e-9)
            if is_poisson(middle)
            else 40
            if target.contrast
            else 2000
        )
        small = replace(middle, sizes=tuple(min(n, most) for n in middle.sizes))
        seconds = []
        for count in (1, 1, 21):  # The first compiles.
            started = time.perf_counter()
            sum_exactly(replace(study, streams=[small] * count))
            seconds.append(time.perf_counter() - started)
        (intervals, terms), (tried, summed) = exact_size(own), exact_size([small])
        per_cell = max(seconds[2] - seconds[1], 0) / 20
        total += seconds[1] * intervals / tried + per_cell * max(len(own), terms / summed)
    return total
