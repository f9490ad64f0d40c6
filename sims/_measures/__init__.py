"""From limits to the columns of a result."""
