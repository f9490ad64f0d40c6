"""Intervals for a binomial proportion."""
