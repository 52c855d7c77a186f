import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.class_weight import compute_sample_weight

from sklearn_sparse import SparseLogisticRegression, SparseLogisticRegressionCV, picasso_path

from reference import PENALTIES, audit_fit, make_problem


def separable(seed, n_classes=2):
    rng = np.random.default_rng(seed)
    y = np.arange(60) % n_classes
    X = rng.standard_normal((60, 30))
    X[:, :n_classes] += 10 * np.eye(n_classes)[y]
    return X + 5, y


@pytest.mark.parametrize("estimator", [SparseLogisticRegression, SparseLogisticRegressionCV])
@pytest.mark.parametrize(
    "convert",
    [
        lambda y: y.astype(bool),
        lambda y: 2.0 * y - 1,
        lambda y: np.array(["no", "yes"])[y],
        lambda y: np.array([b"no", b"yes"])[y],
        lambda y: np.array([3, 7], dtype=object)[y],
        lambda y: pd.Series(np.array(["no", "yes"])[y], dtype="category"),
        lambda y: pd.Series(np.array(["no", "yes"])[y], dtype="string"),
    ],
)
def test_any_label_type(estimator, convert):
    X, y = make_problem("logistic")
    labels = convert(y)
    plain, model = estimator().fit(X, y), estimator().fit(X, labels)
    np.testing.assert_array_equal(model.coef_, plain.coef_)
    np.testing.assert_array_equal(model.predict(X), convert(plain.predict(X)))


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_probabilities_agree_with_scores_and_never_underflow(loss):
    X, y = make_problem(loss)
    model = SparseLogisticRegression(0.02).fit(X, y)
    logs, scores = model.predict_log_proba(X), model.decision_function(X)
    np.testing.assert_allclose(np.exp(logs), model.predict_proba(X))
    np.testing.assert_allclose(np.exp(logs).sum(axis=1), 1)
    odds = scores if loss == "logistic" else scores[:, 1] - scores[:, 0]
    np.testing.assert_allclose(logs[:, 1] - logs[:, 0], odds)
    assert np.isfinite(model.predict_log_proba(1e6 * X)).all()


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
@pytest.mark.parametrize("class_weight", ["balanced", {0: 3.5}])
def test_class_weights_equal_sample_weights(loss, class_weight):
    X, y = make_problem(loss)
    by_class = SparseLogisticRegression(0.03, class_weight=class_weight).fit(X, y)
    assert audit_fit(by_class, X, y, compute_sample_weight(class_weight, y))[1] <= 1e-4


def test_a_class_without_weight_is_never_predicted():
    X, y = make_problem("multinomial")
    model = SparseLogisticRegression(0.03, class_weight={1: 0}).fit(X, y)
    assert np.isfinite(model.intercept_).all() and model.predict_proba(X)[:, 1].max() < 1e-4


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("n_classes", [2, 3])
class TestSeparable:
    @pytest.mark.parametrize("params", [{"penalty": "mcp"}, {"penalty": "scad"}, {"alpha": 0}])
    def test_no_minimum_ends_finite_with_a_warning(self, seed, n_classes, params):
        X, y = separable(seed, n_classes)
        with pytest.warns(ConvergenceWarning, match="separated"):
            model = SparseLogisticRegression(**{"alpha": 1e-4} | params).fit(X, y)
        assert abs(model.coef_).max() < 1e3 and model.score(X, y) == 1

    @pytest.mark.parametrize("params", [{}, {"penalty": "mcp", "l1_ratio": 0.5}])
    def test_a_weak_unbounded_penalty_converges(self, seed, n_classes, params):
        X, y = separable(seed, n_classes)
        model = SparseLogisticRegression(1e-7, **params).fit(X, y)
        assert audit_fit(model, X, y)[1] <= 1e-4

    @pytest.mark.parametrize("penalty", PENALTIES)
    @pytest.mark.parametrize("estimator", [SparseLogisticRegression, SparseLogisticRegressionCV])
    @pytest.mark.filterwarnings("ignore:.*no minimum exists")
    def test_defaults_give_a_usable_model(self, seed, n_classes, penalty, estimator):
        model = estimator(penalty=penalty).fit(*separable(seed, n_classes))
        assert model.score(*separable(seed + 100, n_classes)) > 0.95
        assert model.get_support().sum() <= 6

    def test_the_path_says_that_it_ended_early(self, seed, n_classes):
        X, y = separable(seed, n_classes)
        path = picasso_path(X, y, loss="logistic")
        assert path.stop_reason == "separation"
        assert path.coefs.shape[-1] == len(path.alphas) == len(path.optimality) < 100
        assert picasso_path(X, y, loss="logistic", penalty="l1").stop_reason is None
