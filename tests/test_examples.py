"""Building the manual runs every example, with warnings as errors."""

import runpy
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from sklearn_sparse import SR3Regressor


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pysindy")  # of its own use of NumPy
@pytest.mark.skipif(version("pysindy").startswith("1."), reason="PySINDy 2 needs NumPy 2.")
def test_pysindy_recovers_the_lorenz_system():
    example = Path(__file__).parents[1] / "examples/signals/sr3_lorenz.py"
    model = runpy.run_path(str(example))["model"]
    names = model.get_feature_names()
    terms = [{names[j]: row[j] for j in row.nonzero()[0]} for row in model.coefficients()]
    expected = [{"x": -10, "y": 10}, {"x": 28, "y": -1, "x z": -1}, {"z": -8 / 3, "x y": 1}]
    assert terms == [pytest.approx(equation, abs=0.01) for equation in expected]
    assert model.complexity == 7


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pysindy")
@pytest.mark.skipif(version("pysindy").startswith("1."), reason="PySINDy 2 needs NumPy 2.")
def test_sr3_inside_an_ensemble_of_pysindy():
    import pysindy

    t = np.arange(0, 10, 0.02)
    x = 2 * np.exp(-0.1 * t)[:, None] * np.column_stack([np.cos(2 * t), -np.sin(2 * t)])
    sr3 = SR3Regressor(1e-5, penalty="l0", refit=True, fit_intercept=False)
    optimizer = pysindy.EnsembleOptimizer(sr3, bagging=True, n_models=3)
    found = pysindy.SINDy(optimizer=optimizer).fit(x, t=t).coefficients()[:, 1:3]
    np.testing.assert_allclose(found, [[-0.1, 2], [-2, -0.1]], atol=0.02)
