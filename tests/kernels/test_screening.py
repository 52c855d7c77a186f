"""Shortcuts in the search for violators must never hide one."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from sklearn_sparse import picasso_path

from reference import assert_path_is_stationary, make_problem


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("penalty", ["l1", "mcp"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
def test_data_that_16_bits_cannot_describe(seed, penalty, store):
    """A spike in each column, on a row of almost no weight, rounds all other entries to zero."""
    X, y = make_problem(n=50, p=1500, seed=seed)
    weight = np.ones(50)
    X[0], weight[0] = 1e6 * X[0], 1e-14
    options = {"penalty": penalty, "sample_weight": weight, "tol": 1e-8}
    assert_path_is_stationary(X, y, picasso_path(store(X), y, alphas=40, **options), **options)


@pytest.mark.parametrize("penalty", ["l1", "mcp"])
def test_thousands_of_near_ties(penalty):
    """More columns lie within the 16-bit error of the threshold than the preselection holds."""
    rng = np.random.default_rng(0)
    base, y = make_problem(n=40, p=4)
    X = base.repeat(800, axis=1) + 1e-6 * rng.standard_normal((40, 3200))
    options = {"penalty": penalty, "tol": 1e-9}
    assert_path_is_stationary(X, y, picasso_path(X, y, alphas=20, **options), **options)


def test_portable_loops_agree_with_the_vector_ones(tmp_path):
    X, y = make_problem("logistic", 77, 1200)
    np.savez(tmp_path / "problem.npz", X=X, y=y)
    script = (
        "import numpy as np; from sklearn_sparse import picasso_path; "
        "path = picasso_path(**np.load('problem.npz'), loss='logistic', penalty='l1', tol=1e-9); "
        "np.save('coefs.npy', path.coefs)"
    )
    environment = os.environ | {"SKLEARN_SPARSE_PORTABLE": "1"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    expected = picasso_path(X, y, loss="logistic", penalty="l1", tol=1e-9).coefs
    np.testing.assert_allclose(np.load(tmp_path / "coefs.npy"), expected, atol=1e-6)
