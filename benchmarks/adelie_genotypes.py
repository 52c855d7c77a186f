"""Times adelie's default Lasso path on its own compressed genotypes, in its own environment."""

import sys
from pathlib import Path
from time import perf_counter

import adelie
import numpy as np

folder = Path(sys.argv[1])
file = adelie.io.snp_unphased(str(folder / "adelie.snpdat"))
file.write(np.load(folder / "calls.npy"))
file.read()
X, family = adelie.matrix.snp_unphased(file), adelie.glm.gaussian(np.load(folder / "y.npy"))
start = perf_counter()
state = adelie.grpnet(X, family, progress_bar=False, n_threads=1)
seconds = perf_counter() - start
found = {"coefs": state.betas.toarray().T, "intercepts": state.intercepts}
np.savez(folder / "adelie.npz", seconds=seconds, alphas=state.lmdas, **found)
