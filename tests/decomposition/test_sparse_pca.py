import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import polar
from scipy.optimize import minimize
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.decomposition import PCA
from sklearn.decomposition import SparsePCA as DictionarySparsePCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, LinearRegression

from sklearn_sparse import SparsePCA
from sklearn_sparse.datasets import make_sparse_components

DIGITS = load_digits().data[:400]


def blocks(seed=0, n_samples=200):
    return make_sparse_components(n_samples, 120, 3, n_nonzero_coefs=10, random_state=seed)


def worst_cosine(model, data):
    return abs(model.components_ @ data.components.T).max(axis=0).min()


@pytest.mark.parametrize("svd_solver", ["auto", "full", "randomized"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty": "l0"},
        {"n_nonzero_coefs": 10},
        {"penalty": "group", "groups": np.arange(120) // 5},
        {"penalty": "group", "groups": np.arange(120) // 5, "n_nonzero_coefs": 2},
    ],
    ids=["l1", "l0", "count", "group", "group count"],
)
def test_recovers_the_components_and_their_number(options, svd_solver):
    data = blocks()
    model = SparsePCA(svd_solver=svd_solver, **options).fit(data.X)
    assert_array_equal(model.components_ > 0, data.components > 0)
    assert np.count_nonzero(model.components_) == 30
    assert worst_cosine(model, data) > 0.998
    assert_allclose(np.linalg.norm(model.components_, axis=1), 1)


@pytest.mark.parametrize("options", [{}, {"n_nonzero_coefs": 30}])
def test_row_sparsity_selects_features_for_all_components(options):
    model = SparsePCA(3, penalty="row", **options).fit(blocks().X)
    assert_array_equal(model.components_ != 0, np.tile(np.arange(120) < 30, (3, 1)))


def test_spare_components_do_not_spoil_the_real_ones():
    data = blocks()
    model = SparsePCA(6).fit(data.X)
    assert_array_equal(model.components_[:3] != 0, data.components != 0)
    assert_allclose(np.linalg.norm(model.components_, axis=1), 1)


@pytest.mark.parametrize("svd_solver", ["auto", "full"])
def test_is_a_fixed_point_of_alternating_elastic_nets(svd_solver):
    alpha, ridge, X = 3.0, 20.0, DIGITS - DIGITS.mean(axis=0)
    model = SparsePCA(3, alpha=alpha, ridge_alpha=ridge, svd_solver=svd_solver, tol=1e-8).fit(X)

    def objective(lengths):
        B = model.components_.T * lengths
        A = polar(X.T @ X @ B)[0]
        loss = np.sum((X - X @ B @ A.T) ** 2) / 2 / len(X)
        return loss + alpha * abs(B).sum() + ridge * np.sum(B**2) / 2

    best = minimize(objective, np.ones(3), method="Nelder-Mead", tol=1e-9)
    assert model.objective_ == pytest.approx(best.fun)
    B = model.components_.T * best.x
    net = ElasticNet(alpha + ridge, l1_ratio=alpha / (alpha + ridge), tol=1e-12)
    assert_allclose(net.fit(X, X @ polar(X.T @ X @ B)[0]).coef_.T, B, atol=1e-6)


@pytest.mark.parametrize(
    "X", [DIGITS, DIGITS[:30], load_breast_cancer().data], ids=["tall", "wide", "units"]
)
def test_without_sparsity_it_is_pca(X):
    model, pca = SparsePCA(5, alpha=0).fit(X), PCA(5, svd_solver="full").fit(X)
    assert_allclose(model.components_, pca.components_, atol=1e-5)
    assert_allclose(model.explained_variance_, pca.explained_variance_)
    assert_allclose(model.explained_variance_ratio_, pca.explained_variance_ratio_)
    assert_allclose(
        model.inverse_transform(model.transform(X)),
        pca.inverse_transform(pca.transform(X)),
        atol=1e-3,
    )


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("counts", [12, [3, 20, 7, 1]])
def test_variances_and_reconstruction_allow_for_correlated_scores(counts, standardize):
    model = SparsePCA(4, n_nonzero_coefs=counts, standardize=standardize)
    scores = model.fit_transform(DIGITS)
    assert_array_equal(np.count_nonzero(model.components_, axis=1), counts)
    assert_allclose(model.explained_variance_, np.diag(np.linalg.qr(scores, "r")) ** 2 / 399)
    assert np.ndim(counts) or (np.diff(model.explained_variance_) < 0).all()
    assert_array_equal(model.components_.max(axis=1), abs(model.components_).max(axis=1))
    restored = model.inverse_transform(scores)
    assert_allclose(restored, LinearRegression().fit(scores, DIGITS).predict(scores), atol=1e-8)
    new = load_digits().data[400:500]
    left = (new - model.inverse_transform(model.transform(new))) / model.scale_
    total = np.sum(((new - model.mean_) / model.scale_) ** 2)
    assert model.score(new) == pytest.approx(1 - np.sum(left**2) / total)


@pytest.mark.filterwarnings("ignore:Objective did not converge")  # the peer's, in its version 1.6
def test_explains_more_than_scikit_learn_with_as_many_nonzeros():
    peer = DictionarySparsePCA(4, alpha=25, method="cd", tol=1e-5, random_state=0)
    theirs = np.sum(np.diag(np.linalg.qr(peer.fit_transform(DIGITS), "r")) ** 2) / 399
    model = SparsePCA(4, n_nonzero_coefs=np.count_nonzero(peer.components_) // 4).fit(DIGITS)
    assert model.explained_variance_.sum() > theirs


def test_columns_in_very_different_units_still_give_distinct_components():
    X = load_breast_cancer().data
    model, pca = SparsePCA(6, n_nonzero_coefs=4).fit(X), PCA(6).fit(X)
    assert (model.explained_variance_ > 0.7 * pca.explained_variance_).all()


def test_special_cases_of_groups_and_rows_are_l1():
    def fit(rank, **options):
        return SparsePCA(rank, alpha=4, **options).fit(DIGITS).components_

    assert_allclose(fit(3, penalty="group", groups=np.arange(64)), fit(3), atol=1e-9)
    assert_allclose(fit(1, penalty="row"), fit(1), atol=1e-9)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_sparse_input_gives_the_dense_answer(container, standardize):
    X = np.column_stack([DIGITS, DIGITS[:, 20] + 1e7, np.full(400, 0.1)])
    given = container(X)
    model, dense = (SparsePCA(4, standardize=standardize).fit(each) for each in (given, X))
    assert_allclose(model.components_, dense.components_, atol=1e-7)
    assert_allclose(model.transform(given), dense.transform(X), atol=1e-5)
    assert not model.components_[:, [0, -1]].any()
    assert_array_equal(given.toarray(), X)


def test_huge_sparse_input_is_never_made_dense():
    rng = np.random.default_rng(0)
    rows = np.repeat(rng.choice(10**5, 50, replace=False), 4)
    X = sparse.coo_array((np.ones(200), (rows, np.tile([5, 70, 900, 99999], 50))), (10**5, 10**5))
    assert np.flatnonzero(SparsePCA(1).fit(X).components_).tolist() == [5, 70, 900, 99999]


@pytest.mark.parametrize("penalty", ["l1", "l0"])
@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_do_not_matter(unit, penalty):
    model, scaled = (SparsePCA(3, penalty=penalty).fit(DIGITS * each) for each in (1, unit))
    assert_allclose(scaled.components_, model.components_, atol=1e-8)
    assert_allclose(scaled.alpha_ / unit**2, model.alpha_)


def test_robust_variant_ignores_outliers_and_gaps_in_old_and_new_rows():
    data, rng = blocks(n_samples=300), np.random.default_rng(1)
    X = data.X + 30 * rng.choice([-1, 0, 1], data.X.shape, p=[0.025, 0.95, 0.025])
    assert worst_cosine(SparsePCA(3).fit(X), data) < 0.98
    X[rng.random(X.shape) < 0.02] = np.nan
    model = SparsePCA(3, robust=True).fit(X[:250])
    assert np.count_nonzero(model.components_) == 30 and worst_cosine(model, data) > 0.997
    assert_allclose(model.transform(X[250:]), model.transform(data.X[250:]), atol=1)


def test_warnings():
    with pytest.warns(UserWarning, match="2 of the 2 components are zero"):
        model = SparsePCA(2, alpha=1e9).fit(DIGITS)
    assert_allclose(model.inverse_transform(model.transform(DIGITS))[0], DIGITS.mean(axis=0))
    with pytest.warns(UserWarning, match="components are zero"):
        assert not SparsePCA(2).fit_transform(np.full((5, 3), 0.1)).any()
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        SparsePCA(4, max_iter=2).fit(DIGITS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 65}, "n_components=65 exceeds"),
        ({"n_components": 0}, "n_components"),
        ({"alpha": -1}, "alpha"),
        ({"alpha": "big"}, "alpha"),
        ({"alpha": 1, "n_nonzero_coefs": 3}, "only one"),
        ({"n_components": 3, "n_nonzero_coefs": [1, 2]}, "2 values for 3"),
        ({"n_nonzero_coefs": [1, 2], "penalty": "row"}, "share one"),
        ({"n_nonzero_coefs": 0}, "n_nonzero_coefs"),
        ({"penalty": "group"}, "groups"),
        ({"groups": np.arange(64)}, "groups"),
        ({"penalty": "group", "groups": [[0, 1], [1, 2]]}, "overlap"),
        ({"svd_solver": "arpack"}, "svd_solver"),
        ({"robust": "yes"}, "robust"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SparsePCA(**options).fit(DIGITS)
