"""Results from replications that were made anywhere."""
