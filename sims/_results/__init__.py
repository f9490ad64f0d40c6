"""Result files, and what follows from them without simulating."""
