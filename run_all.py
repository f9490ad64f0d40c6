"""The same as `covlab paper`."""

import sys

from sims._cli.main import main

if __name__ == "__main__":
    main(["paper", *sys.argv[1:]])
