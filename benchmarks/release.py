"""The first release in a process of its own, as a peer for today's code."""

import io
import json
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
import json, sys, time, sims
for line in sys.stdin:
    study = json.loads(line)
    started = time.perf_counter()
    sims.run(study)
    print(time.perf_counter() - started, flush=True)
"""


@cache
def folder() -> Path:
    """Within the environment, so that its kernels stay compiled."""
    path = Path(sys.prefix) / f"covlab-{COMMIT}"
    if not path.exists():
        archive = subprocess.run(
            ["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(path, filter="data")
    return path


def environment(release: bool) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(folder() if release else ROOT)}


@cache
def _server(release: bool) -> Any:
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVER], env=environment(release), text=True, **pipes
    )


def _seconds(release: bool, study: dict[str, Any]) -> float:
    print(json.dumps(study), file=_server(release).stdin, flush=True)
    return float(_server(release).stdout.readline())


def against_release(
    study: dict[str, Any], theirs: int | None = None, rounds: int = 8
) -> list[float]:
    """Each one's best microseconds a replication, in turns. The release may draw `theirs`."""
    counts = {False: study.get("replications", 1), True: theirs or study.get("replications", 1)}
    times = [
        [
            _seconds(release, study | {"replications": count}) / count
            for release, count in counts.items()
        ]
        for _ in range(rounds)
    ]
    return [1e6 * min(each) for each in zip(*times, strict=True)]
