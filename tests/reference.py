"""Test problems, and the objectives and optimality conditions in plain NumPy."""

import numpy as np
from scipy import sparse
from scipy.special import expit, logsumexp, softmax, xlogy
from sklearn.linear_model import LogisticRegression

import sklearn_sparse

LOSSES = ("squared", "huber", "poisson", "logistic", "multinomial")
FURTHER_LOSSES = ("gamma", "tweedie", "negative_binomial", "cox")
LOSS_OPTIONS = {
    "huber": {"huber_delta": 0.8},
    "quantile": {"quantile": 0.3},
    "tweedie": {"power": 1.3},
    "negative_binomial": {"dispersion": 0.7},
}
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
    if loss in ("huber", "quantile"):
        return X, 2 + eta + 0.5 * rng.standard_t(2, n)
    if loss == "gamma":
        return X, rng.gamma(3, np.exp(0.3 * eta))
    if loss == "tweedie":
        return X, rng.gamma(rng.poisson(np.exp(0.2 * eta)), np.exp(0.1 * eta))
    if loss == "negative_binomial":
        return X, rng.poisson(rng.gamma(2, np.exp(0.3 * eta))).astype(float)
    if loss == "cox":
        events = (rng.random(n) < 0.7) | (np.arange(n) == 0)
        return X, survival(events, np.ceil(8 * rng.exponential(np.exp(-0.5 * eta))))
    if loss == "poisson":
        return X, rng.poisson(np.exp(0.5 + 0.3 * eta)).astype(float)
    if loss == "logistic":
        y = (rng.random(n) < expit(0.3 + eta)).astype(int)
        y[:2] = [0, 1]
        return X, y
    y = (1.5 * signals[:, :3] + rng.gumbel(size=(n, 3))).argmax(axis=1)
    y[:3] = [0, 1, 2]
    return X, y


def survival(event, time, start=None):
    fields = {"event": np.asarray(event, bool), "time": np.asarray(time, float)}
    fields |= {} if start is None else {"start": np.asarray(start, float)}
    return np.asarray(np.rec.fromarrays(list(fields.values()), names=list(fields)))


def logistic_regression(strength, **options):
    """scikit-learn's model, with this multiple of the penalty added to the sum of the losses."""
    defaults = LogisticRegression().get_params()
    if defaults.get("penalty") == "l2" and "l1_ratio" in options:  # before scikit-learn 1.8
        options["penalty"] = "elasticnet"
    options |= {"alpha": strength} if "alpha" in defaults else {"C": 1 / strength}
    return LogisticRegression(**options)


def path_options(loss):
    """The arguments of picasso_path for a loss."""
    return {"loss": "logistic" if loss == "multinomial" else loss} | LOSS_OPTIONS.get(loss, {})


def make_estimator(loss, tuned=False, **params):
    suffix = "CV" if tuned else ""
    if loss == "cox":
        return getattr(sklearn_sparse, "SparseCoxRegression" + suffix)(**params)
    if loss in ("logistic", "multinomial"):
        return getattr(sklearn_sparse, "SparseLogisticRegression" + suffix)(**params)
    return getattr(sklearn_sparse, "PicassoRegressor" + suffix)(**path_options(loss) | params)


def efron_terms(y, weight, ties="efron", strata=None, counts=None):
    """The partial likelihood is sum share log(rows @ exp(eta)) - sum of the events' weight eta."""
    start = y["start"] if "start" in y.dtype.names else np.full(len(y), -np.inf)
    strata = np.zeros(len(y)) if strata is None else np.asarray(strata)
    counts, events = np.ones(len(y)) if counts is None else counts, y["event"] & (weight > 0)
    for stratum, time in sorted(set(zip(strata[events], y["time"][events], strict=True))):
        at_risk = (strata == stratum) & (start < time) & (time <= y["time"])
        is_tied = at_risk & events & (y["time"] == time)
        m = int(counts[is_tied].sum()) if ties == "efron" else 1
        for i in range(m):
            yield weight[is_tied].sum() / m, weight * (at_risk - i / m * is_tied)


def cox_loss(y, eta, sample_weight=None, ties="efron", strata=None):
    """Over the total weight, with its gradient. Whole-number weights count as repeated rows."""
    weight = np.ones(len(y)) if sample_weight is None else sample_weight
    counts = weight if np.array_equal(weight, np.round(weight)) else None
    weight = weight if counts is not None else weight / weight[weight > 0].mean()
    value, gradient = -(weight * y["event"]) @ eta, -1.0 * weight * y["event"]
    for share, rows in efron_terms(y, weight, ties, strata, counts):
        total = logsumexp(eta[rows > 0], b=rows[rows > 0])
        value += share * total
        gradient[rows > 0] += share * rows[rows > 0] * np.exp(eta[rows > 0] - total)
    return value / weight.sum(), gradient / weight.sum()


