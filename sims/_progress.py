"""Progress on standard error: a bar on a terminal, and elsewhere a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sims._messages import duration, printable, say

_LINE_SECONDS = 10


@contextmanager
def progress(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with each amount of work done."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield _Lines(title, total)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left"),
    )
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(printable(title), total=total)
        yield lambda amount: bar.advance(task, amount)


class _Lines:
    def __init__(self, title: str, total: float) -> None:
        self._title = title
        self._total = total
        self._done = 0.0
        # The first task's time, with its compiling, says little of the rest, so this starts after.
        self._started = self._last_line = 0.0
        self._done_at_start = 0.0

    def __call__(self, amount: float) -> None:
        now = time.monotonic()
        if not self._done:
            self._started = self._last_line = now
            self._done_at_start = amount
        self._done += amount
        elapsed = now - self._started
        # Lines thin out as a run goes on, so that a log of days stays readable.
        is_due = now > self._last_line + max(_LINE_SECONDS, elapsed / 10)
        if is_due and self._done_at_start < self._done < self._total:
            left = elapsed * (self._total - self._done) / (self._done - self._done_at_start)
            say(f"{self._title}: {self._done / self._total:.0%} done, about {duration(left)} left")
            self._last_line = now
