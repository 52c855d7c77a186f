"""Compiled kernels. They trust their input: the estimators validate it."""
