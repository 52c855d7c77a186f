"""Genotypes read in place: the memory of a search, a path against adelie, and a large file."""

import multiprocessing
import os
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from sklearn_sparse import PicassoRegressorCV, picasso_path
from sklearn_sparse.matrices import read_bed

from .methods import peer, timed
from .problems import Problem, Result, stationarity
from .real_data import Unavailable
from .report import table
from .resources import kilobytes

SHAPE, LARGE_SHAPE = (5000, 40_000), (50_000, 200_000)
BLOCK, N_FOUNDERS = 100, 12  # linked variants, and the haplotypes that they are copied from
ERROR_RATE = 0.01  # of an allele, so that no two variants are equal
N_CAUSAL, HERITABILITY = 200, 0.5
LOADERS: dict[str, Callable[[Path], Any]] = {
    "PLINK file": lambda folder: read_bed(folder / "calls.bed"),
    "int8, by columns": lambda folder: np.load(folder / "calls.npy"),
    "int8, by rows": lambda folder: np.load(folder / "rows.npy"),
    "float64": lambda folder: np.load(folder / "calls.npy").astype(float),
}


def linked_blocks(rng: np.random.Generator, n: int, p: int) -> Iterator[np.ndarray]:
    """Yield blocks of allele counts, in which a haplotype switches once between two founders."""
    for _ in range(p // BLOCK):
        founders = rng.random((N_FOUNDERS, BLOCK)) < rng.beta(1, 2.5, BLOCK)
        first, second, cut = np.indices((N_FOUNDERS, N_FOUNDERS, BLOCK)).reshape(3, -1)
        mosaics = np.where(np.arange(BLOCK) < cut[:, None], founders[first], founders[second])
        shares = rng.dirichlet(np.full(N_FOUNDERS, 3.0))
        alleles = mosaics[rng.choice(len(cut), 2 * n, p=shares[first] * shares[second] / BLOCK)]
        errors = rng.integers(alleles.size, size=int(ERROR_RATE * alleles.size))
        alleles.reshape(-1)[errors] ^= True
        yield np.add(alleles[:n], alleles[n:], dtype=np.int8)


def write_study(folder: Path, seed: int, n: int, p: int) -> None:
    """Write calls.bed block by block, and a trait as y.npy."""
    rng, signal, effects = np.random.default_rng(seed), np.zeros(n), np.zeros(p)
    effects[rng.choice(p, N_CAUSAL, replace=False)] = rng.normal(size=N_CAUSAL)
    with peer("bed_reader").create_bed(folder / "calls.bed", n, p) as file:
        for block, own in zip(linked_blocks(rng, n, p), effects.reshape(-1, BLOCK), strict=True):
            signal += block[:, own != 0] @ own[own != 0]
            for column in np.ascontiguousarray(block.T):
                file.write(column)
    noise = np.sqrt(1 / HERITABILITY - 1)
    np.save(folder / "y.npy", rng.normal(signal / signal.std(), noise))


def _write_arrays(folder: Path) -> None:
    calls = peer("bed_reader").open_bed(folder / "calls.bed").read(dtype="int8", order="F")
    np.save(folder / "calls.npy", calls)
    np.save(folder / "rows.npy", np.ascontiguousarray(calls))


def _in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return the result from a process in which no memory that was freed can hide a rise."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def _search(folder: Path, storage: str, n_jobs: int = 1) -> tuple[float, ...]:
    """Return the seconds, the bytes before X and at the peak, and the model's size and score."""
    peer("bed_reader")
    y, before = np.load(folder / "y.npy"), kilobytes("VmRSS")
    X = LOADERS[storage](folder)
    model = PicassoRegressorCV(penalty="l1", standardize=True, n_jobs=n_jobs)
    seconds = timed(partial(model.fit, X, y))[0]
    size, r2 = model.get_support().sum(), 1 + model.best_score_ / y.var()
    return seconds, 1024 * before, 1024 * kilobytes("VmHWM"), size, r2


def searches(seed: int, repeats: int) -> str:
    rows = []
    with TemporaryDirectory() as name:
        write_study(folder := Path(name), seed, *SHAPE)
        _write_arrays(folder)
        for storage in LOADERS:
            seconds, before, peak, size, _ = _in_new_process(_search, folder, storage)
            used = [f"{(peak - before) / 1e6:.0f}", f"{(peak - before) / np.prod(SHAPE):.2f}"]
            rows.append([storage, f"{seconds:.1f}", *used, str(size)])
    return table(["X", "Seconds", "Peak, MB", "Bytes a genotype", "Features"], rows)


def against_adelie(seed: int, repeats: int) -> str:
    if (python := os.environ.get("ADELIE_PYTHON")) is None:
        raise Unavailable("ADELIE_PYTHON, the interpreter of an environment with adelie")
    with TemporaryDirectory() as name:
        write_study(folder := Path(name), seed, *SHAPE)
        _write_arrays(folder)
        script = Path(__file__).with_name("adelie_genotypes.py")
        subprocess.run([python, script, folder], check=True, capture_output=True)
        found, y = dict(np.load(folder / "adelie.npz")), np.load(folder / "y.npy")
        results = {
            "adelie": Result(
                float(found["seconds"]), found["coefs"][None], found["intercepts"][None]
            )
        }
        for storage in ("PLINK file", "int8, by columns"):
            X = LOADERS[storage](folder)
            solve = partial(picasso_path, X, y, alphas=found["alphas"], penalty="l1")
            seconds, path = timed(solve, repeats)
            results[storage] = Result(seconds, path.coefs[None], path.intercepts[None])
        problem = Problem(X.astype(float), y, "squared", found["alphas"])
    rows = []
    for solver, each in results.items():
        cells = [f"{each.seconds:.1f}", f"{results['adelie'].seconds / each.seconds:.1f}"]
        size, error = np.count_nonzero(each.coefs[..., -1]), stationarity(problem, "l1", each)
        rows.append([solver, *cells, str(size), f"{error:.0e}"])
    return table([f"{len(found['alphas'])} alphas", "Seconds", "Ratio", "Nonzeros", "Error"], rows)


def _passes(folder: Path) -> list[float]:
    """Return the seconds of `read_bed`, and of the first alpha, which takes two passes."""
    seconds, X = timed(partial(read_bed, folder / "calls.bed"))
    y = np.load(folder / "y.npy")
    return [seconds, timed(partial(picasso_path, X, y, alphas=1), 3)[0]]


def large_file(seed: int, repeats: int) -> str:
    """The peak is that of the whole process, with the pages of the file that it has mapped."""
    with TemporaryDirectory() as name:
        write_study(folder := Path(name), seed, *LARGE_SHAPE)
        reading, passes = _in_new_process(_passes, folder)
        seconds, _, peak, size, r2 = _in_new_process(_search, folder, "PLINK file", 2)
    cells = [f"{reading:.1f}", f"{passes:.2f}", f"{seconds:.0f}", f"{peak / 1e9:.2f}"]
    header = ["read_bed, s", "Two passes, s", "Search, s", "Peak, GB", "Features", "Held-out R²"]
    return table(header, [[*cells, str(size), f"{r2:.3f}"]])
