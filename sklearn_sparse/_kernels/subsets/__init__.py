"""Fits on a chosen support, swaps and sparse projections."""
