"""Intervals for the difference, the ratio and the odds ratio of two proportions."""
