"""The counts that an exact study sums over, and whether they are too many."""

import math
from collections import defaultdict
from functools import lru_cache
from typing import Any

from sims._study import limits
from sims._study.study import Stream
from sims._study.truths import count_parameter


def by_size(streams: list[Stream]) -> list[list[int]]:
    """The indices of the streams that share their limits, which no parameter changes."""
    found = defaultdict(list)
    for index, stream in enumerate(streams):
        found[stream.target, stream.sizes].append(index)
    return list(found.values())


def parameters_of(streams: list[Stream]) -> list[list[Any]]:
    """For streams of one statistic: the p, or the rate, of each group in each stream."""
    statistic = streams[0].target.of_one_group()
    parts = [stream.population.groups or [stream.population] for stream in streams]
    known = {part: count_parameter(statistic, part) for part in {p for each in parts for p in each}}
    return [[known[part] for part in group] for group in zip(*parts, strict=True)]


def is_poisson(stream: Stream) -> bool:
    return stream.target.name == "poisson_rate"


@lru_cache(4096)
def reach_of(n: float, parameter: float, poisson: bool) -> range:
    """By Bernstein's inequality, the counts beyond this range hold less than 1e-21 together."""
    mean = min(n * parameter, 1e18)
    reach = 10 * math.sqrt(mean * (1 if poisson else 1 - parameter)) + 35
    last = math.ceil(mean + reach)
    return range(max(0, math.floor(mean - reach)), (last if poisson else min(int(n), last)) + 1)


def joined(ranges: list[range]) -> list[range]:
    found: list[range] = []
    for each in sorted(ranges, key=lambda each: each.start):
        if found and each.start <= found[-1].stop:
            found[-1] = range(found[-1].start, max(found[-1].stop, each.stop))
        else:
            found.append(each)
    return found


def exact_size(streams: list[Stream]) -> tuple[int, int]:
    """The intervals to compute, and the terms to sum."""
    intervals = terms = 0
    for indices in by_size(streams):
        first, own = streams[indices[0]], parameters_of([streams[i] for i in indices])
        poisson, rows = is_poisson(first), len(first.rows)
        reaches = [
            [reach_of(n, p, poisson) for p in each]
            for n, each in zip(first.sizes, own, strict=True)
        ]
        terms += rows * sum(map(math.prod, zip(*(map(len, each) for each in reaches), strict=True)))
        if poisson:
            intervals += rows * sum(map(len, joined(reaches[0])))
        else:
            intervals += rows * math.prod(n + 1 for n in first.sizes)
    return intervals, terms


def check_exact_size(streams: list[Stream]) -> None:
    intervals, terms = exact_size(streams)
    for count, what, most in (
        (intervals, "intervals", limits.EXACT_LIMITS),
        (terms, "terms", limits.EXACT_TERMS),
    ):
        if count > most:
            instead = "{distribution: binom, n: 1, p: …} for bernoulli"
            if is_poisson(streams[0]):
                instead = "the population as {mixture: [{distribution: poisson, mu: …}]}"
            raise ValueError(
                f"the exact study has {count:,} {what}; the limit is {most:,}. To simulate it, "
                f"write {instead}, and give `replications`"
            )
