"""The rows that count in a fit."""

from _covlab.arrays import Array
from _covlab.jit import filling_kernel, step
from intervals._regression.kernels.records import Data, Rows


@filling_kernel
def choose_rows(order: Array, samples: Array, counts: Array, source: Array, m: Array) -> None:
    """Note in `source` each fit's rows with a positive count, in its sample's `order`.

    `samples` and `m` are (fits,). `counts` and `source` are (fits, n).
    """
    for fit in range(len(samples)):
        chosen = 0
        for row in order[samples[fit]]:
            source[fit, chosen] = row
            chosen += counts[fit, row] > 0
        m[fit] = chosen


@filling_kernel
def load_rows(
    data: Data, samples: Array, counts: Array, rows: Rows, m: Array, active: Array
) -> None:
    """Copy the values of the rows that are noted. The others get the weight 0."""
    for fit in active:
        sample = samples[fit]
        for i in range(m[fit]):
            row = rows.source[fit, i]
            rows.copies[fit, i] = counts[fit, row]
            rows.weight[fit, i] = counts[fit, row] * data.weights[sample, row]
            rows.y[fit, i] = data.y[sample, row]
            rows.offset[fit, i] = data.offset[sample, row]
        for i in range(m[fit], counts.shape[1]):
            rows.copies[fit, i] = rows.weight[fit, i] = 0.0


@filling_kernel
def arrange_risk_sets(data: Data, samples: Array, rows: Rows, m: Array, active: Array) -> None:
    """Make the noted rows of Cox fits, which go back in time, ready for `cox.py`."""
    for fit in active:
        time = data.time[samples[fit]]
        event = data.y[samples[fit]]
        source = rows.source[fit]
        opens = rows.opens[fit]
        opens[0] = True
        _put_censored_first(time, event, source, opens, m[fit])
        m[fit] = _drop_those_never_at_risk(event, source, opens, m[fit])
        for i in range(m[fit]):
            is_last = i + 1 == m[fit] or opens[i + 1] or time[source[i + 1]] != time[source[i]]
            rows.closes[fit, i] = is_last and event[source[i]] > 0


@step
def _put_censored_first(time: Array, event: Array, source: Array, opens: Array, m: int) -> None:
    """Among the rows of each time, since they are still at risk at its events."""
    first_event = 0  # the place of the first among the rows of this time, or of the next row
    for i in range(m):
        row = source[i]
        if opens[i] or time[row] != time[source[i - 1]]:
            first_event = i
        if event[row] == 0:
            source[i] = source[first_event]
            source[first_event] = row
            first_event += 1


@step
def _drop_those_never_at_risk(event: Array, source: Array, opens: Array, m: int) -> int:
    """Those that leave before the first event of their stratum. Returns how many stay."""
    kept = 0
    through_last_event = 0
    for i in range(m):
        if opens[i]:
            kept = through_last_event
        source[kept] = source[i]
        opens[kept] = opens[i]
        kept += 1
        if event[source[kept - 1]] > 0:
            through_last_event = kept
    return through_last_event
