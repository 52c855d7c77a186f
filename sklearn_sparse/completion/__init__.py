"""Low-rank models of matrices with missing entries."""

from ._matrix_completion import MatrixCompletion
from ._tuning import MatrixCompletionCV

__all__ = ["MatrixCompletion", "MatrixCompletionCV"]
