"""Run the standard suite and compare it with its baselines; with --renew, replace them."""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import sims
from sims._show.changes import print_verdict

SUITE = Path(__file__).parents[1] / "configs" / "suite"
BASELINES = SUITE / "baselines"


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    whole = pd.concat(tables)
    whole.attrs["infima"] = [
        each | {"study": table["study"][0]}
        for table in tables
        for each in table.attrs.get("infima", [])
    ]
    return whole


def main(renew: bool) -> bool:
    with tempfile.TemporaryDirectory(dir=SUITE if renew else None) as scratch:
        out = Path(scratch) if renew else None
        tables = [sims.run(study, jobs=-1, out=out) for study in sorted(SUITE.glob("*.yaml"))]
        if out:
            BASELINES.mkdir(exist_ok=True)
            renewed = {
                path.replace(BASELINES / path.name)
                for path in out.glob("*.parquet")
                if ".limits" not in path.name
            }
            for stale in set(BASELINES.glob("*.parquet")) - renewed:
                stale.unlink()
    # One comparison for the whole suite, so that false alarms are held to 1% for all of it.
    base = [sims.load(path) for path in sorted(BASELINES.glob("*.parquet"))]
    verdict = sims.compare(joined(base), joined(tables))
    print_verdict(verdict)
    return verdict.ok


if __name__ == "__main__":
    sys.exit(not main("--renew" in sys.argv[1:]))
