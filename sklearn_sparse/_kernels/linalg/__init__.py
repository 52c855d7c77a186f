"""Cholesky factors and other LAPACK routines, without the GIL."""
