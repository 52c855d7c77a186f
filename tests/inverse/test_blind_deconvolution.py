import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares
from scipy.sparse.linalg import aslinearoperator
from sklearn.exceptions import ConvergenceWarning

from sklearn_sparse.inverse import blind_deconvolution

MODES = ["valid", "full", "circular"]


def convolve(x, h, mode):
    if mode == "circular":
        return np.fft.irfft(np.fft.rfft(x) * np.fft.rfft(h, len(x)), len(x))
    return np.convolve(x, h, mode)


def normalized(h):
    return h / norm(h) * np.sign(h[abs(h).argmax()])


def spikes(rng, length, count):
    x = np.zeros(length)
    places = rng.choice(np.arange(10, length - 10), count, replace=False)
    x[places] = rng.choice([-1, 1], count) * rng.uniform(0.5, 2, count)
    return x


@pytest.mark.parametrize(("mode", "unit"), zip(MODES, [1, 1e-9, 1e9], strict=True))
def test_spikes_are_recovered_exactly(mode, unit):
    rng = np.random.default_rng(0)
    h, x = normalized(rng.standard_normal(8)), spikes(rng, 200, 12)
    result = blind_deconvolution(unit * convolve(x, h, mode), 8, mode=mode, n_init=2)
    assert_allclose(result.kernel, h, atol=1e-7)
    assert_allclose(result.x / unit, x, rtol=1e-6, atol=0)


def test_noisy_spikes_with_a_subspace_of_kernels():
    rng, decays = np.random.default_rng(0), np.exp(-np.arange(12)[:, None] / [1, 2, 6])
    h, x = normalized(decays @ [-1, 0.3, 1]), spikes(rng, 300, 10)
    y = convolve(x, h, "full") + 0.01 * rng.standard_normal(311)
    result = blind_deconvolution(y, decays, mode="full", n_init=2)
    assert_allclose(result.kernel, h, atol=0.01)
    assert_allclose(result.x, x, atol=0.05)
    assert_array_equal(blind_deconvolution(y, decays, mode="full", n_init=2).x, result.x)


@pytest.mark.parametrize("mode", MODES)
def test_a_subspace_fit_is_the_least_squares_one_near_the_truth(mode):
    rng = np.random.default_rng(0)
    C, h, c = rng.standard_normal((60, 8)), rng.standard_normal(6), rng.standard_normal(8)
    clean = convolve(C @ c, h, mode)
    y = clean + 0.1 * rng.standard_normal(len(clean))
    expected = least_squares(lambda v: convolve(C @ v[6:], v[:6], mode) - y, np.append(h, c))
    result = blind_deconvolution(y, 6, aslinearoperator(np.hstack([C, C])), mode=mode)
    assert result.fun == pytest.approx(expected.cost, rel=1e-6)
    assert_allclose(result.kernel, normalized(expected.x[:6]), atol=1e-4)
    assert_allclose(result.fitted, convolve(result.x, result.kernel, mode), atol=1e-10)
    assert_allclose(blind_deconvolution(clean, 6, C, mode=mode).kernel, normalized(h), atol=1e-8)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        blind_deconvolution(y, 6, C, mode=mode, max_iter=1)


def test_noise_alone_warns():
    with pytest.warns(UserWarning, match="No spike"):
        assert not blind_deconvolution(np.random.default_rng(0).normal(size=300), 4).x.any()


@pytest.mark.filterwarnings("ignore:No spike stands out")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("y", [np.ones(20), np.eye(20)[0], np.eye(20)[-1], [1, 2, 3, 4]])
def test_degenerate_measurements_give_a_consistent_result(y, mode):
    result = blind_deconvolution(y, 3, mode=mode, n_init=1)
    assert norm(result.kernel) == pytest.approx(1)
    assert result.fun == pytest.approx(norm(y - result.fitted) ** 2 / 2)


def test_bad_input():
    y = np.arange(20.0)
    cases = [
        ((0 * y, 3), "y is zero"),
        ((y, 1), "kernel must be at least 2"),
        ((y, 2.5), "kernel must be an integer"),
        ((y, y[:3]), "kernel must be a matrix"),
        ((y, 21), "21 taps"),
        ((y, 3, np.eye(20, 4)), "22 entries. Check mode"),
        ((y, 3, np.eye(22)), "cannot determine 24 unknowns"),
        ((y, 3, np.zeros((22, 2))), "basis is zero"),
    ]
    for arguments, message in cases:
        with pytest.raises((ValueError, TypeError), match=message):
            blind_deconvolution(*arguments)
    for name in ("mode", "n_init", "tol", "max_iter", "random_state"):
        with pytest.raises((ValueError, TypeError), match=name):
            blind_deconvolution(y, 3, **{name: "same"})
