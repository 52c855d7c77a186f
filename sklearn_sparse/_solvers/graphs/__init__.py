"""Sparse positive definite matrices: precisions and covariances."""
