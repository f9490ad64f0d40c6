"""Statistics, applied to many samples at once."""
