"""Deblurring by total variation."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._input.parameters import check_count, check_option, check_real, check_real_or_auto
from .._solvers.core.memory import check_memory
from .._solvers.sr3.deblurring import (
    Deblurring,
    automatic_alpha,
    automatic_kappa,
    noise_and_contrast,
)
from .._solvers.sr3.splitting import relax_and_split
from ._input import read_array
from ._outcome import check_range, conclude

N_COPIES = 9  # of w, which has an image for each axis and one more, that the loop holds at most
LEAST_GAIN = 1e-6  # a kernel's sum, over that of its magnitudes


def deblur(
    image: Any,
    kernel: Any,
    *,
    alpha: float | str = "auto",
    kappa: float | str = "auto",
    noise: float | str = "auto",
    boundary: str = "unknown",
    tol: float = 3e-3,
    max_iter: int = 1000,
) -> OptimizeResult:
    """Undo a known blur, with a penalty on the isotropic total variation.

    The objective, over the sharp image x and its relaxed gradient w, is ::

        ||kernel * x - image||^2 / 2 + alpha sum_p ||w_p|| + kappa ||Dx - w||^2 / 2

    where ``(Dx)_p`` holds pixel p's forward differences, along every axis and in every channel.

    Parameters
    ----------
    image : array-like
        The blurred image, signal or volume, in any units. If it has one more axis than the kernel,
        the last holds channels, which share their edges.
    kernel : array-like
        The point spread function, centred at index ``size // 2`` of each axis, as in
        ``scipy.ndimage.convolve``. It is used as given, so it should normally sum to one.
    alpha : float or "auto", default="auto"
        The strength of the penalty. "auto" follows from the noise and the image's spectrum.
    kappa : float or "auto", default="auto"
        How tightly w is tied to Dx. Gradients below ``alpha / kappa`` are penalised by their
        square, which avoids staircases; a larger kappa gives flatter regions, in more iterations.
    noise : float or "auto", default="auto"
        The standard deviation of the noise, for the automatic alpha. "auto" measures it at the
        frequencies that the blur removes, which assumes that it is white.
    boundary : {"unknown", "periodic"}, default="unknown"
        "unknown" also estimates the scene just outside the frame, as a photograph needs.
        "periodic" is for a blur that wraps around.
    tol : float, default=3e-3
        The root mean square violation of the stationarity conditions, as a fraction of alpha.
    max_iter : int, default=1000
        The most iterations, each of four FFTs.

    Returns
    -------
    OptimizeResult
        With these fields.

        - ``x``: the sharp image, in the shape and units of ``image``; it is not clipped.
        - ``fun``: the objective; ``optimality``: the measure that ``tol`` bounds.
        - ``alpha``, ``kappa``, ``noise``: the values used.
        - ``success``, ``message``, ``nit``: whether it met ``tol``, and after how many iterations.

    See Also
    --------
    sklearn_sparse.SR3Regressor : The same objective, for any operator in place of the blur.

    References
    ----------
    P. Zheng (2019). Robust Modeling and Algorithm Design for Science and Engineering. Doctoral
    thesis, University of Washington.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import convolve
    >>> from sklearn_sparse.inverse import deblur
    >>> sharp, kernel = np.pad(np.ones((20, 20)), 20), np.ones((5, 5)) / 25
    >>> image = np.random.default_rng(0).normal(convolve(sharp, kernel), 0.01)
    >>> bool(np.linalg.norm(deblur(image, kernel).x - sharp) < np.linalg.norm(image - sharp) / 3)
    True
    """
    given_alpha = check_real_or_auto(alpha, "alpha", "()")
    given_kappa = check_real_or_auto(kappa, "kappa", "()")
    given_noise = check_real_or_auto(noise, "noise", "()")
    is_periodic = check_option(boundary, "boundary", ("unknown", "periodic")) == "periodic"
    tol, max_iter = check_real(tol, "tol", ends="()"), check_count(max_iter, "max_iter")
    image, kernel = read_array(image, "image"), read_array(kernel, "kernel")
    _check_shapes(image.shape, kernel.shape)
    gain = float(check_range(kernel, "kernel").sum())
    if not abs(gain) > LEAST_GAIN * abs(kernel).sum():
        raise ValueError("kernel sums to zero, so the image says nothing of the mean brightness.")
    has_channels = check_range(image, "image").ndim > kernel.ndim
    channels = np.moveaxis(image, -1, 0) if has_channels else image[None]

    # The solver takes a kernel of sum one, and so finds gain * x.
    measured, contrast = noise_and_contrast(channels, kernel / gain)
    noise, n_channels = given_noise or measured, len(channels)
    alpha = given_alpha or abs(gain) * automatic_alpha(noise, contrast, n_channels)
    kappa = given_kappa or abs(gain) * automatic_kappa(alpha, contrast, n_channels)
    problem = Deblurring(channels, kernel / gain, alpha / abs(gain), kappa / gain**2, is_periodic)
    _, _, n_iter, optimality = relax_and_split(problem, problem.start(), tol, max_iter)
    x = problem.x[problem.seen] / gain
    x = np.ascontiguousarray(np.moveaxis(x, 0, -1) if has_channels else x[0])
    fields = {"x": x, "fun": problem.objective(), "alpha": alpha, "kappa": kappa, "noise": noise}
    return conclude(optimality, tol, n_iter, "Raise max_iter or alpha, or lower kappa.", **fields)


def _check_shapes(image: tuple[int, ...], kernel: tuple[int, ...]) -> None:
    shapes = f"image has shape {image}, and kernel {kernel}."
    if not kernel or len(image) - len(kernel) not in (0, 1):
        raise ValueError(f"image must have the kernel's axes, and perhaps channels last: {shapes}")
    if 0 in image + kernel or math.prod(image[: len(kernel)]) < 2:
        raise ValueError(f"image needs two pixels or more, and kernel one: {shapes}")
    if any(np.greater(kernel, image[: len(kernel)])):
        raise ValueError(f"kernel may not be larger than image, whose channels go last: {shapes}")
    n_padded = math.prod(image) * np.prod(1 + np.divide(kernel, image[: len(kernel)]))
    n_bytes = 8.0 * N_COPIES * (len(kernel) + 1) * n_padded
    check_memory(n_bytes, f"Deblurring an image of shape {image}", "Deblur overlapping tiles.")
