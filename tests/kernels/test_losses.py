"""The compiled losses against their formulas, and their curvature against differences."""

import numpy as np
import pytest
from kernel_problems import LOSS_OBJECTS
from numpy.testing import assert_allclose

from sklearn_sparse._kernels.design import operators

from reference import LOSSES, loss_and_derivative, make_problem


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("size", [1, 30])
def test_value_score_and_curvature(name, size):
    rng, loss, y = np.random.default_rng(0), LOSS_OBJECTS[name], make_problem(name, 23)[1]
    weight, (eta, step) = rng.dirichlet(np.ones(23)), rng.standard_normal((2, loss.n_outputs, 23))
    eta *= size
    kernel = loss.kernel(y.astype(float), weight)
    value, score = operators.evaluate(kernel, eta)
    values, derivative = loss_and_derivative(name, y, eta.T, 0.8)
    assert value == pytest.approx(weight @ values, rel=1e-12)
    assert_allclose(score, weight * derivative.T, rtol=1e-12, atol=1e-15)

    diagonal, coupling = operators.curvature(kernel, eta, 0)
    ahead, behind = (operators.evaluate(kernel, eta + h * step)[1] for h in (1e-6, -1e-6))
    curved = diagonal * step - coupling * (coupling * step).sum(axis=0)
    assert_allclose(curved, (ahead - behind) / 2e-6, rtol=1e-5, atol=1e-9)
