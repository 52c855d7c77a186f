import inspect
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import check_array
from sklearn.utils.estimator_checks import estimator_checks_generator, parametrize_with_checks

from sklearn_sparse import (
    GroupLogisticRegressionCV,
    PicassoRegressor,
    PicassoRegressorCV,
    RobustPCA,
    SparseCoxRegression,
    SparseCoxRegressionCV,
    SparseLogisticRegression,
    SparseLogisticRegressionCV,
    SparsePCA,
)

from catalog import CLASSES, ESTIMATORS, PUBLIC, is_survival, name_of, target_for
from reference import make_estimator, make_problem


class CoxOnNumbers(SparseCoxRegression):
    """The checks know only numeric y, whose ranks serve as the times of events."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self.events(y), sample_weight)

    def score(self, X, y):
        return super().score(X, self.events(y))

    def events(self, y):
        if y is None:
            return None
        ranks = np.unique(check_array(y, ensure_2d=False), return_inverse=True)[1]
        return target_for(self, ranks.ravel())


class CoxOnNumbersCV(SparseCoxRegressionCV):
    events = CoxOnNumbers.events

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self.events(y), sample_weight)

    def score(self, X, y):
        return super().score(X, self.events(y))


def contradicted_checks(estimator):
    """tests/completion covers every sparse format in their place."""
    if type(estimator).__name__ == "TopPushRanker" and sklearn.__version__.startswith("1.6."):
        names = [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")]
        return dict.fromkeys(names, "It merges the classes of the two fits in different ways.")
    if "MatrixCompletion" not in type(estimator).__name__:
        return {}
    reason = "It asserts that predict returns one number for each row, and here that is a row."
    return dict.fromkeys(["check_estimator_sparse_array", "check_estimator_sparse_matrix"], reason)


# The checks fit pure noise, from which nothing is selected, and classes of a single row.
# They also fit separable classes, and whole-number weights without saying what those are.
@pytest.mark.filterwarnings("ignore:.*no minimum exists")
@pytest.mark.filterwarnings("ignore::sklearn_sparse.WeightsWarning")
@pytest.mark.filterwarnings("ignore:No features were selected", "ignore:The least populated class")
@pytest.mark.filterwarnings("ignore:Even rank one", "ignore:y holds only -1 and 1")
@pytest.mark.filterwarnings("ignore:The optimum is w = 0", "ignore:The rows seem to be sorted")
@pytest.mark.filterwarnings("ignore:.*linked to no other", "ignore:Only . of the fused groups")
@parametrize_with_checks(
    [
        *(each for each in ESTIMATORS if not is_survival(each)),
        CoxOnNumbers(),
        CoxOnNumbersCV(alphas=8, cv=2),
        PicassoRegressor(loss="quantile", penalty="l1"),
        PicassoRegressor(shared_support=True, relax=0.5),
        PicassoRegressor(loss="huber", penalty="scad", standardize=True),
        PicassoRegressor(0.01, penalty="l1", bounds=(-50, None)),
        SparseLogisticRegression(penalty="mcp", l1_ratio=0.9),
        PicassoRegressorCV(alphas=8, gamma=[2, 5], rule="1se"),
        SparseLogisticRegressionCV(alphas=8, l1_ratio=[0.5, 1], cv=3),
        SparsePCA(n_nonzero_coefs=2, standardize=True),
        SparsePCA(robust=True, penalty="row", svd_solver="randomized"),
        RobustPCA(loss="tiber", center=True),
    ],
    expected_failed_checks=contradicted_checks,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:No features were selected", "ignore:The least populated class")
@pytest.mark.filterwarnings("ignore:.*no minimum exists")
@pytest.mark.filterwarnings("ignore::sklearn_sparse.WeightsWarning")
@pytest.mark.parametrize(
    "estimator",
    [SparseLogisticRegressionCV(), GroupLogisticRegressionCV(), CoxOnNumbersCV()],
    ids=name_of,
)
def test_weights_equal_repeated_rows_at_the_defaults(estimator):
    """Newton's errors add up along a whole path. `tools/check-defaults` runs every check so."""
    name = "check_sample_weight_equivalence_on_sparse_data"
    [(estimator, check)] = [
        pair for pair in estimator_checks_generator(estimator) if pair[1].func.__name__ == name
    ]
    check(estimator)


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.filterwarnings("ignore:.*no minimum exists")
@pytest.mark.filterwarnings("ignore::sklearn_sparse.WeightsWarning")
def test_scikit_learn_checks_with_the_poisson_loss():
    for estimator, check in estimator_checks_generator(PicassoRegressor(loss="poisson")):
        if check.func.__name__ == "check_regressor_multioutput":
            # This one check ignores the tag that asks for nonnegative targets.
            with pytest.raises(ValueError, match="y >= 0"):
                check(estimator)
        else:
            check(estimator)


@pytest.mark.parametrize("loss", ["squared", "logistic", "multinomial"])
def test_grid_search_over_a_pipeline_in_two_processes(loss):
    X, y = make_problem(loss, 90)
    pipeline = make_pipeline(StandardScaler(), make_estimator(loss, l1_ratio=0.9))
    step = pipeline.steps[-1][0]
    grid = {f"{step}__alpha": [0.05, 50], f"{step}__penalty": ["l1", "mcp"]}
    serial, parallel = (GridSearchCV(pipeline, grid, n_jobs=n).fit(X, y) for n in (1, 2))
    assert parallel.best_params_[f"{step}__alpha"] == 0.05
    np.testing.assert_array_equal(parallel.predict(X), serial.predict(X))


@pytest.mark.parametrize("cv", [False, True])
@pytest.mark.parametrize("loss", ["poisson", "multinomial"])
def test_pickle_holds_everything_and_no_kernel(loss, cv):
    X, y = make_problem(loss)
    model = make_estimator(loss, cv).fit(X, y)
    stored = pickle.dumps(model)
    assert b"_kernels" not in stored and b"_solvers" not in stored
    loaded = pickle.loads(stored)
    assert vars(loaded).keys() == vars(model).keys()
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X))
    np.testing.assert_array_equal(clone(loaded).fit(X, y).coef_, model.coef_)


def test_selects_named_features_inside_a_pipeline():
    X, y = make_problem(n=200)
    frame = pd.DataFrame(X).add_prefix("gene")
    pipeline = make_pipeline(PicassoRegressor(), Ridge()).set_output(transform="pandas")
    selected = pipeline.fit(frame, y)[0].transform(frame)
    pd.testing.assert_frame_equal(selected, frame.iloc[:, :4])
    assert list(pipeline[0].get_feature_names_out()) == list(selected)


@pytest.mark.parametrize("documented", [*CLASSES, *filter(inspect.isfunction, PUBLIC)])
def test_docstring_lists_the_parameters_in_order(documented):
    section = re.split(r"\n\w+\n-+\n", inspect.getdoc(documented))[1]
    assert re.findall(r"^(\w+) :", section, re.M) == list(inspect.signature(documented).parameters)
