"""A release in a process of its own, as a peer for today's code."""

import io
import os
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path
from typing import Any

from timing import ROOT

COMMIT = "52ee30b"
_SERVER = """
import sys, time, numpy, intervals, sims
for line in sys.stdin:
    started = time.perf_counter()
    exec(line)
    print(time.perf_counter() - started, flush=True)
"""


@cache
def folder(commit: str) -> Path:
    """Within the environment, so that its kernels stay compiled."""
    path = Path(sys.prefix) / f"covlab-{commit}"
    if not path.exists():
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(path, filter="data")
    return path


def environment(commit: str | None) -> dict[str, str]:
    """That of a process which imports that release, or today's code for None."""
    return os.environ | {"PYTHONPATH": str(folder(commit) if commit else ROOT)}


@cache
def _server(commit: str | None) -> Any:
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVER], env=environment(commit), text=True, **pipes
    )


def seconds_of(code: str, commit: str | None) -> float:
    """The time that a release, or today's code, takes for one line of Python."""
    print(code, file=_server(commit).stdin, flush=True)
    return float(_server(commit).stdout.readline())


def against_release(
    study: dict[str, Any], theirs: int | None = None, rounds: int = 8
) -> list[float]:
    """Each one's best microseconds a replication, in turns. The release may draw `theirs`."""
    ours = study.get("replications", 1)
    counts = {None: ours, COMMIT: theirs or ours}
    times = [
        [
            seconds_of(f"sims.run({study | {'replications': count}})", commit) / count
            for commit, count in counts.items()
        ]
        for _ in range(rounds)
    ]
    return [1e6 * min(of_one) for of_one in zip(*times, strict=True)]
