"""Loops over the observed entries of a matrix."""
