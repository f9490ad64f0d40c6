"""Populations: what samples are drawn from, what is known of them, and how a study names them."""
