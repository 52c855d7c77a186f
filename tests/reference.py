"""Test problems, and the objectives and optimality conditions in plain NumPy."""

import numpy as np
from scipy import sparse
from scipy.special import expit, logsumexp, softmax, xlogy

import sklearn_sparse

LOSSES = ("squared", "huber", "poisson", "logistic", "multinomial")
PENALTIES = ("l1", "mcp", "scad")


def make_problem(loss="squared", n=60, p=25, *, seed=0, correlation=0.5, density=1.0):
    """Off-centre columns of unequal spread, of which the first four matter."""
    rng = np.random.default_rng(seed)
    Z = np.sqrt(correlation) * rng.standard_normal((n, 1))
    Z = Z + np.sqrt(1 - correlation) * rng.standard_normal((n, p))
    X = (Z * rng.uniform(0.5, 2, p) + rng.uniform(-1, 1, p)) * (rng.random((n, p)) < density)
    signals = np.zeros((n, 4))
    signals[:, :p] = (X - X.mean(axis=0))[:, :4]
    eta = signals @ [1.5, -1.5, 1, -1]
    if loss == "squared":
        return X, 2 + eta + 0.5 * rng.standard_normal(n)
    if loss == "huber":
        return X, 2 + eta + 0.5 * rng.standard_t(2, n)
    if loss == "poisson":
        return X, rng.poisson(np.exp(0.5 + 0.3 * eta)).astype(float)
    if loss == "logistic":
        y = (rng.random(n) < expit(0.3 + eta)).astype(int)
        y[:2] = [0, 1]
        return X, y
    y = (1.5 * signals[:, :3] + rng.gumbel(size=(n, 3))).argmax(axis=1)
    y[:3] = [0, 1, 2]
    return X, y


def path_options(loss):
    """The arguments of picasso_path for one of LOSSES."""
    if loss == "huber":
        return {"loss": loss, "huber_delta": 0.8}
    return {"loss": "logistic" if loss == "multinomial" else loss}


def make_estimator(loss, tuned=False, **params):
    suffix = "CV" if tuned else ""
    if loss in ("logistic", "multinomial"):
        return getattr(sklearn_sparse, "SparseLogisticRegression" + suffix)(**params)
    return getattr(sklearn_sparse, "PicassoRegressor" + suffix)(**path_options(loss) | params)


def loss_and_derivative(loss, y, eta, delta):
    """Each row's loss, and its derivative in eta, which is (n_samples, n_outputs)."""
    if eta.shape[1] > 1:
        one_hot = y[:, None] == np.arange(eta.shape[1])
        return logsumexp(eta, axis=1) - eta[one_hot], softmax(eta, axis=1) - one_hot
    eta = eta[:, 0]
    error = eta - y
    if loss == "squared":
        value, derivative = error**2 / 2, error
    elif loss == "huber":
        value = np.where(abs(error) <= delta, error**2 / 2, delta * abs(error) - delta**2 / 2)
        derivative = np.clip(error, -delta, delta)
    elif loss == "poisson":
        value, derivative = np.exp(eta) - y - y * eta + xlogy(y, y), np.exp(eta) - y
    else:
        value, derivative = np.logaddexp(0, eta) - y * eta, expit(eta) - y
    return value, derivative[:, None]


def penalty_and_slope(penalty, t, level, gamma):
    if penalty == "l1":
        return level * t, level + 0 * t
    if penalty == "mcp":
        gamma = gamma or 3
        value = np.where(t <= gamma * level, level * t - t**2 / (2 * gamma), gamma * level**2 / 2)
        return value, np.maximum(level - t / gamma, 0)
    gamma = gamma or 3.7
    middle = (2 * gamma * level * t - t**2 - level**2) / (2 * (gamma - 1))
    value = np.select(
        [t <= level, t <= gamma * level], [level * t, middle], (gamma + 1) * level**2 / 2
    )
    return value, np.clip((gamma * level - t) / (gamma - 1), 0, level)


