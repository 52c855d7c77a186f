"""Generators for the published experiments."""

from __future__ import annotations

import numpy as np
from sklearn.utils import Bunch

from ._input.parameters import check_count, check_real
from ._solvers.core.memory import check_memory

__all__ = [
    "make_compressed_sensing",
    "make_equicorrelated_regression",
    "make_low_rank",
    "make_sparse_components",
]


def _check_size(n_samples: int, n_features: int) -> None:
    what = f"Data of shape {n_samples:,} x {n_features:,}"
    check_memory(24.0 * n_samples * n_features, what, "Lower n_samples or n_features.")


def make_equicorrelated_regression(
    n_samples: int = 300,
    n_features: int = 18000,
    *,
    correlation: float = 0.75,
    noise: float = 2.0,
    random_state: int | np.random.Generator | None = None,
) -> Bunch:
    """Sparse regression on equally correlated columns; by default Table 2.1 of Zhao (2016).

    The columns are Gaussian, scaled to mean square one. Eighteen evenly spaced coefficients take
    the values 3, 2, 1.5, -3, -2, -1.5 in turn.

    Parameters
    ----------
    n_samples : int, default=300
        The number of rows.
    n_features : int, default=18000
        The number of columns, at least 18.
    correlation : float in [0, 1), default=0.75
        The correlation of any two columns.
    noise : float, default=2.0
        The standard deviation of the noise.
    random_state : int or numpy.random.Generator, default=None
        Decides the draws.

    Returns
    -------
    Bunch
        ``X``, ``y``, the true ``coef``, and ``y_validation``: the same signal with new noise.

    See Also
    --------
    make_compressed_sensing : Sparse regression on independent columns.
    sklearn_sparse.picasso_path : The method of that experiment.

    References
    ----------
    T. Zhao (2016). Compute Faster and Learn Better: Model-based Nonconvex Optimization for Machine
    Learning. Doctoral thesis, Johns Hopkins University. Chapter 2.

    Examples
    --------
    >>> from sklearn_sparse.datasets import make_equicorrelated_regression
    >>> data = make_equicorrelated_regression(50, 180, random_state=0)
    >>> data.X.shape, int((data.coef != 0).sum())
    ((50, 180), 18)
    """
    n_samples = check_count(n_samples, "n_samples")
    n_features = check_count(n_features, "n_features", least=18)
    correlation = check_real(correlation, "correlation", 0, 1)
    noise = check_real(noise, "noise")
    _check_size(n_samples, n_features)
    rng = np.random.default_rng(random_state)

    common = rng.normal(scale=np.sqrt(correlation), size=n_samples)
    X = np.asfortranarray(rng.normal(scale=np.sqrt(1 - correlation), size=(n_samples, n_features)))
    X += common[:, None]
    X *= np.sqrt(n_samples) / np.linalg.norm(X, axis=0)
    coef = np.zeros(n_features)
    coef[np.arange(1, 19) * (n_features // 18) - 1] = np.tile([3, 2, 1.5, -3, -2, -1.5], 3)
    y, y_validation = rng.normal(X @ coef, noise, size=(2, n_samples))
    return Bunch(X=X, y=y, coef=coef, y_validation=y_validation)


def make_compressed_sensing(
    n_samples: int = 250,
    n_features: int = 800,
    n_nonzero_coefs: int = 93,
    *,
    noise: float = 0.0,
    random_state: int | np.random.Generator | None = None,
) -> Bunch:
    """Gaussian measurements of a sparse unit vector; by default as in Kyrillidis (2014).

    The entries of X have variance ``1 / n_samples``, and the nonzero coefficients are Gaussian.

    Parameters
    ----------
    n_samples : int, default=250
        The number of measurements.
    n_features : int, default=800
        The length of the vector.
    n_nonzero_coefs : int, default=93
        How many of its entries are not zero.
    noise : float, default=0.0
        The Euclidean norm of the whole noise vector.
    random_state : int or numpy.random.Generator, default=None
        Decides the draws.

    Returns
    -------
    Bunch
        ``X``, ``y`` and the true ``coef``.

    See Also
    --------
    make_equicorrelated_regression : Sparse regression on correlated columns.
    sklearn_sparse.ClashRegressor : The method of that experiment.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 2.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.datasets import make_compressed_sensing
    >>> data = make_compressed_sensing(40, 100, 5, random_state=0)
    >>> data.X.shape, np.allclose(data.X @ data.coef, data.y)
    ((40, 100), True)
    """
    n_samples = check_count(n_samples, "n_samples")
    size = check_count(n_nonzero_coefs, "n_nonzero_coefs")
    n_features = check_count(n_features, "n_features", least=size)
    noise = check_real(noise, "noise")
    _check_size(n_samples, n_features)
    rng = np.random.default_rng(random_state)

    X = rng.normal(scale=n_samples**-0.5, size=(n_samples, n_features))
    coef = np.zeros(n_features)
    coef[rng.choice(n_features, size, replace=False)] = rng.standard_normal(size)
    coef /= np.linalg.norm(coef)
    errors = rng.standard_normal(n_samples)
    return Bunch(X=X, y=X @ coef + noise * errors / np.linalg.norm(errors), coef=coef)


def make_sparse_components(
    n_samples: int = 2000,
    n_features: int = 1344,
    n_components: int = 10,
    *,
    n_nonzero_coefs: int = 40,
    noise: float = 0.3,
    random_state: int | np.random.Generator | None = None,
) -> Bunch:
    """Noisy mixtures of components that are each constant on their own block of features.

    The scores are Gaussian, with standard deviations evenly spaced from 10 to 6.

    Parameters
    ----------
    n_samples : int, default=2000
        The number of rows.
    n_features : int, default=1344
        The number of columns, at least ``n_components * n_nonzero_coefs``.
    n_components : int, default=10
        The number of components.
    n_nonzero_coefs : int, default=40
        The size of each block.
    noise : float, default=0.3
        The standard deviation of the noise.
    random_state : int or numpy.random.Generator, default=None
        Decides the draws.

    Returns
    -------
    Bunch
        ``X`` and the true ``components``, in unit rows.

    See Also
    --------
    make_low_rank : A matrix with dense factors.
    sklearn_sparse.SparsePCA : Recovers the components.

    Examples
    --------
    >>> from sklearn_sparse.datasets import make_sparse_components
    >>> data = make_sparse_components(100, 6, 2, n_nonzero_coefs=2, random_state=0)
    >>> data.components.round(1)
    array([[0.7, 0.7, 0. , 0. , 0. , 0. ],
           [0. , 0. , 0.7, 0.7, 0. , 0. ]])
    """
    n_samples = check_count(n_samples, "n_samples")
    rank = check_count(n_components, "n_components")
    size = check_count(n_nonzero_coefs, "n_nonzero_coefs")
    n_features = check_count(n_features, "n_features", least=rank * size)
    noise = check_real(noise, "noise")
    _check_size(n_samples, n_features)
    rng = np.random.default_rng(random_state)

    components = (np.arange(n_features) // size == np.arange(rank)[:, None]) / np.sqrt(size)
    scores = rng.normal(scale=np.linspace(10, 6, rank), size=(n_samples, rank))
    return Bunch(X=rng.normal(scores @ components, noise), components=components)


def make_low_rank(
    n_samples: int = 300,
    n_features: int = 600,
    rank: int = 10,
    *,
    observed: float = 1.0,
    outliers: float = 0.0,
    noise: float = 0.0,
    random_state: int | np.random.Generator | None = None,
) -> Bunch:
    """A product of two standard normal factors, with gaps, outliers and noise.

    With ``observed=0.3`` it is Table 4.2 of Kyrillidis (2014).

    Parameters
    ----------
    n_samples : int, default=300
        The number of rows.
    n_features : int, default=600
        The number of columns.
    rank : int, default=10
        The width of the factors.
    observed : float in [0, 1], default=1.0
        The chance that an entry is not NaN.
    outliers : float in [0, 1], default=0.0
        The chance that an entry is off by a uniform draw from -50 to 50.
    noise : float, default=0.0
        The standard deviation of the noise.
    random_state : int or numpy.random.Generator, default=None
        Decides the draws.

    Returns
    -------
    Bunch
        ``X`` and its true parts, ``low_rank`` and ``sparse``.

    See Also
    --------
    sklearn_sparse.MatrixCompletion : Fills the gaps.
    sklearn_sparse.RobustPCA : Separates the outliers.

    References
    ----------
    A. Kyrillidis (2014). Rigorous optimization recipes for sparse and low rank inverse problems
    with applications in data sciences. Thesis 6350, EPFL. Chapter 4.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.datasets import make_low_rank
    >>> data = make_low_rank(30, 20, 3, outliers=0.1, random_state=0)
    >>> int(np.linalg.matrix_rank(data.low_rank)), np.allclose(data.X, data.low_rank + data.sparse)
    (3, True)
    """
    shape = check_count(n_samples, "n_samples"), check_count(n_features, "n_features")
    rank = check_count(rank, "rank")
    observed = check_real(observed, "observed", 0, 1, "[]")
    outliers = check_real(outliers, "outliers", 0, 1, "[]")
    noise = check_real(noise, "noise")
    _check_size(*shape)
    rng = np.random.default_rng(random_state)

    low_rank = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    sparse = np.where(rng.random(shape) < outliers, rng.uniform(-50, 50, shape), 0)
    X = np.where(rng.random(shape) < observed, rng.normal(low_rank + sparse, noise), np.nan)
    return Bunch(X=X, low_rank=low_rank, sparse=sparse)
