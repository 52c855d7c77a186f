import numpy as np
import pytest

from sklearn_sparse.datasets import make_compressed_sensing, make_equicorrelated_regression


def test_equicorrelated_regression_has_the_stated_moments():
    data = make_equicorrelated_regression(4000, 36, correlation=0.6, noise=3, random_state=0)
    np.testing.assert_allclose((data.X**2).mean(axis=0), 1)
    np.testing.assert_allclose(np.corrcoef(data.X.T)[np.triu_indices(36, 1)], 0.6, atol=0.05)
    np.testing.assert_array_equal(data.coef[1::2], [3, 2, 1.5, -3, -2, -1.5] * 3)
    assert not data.coef[::2].any()
    noises = np.stack([data.y, data.y_validation]) - data.X @ data.coef
    np.testing.assert_allclose(np.cov(noises), 9 * np.eye(2), atol=0.6)


def test_too_few_features_are_refused():
    with pytest.raises(ValueError, match="n_features must be at least 18"):
        make_equicorrelated_regression(n_features=5)


def test_compressed_sensing_has_the_stated_norms():
    data = make_compressed_sensing(200, 300, 7, noise=0.25, random_state=0)
    assert np.count_nonzero(data.coef) == 7
    assert np.linalg.norm(data.coef) == pytest.approx(1)
    assert np.linalg.norm(data.y - data.X @ data.coef) == pytest.approx(0.25)
    assert data.X.var() == pytest.approx(1 / 200, rel=0.03)
