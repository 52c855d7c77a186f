"""Estimators whose few nonzero weights sum to one."""

from ._density import SparseKernelDensity
from ._portfolio import SparsePortfolio

__all__ = ["SparseKernelDensity", "SparsePortfolio"]
