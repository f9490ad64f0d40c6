"""From replicates to what the bootstraps read from them. `readings.py` is the way in."""
