"""Maximum likelihood: models, their fits and their profiles."""
