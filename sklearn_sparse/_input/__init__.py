"""Reads and checks what users pass: arrays, frames, Dask collections and parameters."""
