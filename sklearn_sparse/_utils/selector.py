"""What an estimator that selects columns can do."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags

from .._solvers.core.memory import check_memory
from .cells import column_names, is_frame
from .estimator import Estimator
from .input import check_selectable, name_gaps
from .lazy import lazily


class FeatureSelector(SelectorMixin, Estimator):
    @lazily
    def transform(self, X: Any) -> Any:
        """Keep the selected columns of X."""
        numbers = check_selectable(X, self.get_support())
        try:
            return super().transform(X if is_frame(X) else numbers)
        except (ValueError, TypeError):
            name_gaps(X, column_names(X))
            raise

    @lazily
    def inverse_transform(self, X: Any) -> Any:
        """Put the selected columns back among columns of zeros."""
        X = check_selectable(X)
        support = self.get_support()
        if not sparse.issparse(X) and np.ndim(X) == 2:
            check_memory(8.0 * len(X) * len(support), "The result", "Pass fewer rows at a time.")
        if not support.any() and np.shape(X)[1:] == (0,):  # which scikit-learn would refuse
            return np.zeros((np.shape(X)[0], len(support)))
        return super().inverse_transform(X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
