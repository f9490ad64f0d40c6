"""Estimators, and the statistics among them, applied to many samples at once."""
