"""The searches route metadata, as scikit-learn's own do."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.metrics import make_scorer, mean_squared_error
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.utils.metadata_routing import MetadataRouter

import sklearn_sparse as sk

from catalog import ESTIMATORS, data_for, name_of
from reference import make_problem

SEARCHES = [each for each in ESTIMATORS if name_of(each).endswith("CV")]
X, Y = make_problem(p=6)
GROUPS, WEIGHTS = np.arange(60) % 6, np.random.default_rng(0).exponential(size=60) ** 2


@pytest.fixture(autouse=True)
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@pytest.mark.parametrize("estimator", SEARCHES, ids=name_of)
def test_groups_for_an_outer_splitter_are_not_ours(estimator):
    X, y = data_for(estimator, 60)
    assert isinstance(estimator.get_metadata_routing(), MetadataRouter)
    routed = cross_validate(estimator, X, y, cv=GroupKFold(2), params={"groups": GROUPS})
    plain = cross_validate(estimator, X, y, cv=list(GroupKFold(2).split(X, y, GROUPS)))
    assert_array_equal(routed["test_score"], plain["test_score"])


@pytest.mark.parametrize("estimator", SEARCHES, ids=name_of)
@pytest.mark.parametrize("asker", ["splitter", "estimator"])
def test_an_alias_reaches_the_inner_splitter(estimator, asker):
    X, y = data_for(estimator)
    inner = np.arange(X.size if "Completion" in name_of(estimator) else len(X)) // 3 % 4
    model = clone(estimator).set_params(cv=GroupKFold(2))
    expected = clone(model).fit(X, y, groups=inner).best_score_
    if asker == "splitter":
        model.cv.set_split_request(groups="inner")
    else:
        model.set_fit_request(groups="inner")
    assert make_pipeline(model).fit(X, y, inner=inner)[-1].best_score_ == expected


@pytest.mark.parametrize("request_", [True, False, "importance"])
def test_the_scorer_gets_the_weights_that_it_asks_for(request_):
    scorer = make_scorer(mean_squared_error, greater_is_better=False)
    scorer.set_score_request(sample_weight=request_)
    given = {"sample_weight": WEIGHTS} | (
        {"importance": WEIGHTS[::-1]} if request_ == "importance" else {}
    )
    single = sk.PicassoRegressor().set_fit_request(sample_weight=True)
    grid = GridSearchCV(single, {"alpha": [0.1]}, scoring=scorer, cv=KFold(3)).fit(X, Y, **given)
    model = sk.PicassoRegressorCV([0.1], scoring=scorer, cv=KFold(3))
    assert model.fit(X, Y, **given).best_score_ == pytest.approx(grid.best_score_)
    pipeline = make_pipeline(model.set_fit_request(sample_weight=True)).fit(X, Y, **given)
    assert pipeline[-1].best_score_ == pytest.approx(grid.best_score_)


def test_weights_for_the_scorer_alone():
    scorer = make_scorer(mean_squared_error, greater_is_better=False)
    model = sk.PicassoRegressorCV([0.1], scoring=scorer.set_score_request(sample_weight=True))
    plain = clone(model).fit(X, Y)
    make_pipeline(model.set_fit_request(sample_weight=False)).fit(X, Y, sample_weight=WEIGHTS)
    assert_array_equal(model.coef_, plain.coef_)
    assert model.best_score_ != pytest.approx(plain.best_score_)


def test_calls_that_work_without_routing_work_with_it():
    model = sk.PicassoRegressorCV(alphas=4, scoring="r2", cv=GroupKFold(3))
    with sklearn.config_context(enable_metadata_routing=False):
        expected = clone(model).fit(X, Y, WEIGHTS, GROUPS).best_score_
        with pytest.raises(TypeError, match="enable_metadata_routing"):
            model.fit(X, Y, inner=GROUPS)
    assert model.fit(X, Y, WEIGHTS, GROUPS).best_score_ == expected
    pipeline = make_pipeline(model.set_fit_request(sample_weight=True))
    assert pipeline.fit(X, Y, sample_weight=WEIGHTS, groups=GROUPS)[-1].best_score_ == expected
    with pytest.raises(TypeError, match="grups"):
        model.fit(X, Y, groups=GROUPS, grups=GROUPS)


class Recorder(GroupKFold):
    seen: list = []  # noqa: RUF012

    def split(self, X, y=None, groups=None):
        self.seen.append(groups)
        return super().split(X, y, groups)


@pytest.mark.parametrize("is_on", [False, True])
def test_stability_selection_hands_each_half_its_groups(is_on):
    Recorder.seen.clear()
    selector = sk.StabilitySelection(sk.PicassoRegressorCV(alphas=4, cv=Recorder(2)), n_pairs=1)
    with sklearn.config_context(enable_metadata_routing=is_on):
        selector.fit(X, Y, groups=GROUPS)
    assert_array_equal(np.sort(np.concatenate(Recorder.seen)), np.sort(GROUPS))


def test_stability_selection_routes_an_alias():
    Recorder.seen.clear()
    inner = sk.PicassoRegressorCV(alphas=4, cv=Recorder(2).set_split_request(groups="inner"))
    pipeline = make_pipeline(sk.StabilitySelection(inner, n_pairs=1))
    pipeline.fit(X, Y, groups=GROUPS, inner=np.arange(60))
    first, second = Recorder.seen
    assert len(first) == len(second) == 30 and not set(GROUPS[first]) & set(GROUPS[second])
