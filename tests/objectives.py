"""Each estimator's documented objective, from its fitted attributes alone, in plain NumPy."""

import numpy as np
from scipy.linalg import orth
from scipy.spatial.distance import cdist
from scipy.special import huber
from sklearn.base import is_classifier

from reference import audit_fit, loss_and_derivative, penalty_and_slope


def objective_of(model, X, y):
    model = getattr(model, "search_", model)  # whose terms are the columns, for these numbers
    name = type(model).__name__.removesuffix("CV")
    return next(each for prefixes, each in FORMULAS.items() if name.startswith(prefixes))(
        model, X, y
    )


def _loss(model, X, y):
    eta = X @ np.atleast_2d(model.coef_).T + model.intercept_
    return loss_and_derivative("logistic" if is_classifier(model) else "squared", y, eta, None)[0]


def _scale(model, X):
    if not model.standardize:
        return np.ones(X.shape[1])
    scale = np.sqrt(np.mean((X - model.fit_intercept * X.mean(axis=0)) ** 2, axis=0))
    return np.where(scale > 1e-12, scale, 1)


def _subsets(model, X, y):
    ridge = getattr(model, "ridge_alpha_", 0) * np.sum((model.coef_ * _scale(model, X)) ** 2) / 2
    return _loss(model, X, y).mean() + ridge


def _trimmed_lasso(model, X, y):
    sizes = np.sort(abs(model.coef_ * _scale(model, X)))[::-1]
    return _loss(model, X, y).mean() + model.alpha_ * sizes[model.n_trimmed_ :].sum()


def _structured_lasso(model, X, y):
    assert model.structure is None
    return _loss(model, X, y).mean() + model.alpha_ * abs(model.coef_ * _scale(model, X)).sum()


def _groups(model, X, y):
    size, mix, level = (
        model.groups if np.isscalar(model.groups) else 1,
        model.sparse_ratio_,
        model.alpha_ * model.l1_ratio_,
    )
    w = (model.coef_ * _scale(model, X)).reshape(-1, size)
    norms, levels = np.linalg.norm(w, axis=1), level * (1 - mix) * size**0.5
    penalty = penalty_and_slope(model.penalty_, norms, levels, model.gamma_)[0].sum()
    penalty += level * mix * abs(w).sum() + (model.alpha_ - level) * np.sum(w**2) / 2
    return _loss(model, X, y).mean() + penalty


def _sr3(model, X, y):
    x, w, scale = model.relaxed_coef_, model.sparse_coef_, _scale(model, X)
    residuals = y - (X - model.fit_intercept * X.mean(axis=0)) @ x - model.fit_intercept * y.mean()
    x, w = (x * scale, w * scale) if model.operator is None else (model.operator @ (x * scale), w)
    power = {"l1": 1, "l0": 0, "lp": model.exponent}[model.penalty_]
    penalty = model.alpha_ * np.sum(abs(w[w != 0]) ** power)
    return np.mean(residuals**2) / 2 + penalty + model.kappa_ * np.sum((x - w) ** 2) / 2


def _trimmed_rows(model, X, y):
    losses = np.sort(_loss(model, X, y))[: len(y) - model.n_trimmed_]
    losses = np.sqrt(2 * losses) if model.loss == "absolute" else losses
    return (
        losses.mean() + model.alpha_ * abs(model.coef_ * _scale(model, X[~model.outliers_])).sum()
    )


def _semi_supervised(model, X, y):
    return (
        _loss(model, X, y).mean() + model.alpha_ * np.sum((model.coef_ * _scale(model, X)) ** 2) / 2
    )


def _low_rank(model, X, y):
    return _loss(model, X, y).mean() + model.alpha * np.linalg.norm(model.coef_matrix_, "nuc")


def _completion(model, X, y):
    Z = (X - model.mean_) / np.where(model.scale_ > 0, model.scale_, np.inf)
    L, a, b = model.row_factors_ @ model.components_, model.row_bias_, model.column_bias_
    ridges = model.bias_alpha_ or (0, 0)
    penalty = model.alpha_ * np.linalg.norm(L, "nuc") + (ridges[0] * a @ a + ridges[1] * b @ b) / 2
    return np.mean((Z - model.intercept_ - a[:, None] - b - L) ** 2) / 2 + penalty


def _robust_pca(model, X, y):
    sizes = abs(X - model.low_rank_)
    inside = np.minimum(sizes, model.threshold_)
    losses = inside**2 / 2 if model.loss == "hard" else inside * (sizes - inside / 2)
    return np.mean(model.column_weights_ * losses)


