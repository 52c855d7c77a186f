"""Real data sets, read through R from the Debian packages that ship them."""

import shutil
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

# The Debian package, and R code that leaves the data in X and y.
SOURCES = {
    "gasoline": (
        "r-cran-pls",
        "data(gasoline, package='pls'); X <- unclass(gasoline$NIR); y <- gasoline$octane",
    ),
    "golub": ("r-bioc-multtest", "data(golub, package='multtest'); X <- t(golub); y <- golub.cl"),
    "leukemia": (
        "r-bioc-all",
        "library(ALL); data(ALL); X <- t(exprs(ALL)); y <- ALL$mol.biol == 'BCR/ABL'",
    ),
    "stocks": ("r-cran-huge", "data(stockdata, package='huge'); X <- stockdata$data; y <- X[, 1]"),
    "movielens": (
        "r-cran-dslabs",
        "data(movielens, package='dslabs'); y <- movielens$rating; "
        "X <- cbind(movielens$userId, movielens$movieId)",
    ),
}


class Unavailable(Exception):
    """An optional peer or data set is not installed."""


def run_r(arguments: list[str], package: str, timeout: float | None = None) -> str:
    advice = f"apt-get install {package}"
    if shutil.which("Rscript") is None:
        raise Unavailable(advice)
    done = subprocess.run(["Rscript", *arguments], capture_output=True, text=True, timeout=timeout)
    if "there is no package" in done.stderr:
        raise Unavailable(advice)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


@cache
def load_real(name: str) -> tuple[np.ndarray, np.ndarray]:
    package, code = SOURCES[name]
    with TemporaryDirectory() as folder:
        file = Path(folder, "data")
        export = f"writeBin(c(nrow(X), as.double(y), as.double(X)), '{file.as_posix()}')"
        run_r(["-e", f"{code}; {export}"], package)
        numbers = np.fromfile(file)
    columns = numbers[1:].reshape(int(numbers[0]), -1, order="F")
    return columns[:, 1:], columns[:, 0]
