"""What an estimator that selects columns can do."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import check_selectable, name_gaps, read_new_rows
from .._input.cells import column_names, is_frame, without_filled_columns
from .._input.lazy import lazily
from .._input.stored import StoredMatrix
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .estimator import Estimator


class FeatureSelector(SelectorMixin, Estimator):
    """Selects the features with a nonzero `coef_`, unless a subclass has a rule of its own."""

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return np.count_nonzero(np.atleast_2d(self.coef_), axis=0) > 0

    @lazily
    def transform(self, X: Any) -> Any:
        """Keep the selected columns of X.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            Rows with all the features.

        Returns
        -------
        array-like, sparse matrix or Dask array of shape (n_samples, n_selected)
            The selected columns, in their order in X.
        """
        if isinstance(X, StoredMatrix):
            return read_new_rows(self, X).columns(self.get_support(indices=True))
        numbers = check_selectable(X, self.get_support())
        try:
            return super().transform(without_filled_columns(X) if is_frame(X) else numbers)
        except (ValueError, TypeError):
            name_gaps(X, column_names(X))
            raise

    @lazily
    def inverse_transform(self, X: Any) -> Any:
        """Put the selected columns back among columns of zeros.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_selected)
            Rows with the selected features alone.

        Returns
        -------
        ndarray, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows with zeros for the other features.
        """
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
