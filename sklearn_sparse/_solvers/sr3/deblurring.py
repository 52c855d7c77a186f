"""SR3 for a convolution and isotropic total variation, whose x-step the FFT diagonalises.

Images have their channels on the first axis.
"""

from functools import reduce

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from ..core.problem import Array
from .splitting import RelaxedSplitting

QUIET_SHARE = 0.1  # of the frequencies: those where the blur leaves least of an image
LEAST_NOISE = 1e-3  # over the contrast; without noise the problem still needs a penalty
TAPER = 0.25  # the share of each axis that fades out, so that the edges add no frequencies
# With contrast s and noise r s, alpha = ALPHA_SHARE s r^ALPHA_POWER, and differences below
# WIDTH_SHARE s are penalised by their square. Fitted to the best errors on photographs.
ALPHA_SHARE, ALPHA_POWER, WIDTH_SHARE = 0.8, 1.75, 0.07


def spectra(kernel: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the transforms of the kernel, centred at size // 2, and of D'D for differences D."""
    placed = np.zeros(shape)
    placed[tuple(map(slice, kernel.shape))] = kernel
    placed = np.roll(placed, [-(size // 2) for size in kernel.shape], tuple(range(len(shape))))
    frequencies = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    laplacian = reduce(np.add.outer, [4 * np.sin(np.pi * each) ** 2 for each in frequencies])
    return fft.rfftn(placed), laplacian


def noise_and_contrast(image: Array, kernel: Array) -> tuple[float, float]:
    """Fit the power spectrum by noise^2 + contrast^2 |K|^2 / |D|^2, for a kernel of sum one.

    The contrast is a scale for the gradients of the sharp image.
    """
    shape, axes = image.shape[1:], tuple(range(1, image.ndim))
    window = reduce(np.multiply.outer, [tukey(size + 2, TAPER)[1:-1] for size in shape])
    centered = image - image.mean(axes, keepdims=True)
    power = abs(fft.rfftn(centered * window, axes=axes)) ** 2 / np.sum(window**2)
    transfer, laplacian = spectra(kernel, shape)
    is_varying = laplacian > 0
    power, laplacian = power[:, is_varying], laplacian[is_varying]
    gain = abs(transfer[is_varying]) ** 2
    is_quiet = gain / laplacian <= np.quantile(gain / laplacian, QUIET_SHARE)
    variance = np.median(power[:, is_quiet]) / np.log(2)  # the median of an exponential
    # The excess power, weighed towards the frequencies that pass; it is at least its own error.
    weight = gain * laplacian / (gain @ gain or 1)
    excess = max((power.mean(axis=0) - variance) @ weight, variance * np.linalg.norm(weight))
    contrast = float(np.sqrt(excess)) or 1.0
    return max(float(np.sqrt(variance)), LEAST_NOISE * contrast), contrast


def automatic_alpha(noise: float, contrast: float, n_channels: int) -> float:
    return float(ALPHA_SHARE * contrast * (noise / contrast) ** ALPHA_POWER * np.sqrt(n_channels))


def automatic_kappa(alpha: float, contrast: float, n_channels: int) -> float:
    return float(alpha / (WIDTH_SHARE * contrast * np.sqrt(n_channels)))


class Deblurring(RelaxedSplitting):
    """w stacks sqrt(kappa) times the differences along each axis, and then the blurred image.

    Unless it `is_periodic`, x has a margin. There the blurred image is unknown, so that part of w
    is free, as are the differences that wrap around.
    """

    def __init__(self, image: Array, kernel: Array, alpha: float, kappa: float, is_periodic: bool):
        super().__init__()
        self.image, self.is_periodic = image, is_periodic
        self.root, self.threshold = np.sqrt(kappa), alpha / np.sqrt(kappa)
        self.shape, self.axes = image.shape[1:], tuple(range(1, image.ndim))
        self.margins = [(0, 0)] * image.ndim
        for axis, size, width in zip(self.axes, self.shape, kernel.shape, strict=True):
            if not is_periodic:
                extra = fft.next_fast_len(size + width - 1, real=True) - size
                self.margins[axis] = (extra // 2, extra - extra // 2)
        pairs = list(zip(image.shape, self.margins, strict=True))
        self.seen = tuple(slice(before, before + size) for size, (before, _) in pairs)
        self.shape = tuple(size + sum(margin) for size, margin in pairs[1:])
        self.transfer, laplacian = spectra(kernel, self.shape)
        self.inverse = 1 / (abs(self.transfer) ** 2 + kappa * laplacian)

    def start(self) -> Array:
        blurred = np.pad(self.image, self.margins, mode="edge")
        return self.prox(self._stack(blurred, blurred))

    def fit(self, w: Array) -> Array:
        pulls = sum(np.roll(w[axis - 1], 1, axis) - w[axis - 1] for axis in self.axes)
        spectrum = self.root * fft.rfftn(pulls, axes=self.axes)
        spectrum += self.transfer.conj() * fft.rfftn(w[-1], axes=self.axes)
        spectrum *= self.inverse
        self.x = fft.irfftn(spectrum, self.shape, self.axes)
        self.blurred = fft.irfftn(spectrum * self.transfer, self.shape, self.axes)
        return self._stack(self.x, self.blurred)

    def prox(self, z: Array) -> Array:
        """Return the proximal point of z, which is overwritten."""
        pulls = self._penalized(z)
        pulls *= self.threshold / np.maximum(_norms(pulls), self.threshold)
        z[:-1] -= pulls
        z[-1][self.seen] = self.image
        return z

    def optimality(self, w: Array, stepped: Array) -> float:
        return float(np.linalg.norm(stepped - w) / np.sqrt(w[0, 0].size) / self.threshold)

    def objective(self) -> float:
        """Return the objective at x and its best w, which turns the norm into Huber's function."""
        sizes = _norms(self._penalized(self._stack(self.x, self.blurred)))
        inside = np.minimum(sizes, self.threshold)
        loss = np.sum((self.blurred[self.seen] - self.image) ** 2) / 2
        return float(loss + np.sum(inside * (sizes - inside / 2)))

    def _stack(self, x: Array, blurred: Array) -> Array:
        z = np.empty((len(self.axes) + 1, *x.shape))
        for axis in self.axes:
            np.subtract(np.roll(x, -1, axis), x, out=z[axis - 1])
        z[:-1] *= self.root
        z[-1] = blurred
        return z

    def _penalized(self, z: Array) -> Array:
        differences = z[:-1].copy()
        for axis in () if self.is_periodic else self.axes:
            np.moveaxis(differences[axis - 1], axis, 0)[-1] = 0
        return differences


def _norms(differences: Array) -> Array:
    """Return each pixel's norm, over the axes and the channels."""
    return np.sqrt(np.einsum("ij...,ij...->...", differences, differences))
