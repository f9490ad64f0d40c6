"""The interval methods, a file for each family."""
