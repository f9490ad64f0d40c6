"""A call of the library: its arguments, its checks and what it returns."""
