"""What the two kinds of PCA share."""

from typing import Any

from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted

from .._lazy import refuse_lazy
from .._solvers.problem import Array
from .._validation import FLOATS


class Decomposition(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    components_: Array

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _read_scores(self, X: Any) -> Array:
        check_is_fitted(self)
        refuse_lazy(X, "X", type(self).__name__)
        X = check_array(X, dtype=FLOATS, ensure_min_features=0, input_name="X")
        if X.shape[1] != len(self.components_):
            raise ValueError(
                f"X has {X.shape[1]} columns, but the model has {len(self.components_)} components."
            )
        return X

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
