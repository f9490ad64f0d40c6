"""Guard an interval method in your own test suite."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sims._functions import run

__all__ = ["assert_coverage"]

_FALSE_ALARMS = 0.001


def assert_coverage(
    method: str | Callable[..., Any] | Mapping[str, Any],
    population: Any,
    statistic: Any,
    n: float | Sequence[Any],
    coverage: float | None = None,
    *,
    level: float = 0.95,
    truth: float | str | Callable[..., float] | None = None,
    replications: int = 20_000,
    seed: int = 0,
    alternative: str | Sequence[str] | None = None,
    contrast: str | Sequence[str] | None = None,
) -> None:
    """Raise AssertionError if `method` covers significantly less than `coverage`.

    The arguments are those of a study, with functions allowed as objects; a `population` without
    parameters may be just its `scipy.stats` name. `coverage` is the level by default. A method
    that reaches it fails for at most one seed in a thousand; at the default `replications`, one
    that is 0.007 short of 0.95 is caught nine times in ten.

    >>> assert_coverage("t", "norm", "mean", n=10)
    >>> assert_coverage("z", "norm", "mean", n=10)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: z must cover 0.95 at level 0.95, but covers 0.91... at n = 10...
    """
    __tracebackhide__ = True
    from scipy.special import ndtri

    from _covlab.arguments import probability
    from sims._results.store import key_columns

    required = (
        probability("level", level) if coverage is None else probability("coverage", coverage)
    )
    table = run(
        {
            "population": {"distribution": population}
            if isinstance(population, str)
            else population,
            "statistic": statistic,
            "truth": truth,
            "n": n,
            "level": level,
            "alternative": alternative,
            "contrast": contrast,
            "methods": [method],
            "replications": replications,
            "seed": seed,
        }
    )
    # The error that a method would have if it just reached the mark, or its own if that is larger.
    at_mark = (
        required * (1 - required) / table["replications"].where(table["replications"] > 0)
    ) ** 0.5
    noise = at_mark.fillna(0).combine(table["coverage_se"], max)
    short = table[table["coverage"] < required + ndtri(_FALSE_ALARMS / len(table)) * noise - 1e-12]
    if len(short):
        plain = ("study", "population", "statistic", "n", "level", "method")
        shown = [
            key
            for key in key_columns(table)
            if key != "n"
            and (table[key].nunique() > 1 or (key not in plain and table[key][0] != "two-sided"))
        ]
        cases = [
            f"{row['coverage']:.4f} ± {row['coverage_se']:.4f} at n = {row['n']}"
            + "".join(
                f", {key.removeprefix('pop_')} = {row[key]}"
                for key in shown
                if row[key] == row[key]
            )
            + f" (misses: {row['miss_low']:.4f} below, {row['miss_high']:.4f} above;"
            + f" failed: {row['failed_share']:.4f})"
            for _, row in short.nsmallest(10, "coverage").iterrows()
        ]
        first = table.iloc[0]
        basis = (
            f"{first['replications']:,} replications, seed {seed}"
            if first["replications"]
            else "exact"
        )
        raise AssertionError(
            f"{first['method']} must cover {required:g} at level {level:g}, but covers "
            + "\nand ".join(cases)
            + f"\n({first['statistic']} of {first['population']}; {basis})"
        )
