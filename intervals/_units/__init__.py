"""Resampling by units: rows within strata, or whole clusters.

A plan only draws numbers, so it can draw a sample's units as well as its rows. A `UnitFit` is a fit
whose "rows" are the numbers of units. When the jackknife or a bootstrap asks it for the estimates
from some of them, the sample's `Division` says which rows those are, and a `Refitter` estimates.
So every method serves every kind of unit, and knows of none.
"""
