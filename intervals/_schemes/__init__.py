"""The ways to resample, a file for each."""
