"""Guard an interval method in your own test suite."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sims._functions import run

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["assert_coverage"]

_FALSE_ALARMS = 0.001
_MOST_CASES = 10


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
    """Assert that a method does not cover significantly less than it should.

    A method that reaches the mark fails for at most one seed in a thousand. At the default
    `replications`, one that is 0.007 short of 0.95 is caught nine times in ten.

    Parameters
    ----------
    method : str, callable or dict
        An entry of a study's `methods`.
    population : str or dict
        As in a study. One without parameters may be just its `scipy.stats` name.
    statistic : str, callable or dict
        As in a study.
    n : int or list
        The sample sizes.
    coverage : float, optional
        The mark. By default it is the level.
    level : float, default 0.95
        The confidence level.
    truth : float, str or callable, optional
        As in a study; needed where covlab cannot find it.
    replications : int, default 20000
        For each cell.
    seed : int, default 0
        The study's.
    alternative, contrast : str or list of str, optional
        As in a study.

    Returns
    -------
    None

    Raises
    ------
    AssertionError
        If a cell covers too little. The message lists the worst.
    ValueError
        If the arguments make no valid study.

    Examples
    --------
    >>> assert_coverage("t", "norm", "mean", n=10)
    >>> assert_coverage("z", "norm", "mean", n=10)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: z must cover 0.95 at level 0.95, but covers 0.91... at n = 10...
    """
    __tracebackhide__ = True
    from _covlab.arguments import probability

    mark = probability("level", level) if coverage is None else probability("coverage", coverage)
    if isinstance(population, str):
        population = {"distribution": population}
    table = run(
        {
            "population": population,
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
    short = _short_of(table, mark)
    if short.empty:
        return
    keys = _telling_keys(table)
    cases = [
        _described(row, keys) for _, row in short.nsmallest(_MOST_CASES, "coverage").iterrows()
    ]
    first = table.iloc[0]
    basis = "exact"
    if first["replications"]:
        basis = f"{first['replications']:,} replications, seed {seed}"
    raise AssertionError(
        f"{first['method']} must cover {mark:g} at level {level:g}, but covers "
        + "\nand ".join(cases)
        + f"\n({first['statistic']} of {first['population']}; {basis})"
    )


def _short_of(table: "pd.DataFrame", mark: float) -> "pd.DataFrame":
    """The rows whose coverage is significantly below the mark."""
    from scipy.special import ndtri

    # The error that a method would have if it just reached the mark, or its own if that is larger.
    count = table["replications"].where(table["replications"] > 0)
    at_mark = (mark * (1 - mark) / count) ** 0.5
    noise = at_mark.fillna(0).combine(table["coverage_se"], max)
    least = mark + ndtri(_FALSE_ALARMS / len(table)) * noise
    return table[table["coverage"] < least - 1e-12]


def _telling_keys(table: "pd.DataFrame") -> list[str]:
    """The key columns that vary, or that the message does not name elsewhere."""
    from sims._results.store import key_columns

    named_elsewhere = ("study", "population", "statistic", "level", "method")

    def tells(key: str) -> bool:
        if table[key].nunique() > 1:
            return True
        return key not in named_elsewhere and table[key][0] != "two-sided"

    return [key for key in key_columns(table) if key != "n" and tells(key)]


def _described(row: "pd.Series", keys: list[str]) -> str:
    text = f"{row['coverage']:.4f} ± {row['coverage_se']:.4f} at n = {row['n']}"
    for key, value in row[keys].dropna().items():
        text += f", {key.removeprefix('pop_')} = {value}"
    misses = f"{row['miss_low']:.4f} below, {row['miss_high']:.4f} above"
    return f"{text} (misses: {misses}; failed: {row['failed_share']:.4f})"
