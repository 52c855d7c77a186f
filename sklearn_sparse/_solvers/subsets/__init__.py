"""Models with a limit on the number of features."""
