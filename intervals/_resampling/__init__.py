"""Resampling: plans, replicates, and what the bootstraps read from them."""
