"""Plans: which rows each resample takes, and sums over those rows."""
