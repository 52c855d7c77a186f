"""Solvers whose unknown is a low-rank matrix, held as two thin factors."""
