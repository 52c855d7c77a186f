"""Times one group Lasso path of adelie, which needs a Python environment of its own."""

import sys
from time import perf_counter

import adelie
import numpy as np

given = np.load(sys.argv[1])
X, y, size = np.asfortranarray(given["X"]), given["y"].astype(float), int(given["size"])
family = adelie.glm.gaussian if given["loss"] == "squared" else adelie.glm.binomial
tol = float(sys.argv[3])
start = perf_counter()
state = adelie.grpnet(
    X,
    family(y),
    groups=np.arange(0, X.shape[1], size),
    lmda_path=given["alphas"],
    tol=tol,
    irls_tol=tol,
    max_iters=10**8,
    early_exit=False,
    progress_bar=False,
    n_threads=1,
)
seconds = perf_counter() - start
np.savez(sys.argv[2], seconds=seconds, coefs=state.betas.toarray().T, intercepts=state.intercepts)