def loss_and_derivative(loss, y, eta, delta, power=1.3, dispersion=0.7, quantile=0.3):
    """Each row's loss, and its derivative in eta, which is (n_samples, n_outputs)."""
    if eta.shape[1] > 1:
        one_hot = y[:, None] == np.arange(eta.shape[1])
        others = softmax(eta, axis=1) * ~one_hot  # since p - 1 would cancel where p is nearly one
        derivative = others - one_hot * others.sum(axis=1, keepdims=True)
        return logsumexp(eta - eta[one_hot][:, None], axis=1), derivative
    eta = eta[:, 0]
    error = eta - y
    if loss == "squared":
        value, derivative = error**2 / 2, error
    elif loss == "huber":
        value = np.where(abs(error) <= delta, error**2 / 2, delta * abs(error) - delta**2 / 2)
        derivative = np.clip(error, -delta, delta)
    elif loss == "quantile":
        derivative = (error > 0) - quantile
        value = derivative * error
    elif loss == "gamma":
        value, derivative = y * np.exp(-eta) - 1 + eta - np.log(y), 1 - y * np.exp(-eta)
    elif loss == "tweedie":
        a, b, mean = 2 - power, 1 - power, np.exp(eta)
        value, derivative = mean**a / a - y * mean**b / b + y**a / (a * b), mean**b * (mean - y)
    elif loss == "negative_binomial":
        k, mean = dispersion, np.exp(eta)
        value = (y + 1 / k) * np.log((1 + k * mean) / (1 + k * y)) - y * eta + xlogy(y, y)
        derivative = (mean - y) / (1 + k * mean)
    elif loss == "poisson":
        value, derivative = np.exp(eta) - y - y * eta + xlogy(y, y), np.exp(eta) - y
    else:
        value = y * np.logaddexp(0, -eta) + (1 - y) * np.logaddexp(0, eta)
        derivative = (1 - y) * expit(eta) - y * expit(-eta)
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
    offset=None,
    ties="efron",
    strata=None,
    **others,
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

    eta = X @ coef.T + intercept + (0 if offset is None else np.reshape(offset, (len(X), -1)))
    if loss == "cox":
        value, score = cox_loss(y, eta[:, 0], sample_weight, ties, strata)
        score = score[:, None]
    else:
        own = {name: others[name] for name in others.keys() & {"power", "dispersion"}}
        values, derivative = loss_and_derivative(loss, y, eta, huber_delta, **own)
        value, score = weight @ values, weight[:, None] * derivative
    gradient = score.T @ X / scale
    w = coef * np.where(np.isfinite(scale), scale, 0)
    strength = alpha * (1 if penalty_weights is None else np.asarray(penalty_weights))
    cost, slope = penalty_and_slope(penalty, abs(w), strength * l1_ratio, gamma)
    ridge = strength * (1 - l1_ratio)
    gradient = gradient + ridge * w
    going_up = np.where(coef < upper, gradient + np.where(w >= 0, slope, -slope), 0)
    going_down = np.where(coef > lower, -gradient + np.where(w <= 0, slope, -slope), 0)
    violation = max(-going_up.min(), -going_down.min(), 0)
    if fit_intercept:
        violation = max(violation, abs(score.sum(axis=0)).max())
    else:
        assert np.all(intercept == 0)
    return value + (cost + ridge * w**2 / 2).sum(), violation


def assert_path_is_stationary(X, y, path, tol=1e-4, **options):
    for i, alpha in enumerate(path.alphas):
        objective, violation = audit(
            X, y, path.coefs[..., i], path.intercepts[..., i], alpha, **options
        )
        assert violation <= tol * alpha, (i, violation / alpha)
        np.testing.assert_allclose(path.objectives[i], objective, rtol=1e-7, atol=1e-10)


def audit_fit(estimator, X, y, sample_weight=None, **by_row):
    """The objective of a fitted estimator, and its violation as a fraction of alpha."""
    options = {"loss": estimator._loss_name()} | estimator.get_params() | by_row
    for name in ("penalty", "gamma", "l1_ratio", "huber_delta", "dispersion"):
        options[name] = getattr(estimator, name + "_", options.get(name))
    options["alpha"] = alpha = estimator.alpha_
    intercept = getattr(estimator, "intercept_", 0)
    objective, violation = audit(
        X, y, estimator.coef_, intercept, sample_weight=sample_weight, **options
    )
    return objective, violation / (alpha or 1)


def random_configuration(seed, losses=LOSSES):
    """A random combination of shape, storage, loss, penalty and options."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    loss, n, p = pick(*losses), pick(8, 30, 70, 200), pick(1, 3, 12, 40, 150)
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
    if loss == "cox":
        options |= {"fit_intercept": True, "ties": pick("efron", "breslow")}
        options["strata"] = pick(None, rng.integers(0, 3, n))
        y = pick(y, survival(y["event"], y["time"], y["time"] - rng.integers(1, 9, n)))
    return store(X), y, options
