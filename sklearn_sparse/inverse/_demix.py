"""Local anomalies on a background."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._input.parameters import check_count, check_flag, check_real, check_real_or_auto
from .._solvers.core.memory import check_memory
from .._solvers.separation.demixing import Atoms, Cosines, Demixer, block_labels
from ._input import read_array, read_operator
from ._outcome import check_range, conclude

WORK_BYTES = 128.0  # for each pixel and each coefficient: about sixteen arrays


def demix(
    frames: Any,
    dictionary: Any = None,
    *,
    block_size: int | tuple[int, int] = 2,
    noise: float | str = "auto",
    alphas: tuple[float, float] | None = None,
    refit: bool = True,
    tol: float = 1e-4,
    max_iter: int = 1000,
) -> OptimizeResult:
    """Split frames into a background and anomalies that stay in a few blocks of pixels.

    Minimises ``||Y - CB - X||^2 / 2 + a1 sum ||B_k|| + a2 sum ||X_g||``, where ``B_k`` holds atom
    k's coefficients in all the frames, and ``X_g`` the pixels of block g in all the frames.

    Parameters
    ----------
    frames : array-like of shape (n_frames, height, width), (height, width) or (length,)
        A stack of images, one image or one signal. Give a stack of signals a height of 1.
    dictionary : array-like, sparse matrix or LinearOperator, default=None
        C, of shape (n_pixels, n_atoms), whose columns are flattened in C order. None is the
        orthonormal DCT, which suits smooth and wavelike backgrounds.
    block_size : int or pair of int, default=2
        The side of a block, or its height and width. Blocks at the far edges may be smaller.
    noise : float or "auto", default="auto"
        The standard deviation of the noise in a pixel. Each group's penalty is 1.2 times the
        largest norm that such noise is likely to reach. "auto" estimates it from the residual.
    alphas : pair of float, default=None
        The penalties a1 and a2 themselves, in place of ``noise``.
    refit : bool, default=True
        Whether to undo the shrinkage, by least squares on the chosen atoms and blocks.
    tol : float, default=1e-4
        The largest ``optimality`` that counts as solved.
    max_iter : int, default=1000
        The most steps for one solve.

    Returns
    -------
    OptimizeResult
        With these fields.

        - ``x``, ``background``: the anomalies and ``CB``, in the shape of ``frames``.
        - ``mask``: the pixels of the chosen blocks, in the shape of one frame.
        - ``coefs``: B. For the DCT it has the shape of ``frames``; else a row for each frame.
        - ``noise``: the value used, or None if ``alphas`` was given.
        - ``fun``: the objective before any refit.
        - ``optimality``: its relative duality gap, or the refit's relative gradient if larger.
        - ``success``, ``message``, ``nit``: whether that met ``tol``; the steps of all the solves.

    See Also
    --------
    sklearn_sparse.RobustPCA : For a background of low rank, in no known dictionary.

    References
    ----------
    Kadkhodaie Elyaderani (2017). A Computational and Statistical Study of Convex and Nonconvex
    Optimization with Applications to Structured Source Demixing and Matrix Factorization
    Problems. Doctoral thesis, University of Minnesota. Chapter 2.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparse.inverse import demix
    >>> wave = np.cos(np.pi * 3 * (np.arange(32) + 0.5) / 32)
    >>> image = np.outer(wave, wave) + 0.01 * np.random.default_rng(0).standard_normal((32, 32))
    >>> image[10:12, 20:22] += 0.2
    >>> np.argwhere(demix(image).mask).tolist()
    [[10, 20], [10, 21], [11, 20], [11, 21]]
    """
    frames = read_array(frames, "frames")
    if not 1 <= frames.ndim <= 3 or not frames.size:
        raise ValueError(
            f"frames must be a signal, an image or a stack of images; got shape {frames.shape}."
        )
    check_range(frames, "frames")
    shape = frames.shape[-2:]
    flat = frames.reshape(-1, int(np.prod(shape)))
    block = _read_block(block_size, len(shape))
    deviation, refit = check_real_or_auto(noise, "noise", "()"), check_flag(refit, "refit")
    tol, max_iter = check_real(tol, "tol", ends="()"), check_count(max_iter, "max_iter")
    if alphas is not None:
        if np.shape(alphas) != (2,):
            raise ValueError(
                f"alphas must be a pair, for the atoms and the blocks; got {alphas!r}."
            )
        if deviation is not None:
            raise ValueError("Give noise or alphas, not both: each sets the penalties.")
        for alpha in alphas:
            check_real(alpha, "alphas", ends="()")
    n_atoms = flat.shape[1]
    if dictionary is not None:
        dictionary = check_range(read_operator(dictionary, "dictionary"), "dictionary")
        n_rows, n_atoms = dictionary.shape
        if n_rows != flat.shape[1]:
            raise ValueError(
                f"dictionary must have a row for each of a frame's {flat.shape[1]} pixels; "
                f"got {n_rows}."
            )
    n_bytes = WORK_BYTES * len(flat) * max(n_atoms, flat.shape[1])
    check_memory(n_bytes, "Demixing these frames", "Use fewer or smaller ones.")

    labels = block_labels(shape, block)
    atoms = Cosines(shape) if dictionary is None else Atoms(dictionary)
    demixer = Demixer(flat, atoms, labels, tol, max_iter)
    start = None
    if alphas is not None:
        levels = np.full(n_atoms, float(alphas[0])), np.full(labels[-1] + 1, float(alphas[1]))
    else:
        if deviation is None:
            deviation, start = demixer.estimate_noise()
        levels = demixer.levels(deviation)
    chosen = demixer.solve(*levels, demixer.approach(*levels) if start is None else start)
    parts = demixer.refit(chosen) if refit else chosen
    return conclude(
        max(chosen.optimality, parts.optimality),
        tol,
        demixer.n_iter,
        "Raise max_iter, or the penalties through noise or alphas.",
        x=parts.anomalies.reshape(frames.shape),
        background=parts.background.reshape(frames.shape),
        mask=(demixer.block_norms(chosen.anomalies) > 0)[labels].reshape(shape),
        coefs=parts.coefs.reshape(frames.shape if dictionary is None else (*frames.shape[:-2], -1)),
        noise=deviation,
        fun=chosen.objective,
    )


def _read_block(block_size: Any, n_axes: int) -> tuple[int, ...]:
    sides = tuple(block_size) if np.ndim(block_size) == 1 else (block_size,) * n_axes
    if len(sides) != n_axes:
        raise ValueError(f"block_size must be one integer or {n_axes}; got {block_size!r}.")
    return tuple(check_count(side, "block_size") for side in sides)
