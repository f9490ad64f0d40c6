"""The processor time of `covlab plot` and `covlab report` for 480 rows, against `covlab table`."""

import os
import tempfile

from timing import Scoreboard, mean_study, python

import sims

SHAPES = {
    "12 panels": ([0.25, 0.5, 1, 1.5], [10, 20, 40, 80, 160], [0.9, 0.95, 0.99], 8),
    "24 panels": (
        [0.25, 0.5, 0.75, 1, 1.25, 1.5],
        [10, 20, 40, 80, 160, 320],
        [0.8, 0.9, 0.95, 0.99],
        4,
    ),
}
METHODS = ["t", "percentile", "basic", "bca", "z", "bc", "normal", "jackknife"]


def processor_seconds(*words: str) -> float:
    def children() -> float:
        return os.times().children_user + os.times().children_system

    before = children()
    python(f"from sims._cli.main import main; main({list(words)})")
    return children() - before


if __name__ == "__main__":
    board = Scoreboard()
    board.heading("480 rows", "processor time", "`covlab table`", "ratio", "at most")
    with tempfile.TemporaryDirectory() as folder:
        result = f"{folder}/study.parquet"
        for shape, (s, n, level, methods) in SHAPES.items():
            n = n[: 480 // (len(s) * len(level) * methods)]
            keys = {"population": {"distribution": "lognorm", "s": s}, "level": level}
            assert (
                len(sims.run(mean_study(n, 500, methods=METHODS[:methods], **keys), out=folder))
                == 480
            )
            table = min(processor_seconds("table", result) for _ in range(3))
            for command, out in (("plot", folder), ("report", f"{folder}/page.html")):
                own = min(processor_seconds(command, result, "--out", out) for _ in range(2))
                cells = f"{own:.1f} s", f"{table:.1f} s", f"{own / table:.1f}×", "5×"
                board.row(f"`covlab {command}`, {shape}", *cells, met=own <= 5 * table)
    board.finish()
