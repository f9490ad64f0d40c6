"""What both `intervals` and `sims` are built from. It is private, and knows neither of them."""
