"""Users' code, and the evidence of which code a process has loaded."""
