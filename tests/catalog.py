"""Every public estimator, with small data for it and a way to read its result."""

import inspect
from importlib import import_module
from pkgutil import iter_modules

import numpy as np
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import get_tags

import sklearn_sparse

from reference import make_problem, survival

SUBPACKAGES = [
    import_module(module.name)
    for module in iter_modules(sklearn_sparse.__path__, "sklearn_sparse.")
    if module.ispkg and not module.name.split(".")[1].startswith(("_", "plotting", "projections"))
]
EXPORTS = {
    name: getattr(module, name)
    for module in (sklearn_sparse, *SUBPACKAGES)
    for name in module.__all__
}
PUBLIC = list(EXPORTS.values())
CLASSES = [each for each in PUBLIC if inspect.isclass(each) and issubclass(each, BaseEstimator)]
CLASSES.remove(sklearn_sparse.PathSearchCV)  # which keeps GridSearchCV's contract, and not ours
# Short searches, so that the many fits of the common tests stay quick.
SHORT = {
    "BayesianMatrixCompletion": {"n_sweeps": 8},
    "ClashRegressorCV": {"n_nonzero_coefs": 3, "radii": 2},
    "GroupLasso": {"alpha": 0.01},
    "GroupLassoCV": {"alphas": 3, "eps": 0.01},
    "GroupLogisticRegression": {"alpha": 0.02},
    "GroupLogisticRegressionCV": {"alphas": 3, "eps": 0.05},
    "HardThresholdingClassifierCV": {"n_nonzero_coefs": [1, 2, 4]},
    "HardThresholdingRegressorCV": {"n_nonzero_coefs": [1, 2, 4]},
    "MatrixCompletionCV": {"rank": [1], "alpha": [0.001, 0.003]},
    "PicassoRegressorCV": {"alphas": 8},
    "SR3RegressorCV": {"alphas": 4, "eps": 0.001},
    "SparseCoxRegressionCV": {"alphas": 8},
    "SparseLogisticRegressionCV": {"alphas": 8},
    "SparsePrecisionCV": {"alphas": 4},
    "StabilitySelection": {"n_pairs": 2, "max_features": 3},
    "TrimmedLassoCV": {"alphas": 4, "eps": 0.01},
}


def quick(estimator_class):
    name = estimator_class.__name__
    return estimator_class(
        **SHORT.get(name, {}), **({"cv": 2} if name.endswith("CV") or "Auto" in name else {})
    )


ESTIMATORS = [quick(each) for each in CLASSES]


def name_of(estimator):
    return type(estimator).__name__


def is_supervised(estimator):
    return get_tags(estimator).target_tags.required


def is_survival(estimator):
    return hasattr(estimator, "predict_survival_function")


def takes_text(estimator):
    return hasattr(estimator, "summary")


def takes_sparse(estimator):
    return get_tags(estimator).input_tags.sparse


def data_for(estimator, n=40, p=6, seed=0):
    """X and y. Eighths are exact in float32 too."""
    loss = "logistic" if is_classifier(estimator) else "squared"
    X, y = make_problem("cox" if is_survival(estimator) else loss, n, p, seed=seed)
    if name_of(estimator) == "TopPushRanker":  # whose optimum is zero if the classes overlap much
        X[:, 0] += 3 * y
    return np.round(8 * X) / 8, y if is_supervised(estimator) else None


def target_for(estimator, values):
    """These numbers as the estimator's y. As times, the higher ones come first."""
    if is_survival(estimator):
        return survival(np.ones(len(values)), np.max(values) - values)
    return values if is_supervised(estimator) else None


def reads_new_rows(estimator):
    """A clusterer only labels the rows of its fit, and a forecast takes times."""
    return not (hasattr(estimator, "fit_predict") or hasattr(estimator, "forecast"))


def output(model, X):
    """The most telling of the model's results for these rows, which may have to be its own."""
    if hasattr(model, "forecast"):
        return model.forecast(np.arange(np.shape(X)[0]))
    if hasattr(model, "fit_predict"):
        return model.labels_
    names = ["decision_function", "predict", "transform", "score_samples", "mahalanobis"]
    result = getattr(model, next(name for name in names if hasattr(model, name)))(X)
    return result.toarray() if hasattr(result, "toarray") else np.asarray(result)
