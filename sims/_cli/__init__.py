"""The command line. It parses, calls and prints, and imports the rest only when needed."""
