"""Tries a user's `LinearOperator`, since a wrong adjoint would silently give a wrong fit."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

ADJOINT_TOL = 1e-3  # far above the rounding of single precision, and far below a wrong formula


def check_adjoint(
    A: LinearOperator, name: str, *, is_complex: bool = False, missing: type[Exception] = TypeError
) -> None:
    """Check that <v, Au> = <A'v, u> for random u and v; raise `missing` if there is no A'."""
    rng = np.random.default_rng(0)
    u, v = (rng.standard_normal(size) for size in A.shape[::-1])
    if is_complex:
        u, v = (each + 1j * rng.standard_normal(len(each)) for each in (u, v))
    try:
        image, back = np.array(A.matvec(u.copy())), np.array(A.rmatvec(v.copy()))
    except NotImplementedError:
        raise missing(f"{name} needs its adjoint: give the LinearOperator an rmatvec.") from None
    except ValueError as error:
        raise ValueError(f"{name} of shape {A.shape} failed on a vector: {error}") from error
    if np.dtype(A.dtype).kind != "c" and (np.iscomplexobj(image) or np.iscomplexobj(back)):
        raise ValueError(f"{name} has the real dtype {A.dtype}, but returns complex numbers.")
    if not (np.isfinite(image).all() and np.isfinite(back).all()):
        raise ValueError(f"{name} returns NaN or infinity for a finite vector.")
    # For random u and v, each inner product is about as large as the norm of its image.
    bound = np.linalg.norm(image) + np.linalg.norm(back)
    if abs(np.vdot(v, image) - np.vdot(back, u)) > ADJOINT_TOL * bound:
        raise ValueError(
            f"The rmatvec of {name} is not the adjoint (the conjugate transpose) of its matvec. "
            "Check its scaling, as with norm='ortho' in scipy.fft."
        )
