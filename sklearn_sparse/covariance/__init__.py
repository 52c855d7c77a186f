"""Sparse precision and covariance matrices."""

from ._covariance import SparseCovariance
from ._precision import SparsePrecision, SparsePrecisionCV

__all__ = ["SparseCovariance", "SparsePrecision", "SparsePrecisionCV"]
