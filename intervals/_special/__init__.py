"""Special functions and root finding, to more digits in the far tails than scipy has."""
