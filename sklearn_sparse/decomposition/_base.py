"""What the two kinds of PCA share."""

from typing import Any

from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._input.arrays import read_scores
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._utils.estimator import Estimator


class Decomposition(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    components_: Array

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _read_scores(self, X: Any) -> Array:
        check_is_fitted(self)
        X = read_scores(self, X)
        if X.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {X.shape[1]} columns, but the model has {len(self.components_)} components."
            )
        check_memory(16.0 * len(X) * self.components_.shape[1], "The result", "Pass fewer rows.")
        return X

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
