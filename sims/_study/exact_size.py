"""The sums of an exact study, and whether they are too many."""

import math
from collections import defaultdict
from typing import NamedTuple

from sims._study import limits
from sims._study.counts import CountDistribution, count_distribution, count_parameter
from sims._study.study import Stream


class SharedLimits(NamedTuple):
    """Streams that differ in their parameters alone, which no limit depends on."""

    indices: list[int]  # among the study's streams
    streams: list[Stream]
    distribution: CountDistribution
    parameters: list[list[float]]  # for each group and stream, the p or the rate


def by_shared_limits(streams: list[Stream]) -> list[SharedLimits]:
    indices_by_key = defaultdict(list)
    for index, stream in enumerate(streams):
        indices_by_key[stream.target, stream.sizes].append(index)
    return [_shared(indices, streams) for indices in indices_by_key.values()]


def _shared(indices: list[int], all_streams: list[Stream]) -> SharedLimits:
    streams = [all_streams[index] for index in indices]
    estimator = streams[0].target.without_contrast()
    distribution = count_distribution(estimator)
    assert distribution is not None
    groups_by_stream = [stream.population.groups or [stream.population] for stream in streams]
    distinct = {group for groups in groups_by_stream for group in groups}
    known = {group: count_parameter(estimator, group) or 0.0 for group in distinct}
    by_position = zip(*groups_by_stream, strict=True)
    parameters = [[known[group] for group in at_position] for at_position in by_position]
    return SharedLimits(indices, streams, distribution, parameters)


class ExactSize(NamedTuple):
    intervals: int  # to compute
    terms: int  # to sum


def exact_size(streams: list[Stream]) -> ExactSize:
    intervals = 0
    terms = 0
    for shared in by_shared_limits(streams):
        first = shared.streams[0]
        outcomes = 1
        reaches = []  # for each group and stream, how many counts are summed
        for n, parameters in zip(first.sizes, shared.parameters, strict=True):
            outcomes *= sum(map(len, shared.distribution.outcomes(n, parameters)))
            lengths = {p: len(shared.distribution.reach(n, p)) for p in set(parameters)}
            reaches.append([lengths[p] for p in parameters])
        intervals += len(first.rows) * outcomes
        terms += len(first.rows) * sum(map(math.prod, zip(*reaches, strict=True)))
    return ExactSize(intervals, terms)


def check_exact_size(streams: list[Stream]) -> None:
    size = exact_size(streams)
    for count, what, most in (
        (size.intervals, "intervals", limits.EXACT_LIMITS),
        (size.terms, "terms", limits.EXACT_TERMS),
    ):
        if count > most:
            (shared,) = by_shared_limits(streams[:1])
            raise ValueError(
                f"the exact study has {count:,} {what}; the limit is {most:,}. To simulate it, "
                f"write {shared.distribution.how_to_simulate}, and give `replications`"
            )