def _sparse_pca(model, X, y):
    Z, B = (X - model.mean_) / model.scale_, model.components_.T * model.loading_norms_
    total = np.sum(Z**2) / 2 / len(X)
    for tier in np.unique(model.tiers_):
        own, scores = (
            model.tiers_ == tier,
            orth(Z @ B[:, model.tiers_ < tier]) if tier else Z[:, :0],
        )
        rest = Z - scores @ (scores.T @ Z)
        u, _, vt = np.linalg.svd(rest.T @ rest @ B[:, own], full_matrices=False)
        error = rest - rest @ B[:, own] @ (u @ vt).T
        total += (np.sum(error**2) - np.sum(rest**2)) / 2 / len(X)
    return total + np.sum(model.alpha_ * abs(B) + model.ridge_alpha_ * B**2 / 2)


def _graph(model, X, y):
    S = np.cov(X.T, bias=True)
    deviations = np.sqrt(np.where(S.diagonal() > 1e-20, S.diagonal(), 1)) ** model.standardize
    units, weights = (
        np.outer(deviations, deviations),
        1 - np.eye(len(S)) * (not model.penalize_diagonal),
    )
    if hasattr(model, "barrier_"):
        T = model.covariance_ / units
        smooth = np.sum((T - S / units) ** 2) / 2 - model.barrier_ * np.linalg.slogdet(T)[1]
    else:
        T = model.precision_ * units
        smooth = np.sum(S / units * T) - np.linalg.slogdet(T)[1]
    return smooth + model.alpha_ * np.sum(weights * abs(T))


def _portfolio(model, X, y):
    S, w, share = np.cov(X.T, bias=True), model.weights_, model.shrinkage_
    C = (1 - share) * S + share * S.diagonal().mean() * np.eye(len(S))
    return w @ C @ w - model.risk_tolerance * X.mean(axis=0) @ w


def _density(model, X, y):
    widths, w = model.bandwidth_ * model.scale_, model.weights_

    def kernels(first, second, factor):
        squares = cdist(first / widths, second / widths, "sqeuclidean")
        return np.exp(-squares / 2 / factor) / np.prod(np.sqrt(2 * np.pi * factor) * widths)

    others = kernels(model.centers_, X, 1) * (model.support_[:, None] != np.arange(len(X)))
    if model.loss_ == "likelihood":
        return -np.log(w @ others).mean()
    return w @ kernels(model.centers_, model.centers_, 2) @ w - 2 * w @ others.sum(1) / (len(X) - 1)


def _top_push(model, X, y):
    w, scale = model.coef_[0], X.std(axis=0) if model.standardize else 1
    hinges = np.maximum(1 + (X[y == 0] @ w).max() - X[y == 1] @ w, 0)
    return np.mean(hinges**2) + model.alpha_ * np.sum((w * scale) ** 2) / 2


def _dmd(model, X, y):
    sizes = abs(X - model.forecast(np.arange(len(X))))[:, ~model.trimmed_]
    return huber(model.threshold_, sizes).mean()


def _spectral(model, X, y):
    A, V = model.affinity_matrix_.toarray(), model.embedding_
    residuals = A / np.sqrt(np.outer(A.sum(axis=0), A.sum(axis=0))) - V @ V.T
    return np.where(A > 0, huber(model.threshold_, residuals), residuals**2 / 2).sum()


def _subspaces(model, X, y):
    Z, C = X / np.sqrt(np.mean(X**2, axis=1, keepdims=True)), model.representation_.toarray()
    penalties = np.sum(model.l1_ratio * abs(C) + (1 - model.l1_ratio) * C**2 / 2, axis=1)
    return huber(model.huber_delta, Z - C @ Z).mean() + np.mean(model.alpha_ * penalties)


def _fusion(model, X, y):
    """With w eliminated, each edge has Huber's loss."""
    spreads = X.std(axis=0)
    scale = np.where(spreads > 1e-12, spreads, 1) ** model.standardize
    U, levels = model.fused_ / scale, model.alpha_ * model.affinity_matrix_.toarray() / model.kappa
    return (np.sum((X / scale - U) ** 2) + model.kappa * huber(levels, cdist(U, U)).sum()) / 2


FORMULAS = {
    "TopPush": _top_push,
    "RobustDMD": _dmd,
    "RobustSpectral": _spectral,
    "SparseSubspace": _subspaces,
    "Fusion": _fusion,
    ("Picasso", "SparseLogistic", "SparseCox"): lambda model, X, y: audit_fit(model, X, y)[0],
    ("HardThresholding", "Clash"): _subsets,
    "TrimmedLasso": _trimmed_lasso,
    "StructuredLasso": _structured_lasso,
    "Group": _groups,
    "SR3": _sr3,
    "SemiSupervised": _semi_supervised,
    "TrimmedRegressor": _trimmed_rows,
    "LowRank": _low_rank,
    "MatrixCompletion": _completion,
    "RobustPCA": _robust_pca,
    "SparsePCA": _sparse_pca,
    ("SparsePrecision", "SparseCovariance"): _graph,
    "SparsePortfolio": _portfolio,
    "SparseKernelDensity": _density,
}
