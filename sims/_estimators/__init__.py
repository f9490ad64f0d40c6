"""Users' estimators: called on samples and on their resamples, with what they return read."""