def audit(
    X,
    y,
    coef,
    intercept,
    alpha,
    *,
    loss="squared",
    penalty="mcp",
    gamma=None,
    l1_ratio=1.0,
    penalty_weights=None,
    bounds=None,
    fit_intercept=True,
    standardize=False,
    huber_delta=None,
    sample_weight=None,
    **_solver_options,
):
    """The objective, and the steepest feasible descent of any one coefficient."""
    X = (X.toarray() if sparse.issparse(X) else X).astype(float)
    coef = np.atleast_2d(coef).astype(float)
    weight = np.ones(len(X)) if sample_weight is None else sample_weight
    weight = weight / weight.sum()
    lower, upper = bounds or (None, None)
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    assert np.all((lower <= coef) & (coef <= upper))
    scale = np.ones(X.shape[1])
    if standardize:
        scale = np.sqrt(weight @ (X - fit_intercept * (weight @ X)) ** 2)
        scale[scale < 1e-12] = np.inf  # a constant column has no condition to meet

    values, derivative = loss_and_derivative(loss, y, X @ coef.T + intercept, huber_delta)
    gradient = (weight[:, None] * derivative).T @ X / scale
    w = coef * np.where(np.isfinite(scale), scale, 0)
    strength = alpha * (1 if penalty_weights is None else np.asarray(penalty_weights))
    cost, slope = penalty_and_slope(penalty, abs(w), strength * l1_ratio, gamma)
    ridge = strength * (1 - l1_ratio)
    gradient = gradient + ridge * w
    going_up = np.where(coef < upper, gradient + np.where(w >= 0, slope, -slope), 0)
    going_down = np.where(coef > lower, -gradient + np.where(w <= 0, slope, -slope), 0)
    violation = max(-going_up.min(), -going_down.min(), 0)
    if fit_intercept:
        violation = max(violation, abs(weight @ derivative).max())
    else:
        assert np.all(intercept == 0)
    return weight @ values + (cost + ridge * w**2 / 2).sum(), violation


def assert_path_is_stationary(X, y, path, tol=1e-4, **options):
    for i, alpha in enumerate(path.alphas):
        objective, violation = audit(
            X, y, path.coefs[..., i], path.intercepts[..., i], alpha, **options
        )
        assert violation <= tol * alpha, (i, violation / alpha)
        np.testing.assert_allclose(path.objectives[i], objective, rtol=1e-7, atol=1e-10)


def audit_fit(estimator, X, y, sample_weight=None):
    """The objective of a fitted estimator, and its violation as a fraction of alpha."""
    options = {"loss": "logistic"} | estimator.get_params()
    for name in ("penalty", "gamma", "l1_ratio", "huber_delta"):
        options[name] = getattr(estimator, name + "_", options.get(name))
    options["alpha"] = alpha = estimator.alpha_
    objective, violation = audit(
        X, y, estimator.coef_, estimator.intercept_, sample_weight=sample_weight, **options
    )
    return objective, violation / (alpha or 1)


def random_configuration(seed):
    """A random combination of shape, storage, loss, penalty and options."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    loss, n, p = pick(*LOSSES), pick(8, 30, 70, 200), pick(1, 3, 12, 40, 150)
    density = pick(1, 1, 0.3)
    X, y = make_problem(loss, n, p, seed=seed, correlation=pick(0, 0.6, 0.99), density=density)
    if p > 3 and pick(True, False):
        X[:, -1], X[:, -2], X[:, -3] = X[:, 0], pick(0, 2.5), X[:, 1] - X[:, 2]
    options = path_options(loss) | {
        "penalty": pick(*PENALTIES),
        "gamma": pick(None, 1.2, 20),
        "l1_ratio": pick(1, 1, 0.5, 0.02),
        "fit_intercept": pick(True, True, False),
        "standardize": pick(True, False),
        "selection": pick("greedy", "greedy", "cyclic", "all"),
        "sample_weight": pick(None, rng.exponential(size=n) * (np.arange(n) % 7 != 5)),
        "penalty_weights": pick(None, rng.uniform(0.2, 2, p) * (np.arange(p) != 2)),
        "bounds": pick(
            None,
            None,
            (0, None),
            (-rng.random(p), rng.random(p)),
            (np.where(np.arange(p) == 0, 0.1, -np.inf), 3),
        ),
    }
    store = pick(np.asfortranarray, np.ascontiguousarray, sparse.csc_array, sparse.csr_matrix)
    return store(X), y, options
