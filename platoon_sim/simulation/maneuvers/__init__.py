"""One manoeuvre a file. Each is a generator that reads from top to bottom."""
