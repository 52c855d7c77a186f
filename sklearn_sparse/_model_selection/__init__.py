"""Grids, the cross-validation driver and its metadata routing."""
