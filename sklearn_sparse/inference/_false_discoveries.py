"""How many of a model's features may be noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._solvers.core.method import unwatched
from .._solvers.core.problem import Array
from .._solvers.inference.false_discoveries import local_rates
from ._fitted import Fitted, read_fitted

LOSSES = ("squared", "logistic", "poisson", "cox")
NONCONVEX_LOSSES = ("squared", "poisson", "cox")  # by the calibration among the benchmarks
N_ALPHAS, STRETCH = 100, 5  # the path is solved so many alphas at a time,
HOPELESS = 0.9  # until it has passed the model's own alpha and reached this rate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FalseDiscoveryRates:
    """The result of :func:`false_discovery_rates`. Each parameter is also an attribute.

    Parameters
    ----------
    marginal : float
        ``expected_false`` over ``n_selected``; zero if nothing is selected.
    expected_false : float
        How many of the selected features are expected to be noise.
    n_selected : int
        How many penalised features the model uses.
    local : ndarray of shape (n_features,)
        The chance that each feature is noise, whether it is selected or not. NaN for one that is
        unpenalised, excluded or constant.
    z : ndarray of shape (n_features,)
        Each feature's statistic, which is about standard normal for noise.
    alpha : float
        The model's alpha.
    alphas : ndarray of shape (n_alphas,)
        The default grid with that alpha in it, as far as the rate is of interest.
    marginal_path : ndarray of shape (n_alphas,)
        The marginal rate at those alphas.
    n_selected_path : ndarray of shape (n_alphas,)
        The number of penalised features at those alphas.

    See Also
    --------
    false_discovery_rates : Computes these, and says what they do not promise.
    sklearn_sparse.plotting.FalseDiscoveryDisplay : Plots the rate along the path.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import PicassoRegressor
    >>> from sklearn_sparse.inference import false_discovery_rates
    >>> X, y = load_diabetes(return_X_y=True)
    >>> rates = false_discovery_rates(PicassoRegressor(penalty="l1").fit(X, y), X, y)
    >>> bool(rates.alphas[rates.marginal_path <= 0.05].min() > rates.alpha)
    True
    """

    marginal: float
    expected_false: float
    n_selected: int
    local: Array
    z: Array
    alpha: float
    alphas: Array
    marginal_path: Array
    n_selected_path: Array

    def __repr__(self) -> str:
        return (
            f"FalseDiscoveryRates(marginal={self.marginal:.3g}, "
            f"expected_false={self.expected_false:.3g}, n_selected={self.n_selected})"
        )


def false_discovery_rates(
    model: Any,
    X: Any,
    y: Any,
    *,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
) -> FalseDiscoveryRates:
    """Estimate how many of a model's features are noise, and the chance of that for each.

    A feature enters when its gradient passes alpha, and for noise that gradient is about normal.
    The marginal rate is the number that would enter if all were noise, over the number selected.

    "Noise" means independent of y and of the features that matter. A feature that is only
    correlated with one that matters does not count as false, so this promises less than the usual
    false discovery rate. The rates are estimates and not bounds, and assume independent rows. They
    are too high when the noise features are correlated with each other. Local rates learn from all
    the features how large effects tend to be, and are rough with fewer than a few dozen.

    Parameters
    ----------
    model : fitted estimator
        A ``PicassoRegressor`` with the squared or the Poisson loss, a ``SparseLogisticRegression``
        of two classes, a ``SparseCoxRegression``, or one of their ``CV`` classes. Groups, bounds,
        constraints, class weights and ``relax`` are refused, as are MCP and SCAD for classes.
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The rows that it was fitted on.
    y : array-like of shape (n_samples,)
        Their targets.
    sample_weight : array-like of shape (n_samples,), default=None
        As in that fit.
    offset : array-like of shape (n_samples,), default=None
        As in that fit.
    strata : array-like of shape (n_samples,), default=None
        As in that fit.

    Returns
    -------
    FalseDiscoveryRates
        The rates of the model, of each feature, and along the path.

    See Also
    --------
    confidence_intervals : How large each effect may be.
    sklearn_sparse.StabilitySelection : Bounds the false selections of any linear model.

    References
    ----------
    P. Breheny (2019). Marginal false discovery rates for penalized regression models.
    Biostatistics 20.

    R. Miller and P. Breheny (2023). Feature-specific inference for penalized regression using local
    false discovery rates. Statistics in Medicine 42.

    Examples
    --------
    >>> from sklearn.datasets import make_regression
    >>> from sklearn_sparse import PicassoRegressorCV
    >>> from sklearn_sparse.inference import false_discovery_rates
    >>> X, y = make_regression(100, 400, n_informative=3, noise=5, shuffle=False, random_state=2)
    >>> rates = false_discovery_rates(PicassoRegressorCV(penalty="l1").fit(X, y), X, y)
    >>> rates.n_selected > 3, (rates.local < 0.1).nonzero()[0].tolist()
    (True, [0, 1, 2])
    """
    by_row = {"sample_weight": sample_weight, "offset": offset, "strata": strata}
    fitted = read_fitted(model, X, y, LOSSES, "false_discovery_rates", **by_row)
    loss, penalty = fitted.method.model.loss.name, fitted.method.model.penalty
    if penalty != "l1" and loss not in NONCONVEX_LOSSES:
        raise ValueError(
            f"false_discovery_rates does not cover penalty={penalty!r} with the {loss} loss: in "
            "simulations more features are false than it says. Use penalty='l1'."
        )
    return rates_of(fitted, np.ravel(model.alpha_))


def rates_of(fitted: Fitted, alpha: Array) -> FalseDiscoveryRates:
    discoveries = fitted.discoveries
    z, is_tested = discoveries.z_values(fitted.gradients, fitted.coef), discoveries.is_tested
    local = np.full(len(z), np.nan)
    local[is_tested] = local_rates(z[is_tested])
    own = (
        alpha,
        discoveries.expected_false(fitted.gradients, alpha),
        [(fitted.coef != 0) @ (1 * is_tested)],
    )
    alphas, expected, counts = np.hstack([own, *_along_path(fitted, alpha[0])])
    expected = np.minimum(expected, counts)
    rates, order = expected / np.maximum(counts, 1), np.argsort(-alphas)
    return FalseDiscoveryRates(
        marginal=float(rates[0]),
        expected_false=float(expected[0]),
        n_selected=int(counts[0]),
        local=local,
        z=z,
        alpha=float(alpha[0]),
        alphas=alphas[order],
        marginal_path=rates[order],
        n_selected_path=counts[order].astype(int),
    )


def _along_path(fitted: Fitted, alpha: float) -> list[Array]:
    """Return for each stretch of the path its other alphas, expected false features and sizes."""
    data, discoveries, tables = fitted.data, fitted.discoveries, []
    method = replace(fitted.method, max_features=int(data.size / 2))
    prepared = method.prepare(data, whole_path=True)
    grid = method.grid(prepared, N_ALPHAS, None)
    for [path] in method.stretches(prepared, grid, STRETCH, [method], unwatched, is_fold=False):
        if not len(path.alphas):
            break
        coefs = np.column_stack([path.coef(i)[0] for i in range(len(path.alphas))])
        gradients = discoveries.gradients(coefs, path.intercepts[0])
        expected = discoveries.expected_false(gradients, path.alphas)
        counts = np.count_nonzero(coefs[discoveries.is_tested], axis=0)
        is_other = ~np.isclose(path.alphas, alpha, rtol=1e-9, atol=0)
        tables.append(np.array([path.alphas, expected, counts])[:, is_other])
        if path.alphas[-1] < alpha and expected[-1] >= HOPELESS * max(counts[-1], 1):
            break
    return tables
