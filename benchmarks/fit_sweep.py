"""The whole of the sweep of fits that the tests take a part of."""

import runpy
from collections import Counter
from itertools import product

from joblib import Parallel, delayed
from timing import ROOT, Scoreboard

SWEEP = runpy.run_path(str(ROOT / "tests" / "fit_sweep.py"))
SEEDS = range(5)
OUTCOMES = ("reached", "no maximum", "gave up", "lower")

if __name__ == "__main__":
    board, every = Scoreboard(), Counter[str]()
    board.heading("distribution", *OUTCOMES)
    with Parallel(-1) as parallel:
        for name in SWEEP["SHAPES"]:
            cases = product(SWEEP["PLACES"], SEEDS)
            found = Counter(parallel(delayed(SWEEP["outcome"])(name, *case) for case in cases))
            every += found
            board.row(name, *(str(found[each]) for each in OUTCOMES), met=not found["lower"])
    board.row("all", *(str(every[each]) for each in OUTCOMES))
    board.finish()
