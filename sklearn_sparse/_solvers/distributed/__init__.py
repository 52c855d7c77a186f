"""Solvers for tall data that stays in a Dask array, and is read a block at a time."""
