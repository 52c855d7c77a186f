"""The warnings of this package, for use in filters."""

from sklearn.exceptions import ConvergenceWarning

__all__ = ["OutlierWarning", "UnitsWarning", "WeightsWarning"]


class OutlierWarning(ConvergenceWarning):
    """One wild value, such as a code for a missing one, may have spoilt the fit.

    The remedy is to replace the value, or to drop its row.

    See Also
    --------
    UnitsWarning : The warning about columns in different units.

    Examples
    --------
    >>> import warnings
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import OutlierWarning, PicassoRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> X[0, 2] = -999
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", OutlierWarning)
    ...     model = PicassoRegressor().fit(X, y)
    >>> str(caught[0].message)[:35]
    'X, in column 2, has the value -999,'
    """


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
