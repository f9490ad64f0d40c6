"""The library's public functions, by the data that they take."""
