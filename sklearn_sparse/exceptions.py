"""The warnings of this package, for use in filters."""

__all__ = ["UnitsWarning", "WeightsWarning"]


class UnitsWarning(UserWarning):
    """The columns are in such different units that one penalty cannot suit them all.

    The remedy is ``standardize=True``.

    See Also
    --------
    WeightsWarning : The warning about the meaning of sample weights.

    Examples
    --------
    >>> import warnings
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_sparse import SparseCovariance, UnitsWarning
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", UnitsWarning)
    ...     model = SparseCovariance().fit(load_wine().data)
    >>> caught[0].category.__name__
    'UnitsWarning'
    """


class WeightsWarning(UserWarning):
    """Whole-number weights were counted as repeated rows, and that decided an automatic choice.

    The remedy is to give ``weight_type``.

    See Also
    --------
    UnitsWarning : The warning about columns in different units.

    Examples
    --------
    >>> import warnings
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import PicassoRegressor, WeightsWarning
    >>> X, y = load_diabetes(return_X_y=True)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", WeightsWarning)
    ...     model = PicassoRegressor().fit(X, y, sample_weight=[1000] * len(y))
    >>> caught[0].category.__name__
    'WeightsWarning'
    """
