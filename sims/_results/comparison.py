"""Decide whether a new result is worse than a base, allowing for Monte Carlo error."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit
from scipy.stats import hypergeom

from _covlab.arguments import is_number, shown
from _covlab.arrays import Array
from sims._messages import UserError, counted
from sims._results.store import key_columns, rows_with, upgraded

FALSE_ALARMS = 0.01
POWER = 0.8
COARSE = 0.02  # a comparison that could miss a fall from 95% to 93% says little
_ORDER = ["regressed", "missing", "improved", "added", "unchanged"]
_COMPARED = ("coverage", "length", "failed_share")


@dataclass(frozen=True, eq=False)
class Verdict:
    """The outcome of `sims.compare`. It is true if `ok`.

    `table` has a row for each key, worst first, with its `status` (regressed, missing, improved,
    added or unchanged), the `reason`, and the measures before and after. `detectable_drop` is the
    fall in coverage that the least sensitive row would show four times in five.

    >>> import sims
    >>> study = {"population": {"distribution": "norm"}, "statistic": "mean", "n": 5,
    ...          "replications": 10_000}
    >>> base = sims.run({**study, "methods": [{"method": "t", "label": "mine"}]})
    >>> new = sims.run({**study, "methods": [{"method": "z", "label": "mine"}]})
    >>> verdict = sims.compare(base, new)
    >>> verdict.ok, verdict.table["status"][0]
    (False, 'regressed')
    """

    ok: bool
    table: pd.DataFrame
    detectable_drop: float
    warnings: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.ok


@dataclass(frozen=True)
class Tolerances:
    coverage: float
    length: float
    failure: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not is_number(value) or value < 0:
                raise UserError(
                    f"{name}_tolerance must be a number of at least 0, not {shown(value)}"
                )


def compare_tables(base: pd.DataFrame, new: pd.DataFrame, tolerances: Tolerances) -> Verdict:
    infima = [table.attrs.get("infima") for table in (base, new)]
    varies = any(table.attrs.get("study", {}).get("truth_varies") for table in (base, new))
    base, new = upgraded(base, "the base table"), upgraded(new, "the new table")
    base_at, new_at = _positions(base, "base"), _positions(new, "new")
    common = [key for key in base_at if key in new_at]
    if not common:
        raise UserError(f"the two results have no row in common{_difference(base, new)}")
    before, after = (
        base.iloc[[base_at[key] for key in common]],
        new.iloc[[new_at[key] for key in common]],
    )
    change = _Change(before, after, tolerances)
    dips = _dips(before, infima[0], infima[1], tolerances.coverage)
    missing = base.iloc[[at for key, at in base_at.items() if key not in new_at]]
    added = new.iloc[[at for key, at in new_at.items() if key not in base_at]]
    parts = [
        _rows(before, after).assign(**change.judge(dips)),
        _rows(missing, None).assign(status="missing", reason="the new result lacks this row"),
        _rows(None, added).assign(status="added", reason="the base lacks this row"),
    ]
    table = pd.concat([part for part in parts if len(part)], ignore_index=True)
    order = np.lexsort((-table.pop("severity").fillna(0), table["status"].map(_ORDER.index)))
    table = table.iloc[order].reset_index(drop=True)
    keys = key_columns(table)
    table = table[[*keys, *(name for name in table.columns if name not in keys)]]

    drop, warnings = float(table["detectable_drop"].max()), []
    if drop > max(COARSE, tolerances.coverage):
        warnings.append(
            f"too coarse to mean much: coverage could fall by {drop:.3f} unnoticed. Use more "
            "replications"
        )
    moved = int((~np.isclose(before["truth"], after["truth"], rtol=1e-9, atol=0)).sum())
    if moved and not varies:  # The mean of a truth for each replication changes with the seed.
        warnings.append(
            f"the truth differs in {counted(moved, 'row')}, so the studies are not the same"
        )
    single = before.get("contrast", pd.Series(np.nan, before.index)).isna()
    if (
        None in infima
        and (single & (before["replications"] == 0) & (before["statistic"] == "proportion")).any()
    ):
        warnings.append("a table has lost its infima, so dips between the values of p go unseen")
    return Verdict(not table["status"].isin(_ORDER[:2]).any(), table, drop, tuple(warnings))


def _positions(table: pd.DataFrame, which: str) -> dict[Any, int]:
    names = sorted(key_columns(table))
    keys = [
        tuple((name, value) for name, value in zip(names, row, strict=True) if not pd.isna(value))
        for row in table[names].itertuples(index=False)
    ]
    if len(set(keys)) < len(keys):
        raise UserError(f"the {which} table has several rows with the same key")
    return {key: position for position, key in enumerate(keys)}


def _difference(base: pd.DataFrame, new: pd.DataFrame) -> str:
    for name in dict.fromkeys(key_columns(base) + key_columns(new)):
        ours, theirs = (
            list(dict.fromkeys(t[name].tolist())) if name in t else [] for t in (base, new)
        )
        if not set(ours) & set(theirs):
            return f": {name} is {shown(ours)} in the base and {shown(theirs)} in the new one"
    return ""


def _dips(rows: pd.DataFrame, base: Any, new: Any, tolerance: float) -> Array:
    """How far the infimum over all p fell, if below the level; at the row nearest to the dip."""
    fall = np.zeros(len(rows))

    def key(infimum: dict[str, Any]) -> dict[str, Any]:
        own = {k: v for k, v in infimum.items() if k not in ("infimum", "at_p", "mean_coverage")}
        return {"alternative": "two-sided"} | own

    known = {repr(sorted(key(each).items())): each["infimum"] for each in base or ()}
    for each in new or ():
        drop = known.get(repr(sorted(key(each).items())), 0) - each["infimum"]
        if drop > tolerance + 1e-12 and each["infimum"] < each["level"] - 1e-9:
            own = rows_with(rows, key(each))
            if own.any():
                fall[np.where(own, abs(rows["truth"] - each["at_p"]), np.inf).argmin()] = drop
    return fall


def _rows(before: pd.DataFrame | None, after: pd.DataFrame | None) -> pd.DataFrame:
    either = after if before is None else before
    assert either is not None
    columns = {name: either[name].to_numpy() for name in key_columns(either)}
    columns |= {"status": "", "reason": ""}
    for name in _COMPARED:
        for side, table in (("base", before), ("new", after)):
            columns[f"{name}_{side}"] = np.nan if table is None else table[name].to_numpy()
    return pd.DataFrame(columns | {"detectable_drop": np.nan, "severity": np.nan})


class _Change:
    """The tests on matched rows. Each is one-sided, and Bonferroni holds them to FALSE_ALARMS.

    The runs count as independent. With the same seed they are not, and the tests are then only
    more cautious.
    """

    def __init__(self, before: pd.DataFrame, after: pd.DataFrame, tolerances: Tolerances) -> None:
        names = (*_COMPARED, "coverage_se", "length_se", "replications", "failed", "level", "score")
        names += ("infinite_share", "median_length")  # type: ignore[assignment]
        self._bound = (before["alternative"] != "two-sided").to_numpy()
        self._base, self._new = (
            {name: t[name].to_numpy(float) for name in names} for t in (before, after)
        )
        self._tolerances = tolerances
        counts = np.array([self._base["replications"], self._new["replications"]])
        self._sampled = counts.any(axis=0)
        self._alpha = FALSE_ALARMS / (len(_COMPARED) * max(1, self._sampled.sum()))
        self._per_count = np.divide(1, counts, out=np.zeros_like(counts), where=counts > 0)
        self._fewest = 1 / np.maximum(self._per_count.max(axis=0), 1e-300)

    def _coverage_noise(self, new_coverage: Array) -> Array:
        """The standard error of the difference; pooled, as a coverage of 1 has none of its own."""
        pooled = np.clip((self._base["coverage"] + new_coverage) / 2, 0, 1)
        reported = self._base["coverage_se"] ** 2 + self._new["coverage_se"] ** 2
        return np.sqrt(np.maximum(reported, pooled * (1 - pooled) * self._per_count.sum(axis=0)))

    def _coverage_margin(self, new_coverage: Array) -> Array:
        continuity = self._per_count.sum(axis=0) / 2
        return -ndtri(self._alpha) * self._coverage_noise(new_coverage) + continuity

    def _detectable_drop(self) -> Array:
        drop = np.zeros_like(self._base["coverage"])
        for _ in range(10):  # the noise depends on where the coverage ends
            ends = self._base["coverage"] - drop
            needed = np.maximum(self._coverage_margin(ends), self._tolerances.coverage)
            drop = np.minimum(needed + ndtri(POWER) * self._coverage_noise(ends), 1)
        return drop

    def _share_rose(self, base: dict[str, Array], new: dict[str, Array], share: str) -> Array:
        rose = new[share] - base[share] > self._tolerances.failure
        # Fisher's exact test, since the counts are small.
        for row in np.flatnonzero(rose & (base["replications"] > 0) & (new["replications"] > 0)):
            sizes = [int(each["replications"][row]) for each in (base, new)]
            counts = [round(each[share][row] * each["replications"][row]) for each in (base, new)]
            rose[row] = hypergeom.sf(counts[1] - 1, sum(sizes), sum(counts), sizes[1]) < self._alpha
        return rose

    def _scale(self, base: dict[str, Array]) -> Array:
        """What a change in length is relative to. A bound's length can be near 0."""
        return np.where(self._bound, base["score"], base["length"])

    def _length_grew(self, base: dict[str, Array], new: dict[str, Array]) -> Array:
        noise = np.hypot(base["length_se"], new["length_se"])
        # A bootstrap's length_se rests on blocks of 128, which may be few.
        critical = -stdtrit(np.clip(self._fewest / 64, 5, 1e9), self._alpha)
        growth = new["length"] - base["length"]
        # A few huge lengths inflate their own error, so they are set against the base's longest,
        # which is at most `longest`. Under a Pareto tail of index 1, the k-th longest of a new run
        # is t times that with probability (1 + t)^-k; under a lighter one, less often.
        longest = np.abs(base["length"]) + base["length_se"] * base["replications"]
        few = np.clip(np.nan_to_num((growth / new["length_se"]) ** 2, nan=1) // 1, 1, 3)
        chance = (1 + np.maximum(growth, 0) * self._fewest / (few * longest)) ** -few
        significant = (growth > critical * noise) | (growth == math.inf) | (chance < self._alpha)
        return significant & (growth > (self._tolerances.length + 1e-12) * self._scale(base))

    def judge(self, dips: Array) -> dict[str, Any]:
        base, new, level = self._base, self._new, self._base["level"]
        with np.errstate(all="ignore"):
            fall = base["coverage"] - new["coverage"]
            moved = np.abs(fall) > np.maximum(
                self._coverage_margin(new["coverage"]), self._tolerances.coverage + 1e-12
            )
            # Noise must not excuse a longer interval.
            gain = np.abs(base["coverage"] - level) - np.abs(new["coverage"] - level)
            gained = gain > 2 * self._coverage_noise(new["coverage"]) + 1e-12
            # Nor does coverage excuse a useless one: far longer than the base's misses called for.
            fair = base["score"] / np.maximum(base["coverage"], 1e-4) ** 2
            closer = gained & (new["length"] < fair * np.where(new["coverage"] < 1 - 1e-9, 10, 1))
            gained &= ~np.isinf(new["median_length"]) & (new["coverage"] < 1 - 1e-9)
            growth = (new["length"] - base["length"]) / self._scale(base)
            growth[np.isinf(base["length"]) & np.isfinite(new["length"])] = -1
            endless = np.isinf(base["length"]) & np.isinf(new["length"]) & ~gained
            median = (new["median_length"] - base["median_length"]) / abs(base["median_length"])
            rise = new["failed_share"] - base["failed_share"]
            # (where, size, size in units of its default tolerance, text)
            worse = [
                (
                    moved & (fall > 0) & (new["coverage"] < level),
                    fall,
                    500,
                    "coverage fell by {:.4f}, and is below the level",
                ),
                (dips > 0, dips, 500, "the infimum over all p fell by {:.4f}, below the level"),
                (
                    self._length_grew(base, new) & ~closer,
                    growth,
                    100,
                    "length grew by {:.1%}, which no gain in coverage justifies",
                ),
                (
                    endless & self._share_rose(base, new, "infinite_share"),
                    new["infinite_share"] - base["infinite_share"],
                    1000,
                    "the share of infinite intervals rose by {:.4f}",
                ),
                (
                    endless & ~self._sampled & (median > self._tolerances.length + 1e-12),
                    median,
                    100,
                    "the median length grew by {:.1%}",
                ),
                (
                    self._share_rose(base, new, "failed_share"),
                    rise,
                    1000,
                    "the share of failures rose by {:.4f}",
                ),
            ]
            better = [
                (
                    moved & (fall < 0) & (base["coverage"] < level) & (gain > 0),
                    -fall,
                    500,
                    "coverage rose by {:.4f}",
                ),
                (self._length_grew(new, base), -growth, 100, "length shrank by {:.1%}"),
                (
                    self._share_rose(new, base, "failed_share"),
                    -rise,
                    1000,
                    "the share of failures fell by {:.4f}",
                ),
            ]
        status, reason, severity = [], [], []
        for row in range(len(level)):
            bad, good = (
                [(size[row], weight, text) for at, size, weight, text in kind if at[row]]
                for kind in (worse, better)
            )
            status.append("regressed" if bad else "improved" if good else "unchanged")
            reason.append("; ".join(text.format(size) for size, _, text in bad or good))
            severity.append(max((size * weight for size, weight, _ in bad or good), default=0))
        return {
            "status": status,
            "reason": reason,
            "severity": severity,
            "detectable_drop": self._detectable_drop(),
        }
