"""PLINK 1 files of genotypes."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import numpy as np

from .._input.stored import StoredMatrix
from .._solvers.core.storage import PackedStorage

MAGIC = bytes([0x6C, 0x1B, 0x01])  # the last byte says that each variant's calls lie together


def read_bed(path: str | PathLike[str]) -> StoredMatrix:
    """Map a PLINK 1 file of genotypes, at two bits a call.

    The file is read once, for the means, and then stays on disk; it must not change while the
    matrix is in use. This needs the package bed-reader, from the extra ``bed``.

    Parameters
    ----------
    path : str or path
        The .bed file, with or without that ending. Its .bim and .fam files must lie beside it.

    Returns
    -------
    StoredMatrix
        A row for each sample and a column for each variant, named as in the side files. An entry
        counts the copies of the variant's first allele. A missing call is the mean of the
        variant's calls in the whole file, or zero if it has none.

    See Also
    --------
    hstack : Puts covariates beside the genotypes.

    Examples
    --------
    >>> import numpy as np
    >>> from bed_reader import to_bed
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> from sklearn_sparse.matrices import read_bed
    >>> path = Path(mkdtemp(), "study.bed")
    >>> to_bed(path, np.array([[0, 2], [1, np.nan], [2, 1]]), {"sid": ["rs1", "rs2"]})
    >>> G = read_bed(path)
    >>> G.feature_names.tolist(), np.asarray(G).tolist()
    (['rs1', 'rs2'], [[0.0, 2.0], [1.0, 1.5], [2.0, 1.0]])
    """
    stem = str(Path(path)).removesuffix(".bed")
    bed, bim, fam = (Path(f"{stem}.{ending}") for ending in ("bed", "bim", "fam"))
    with bed.open("rb") as file:
        if (start := file.read(len(MAGIC))) != MAGIC:
            if start == MAGIC[:2] + b"\0":
                raise ValueError(f"{bed} is stored by sample. Rewrite it with plink --make-bed.")
            raise ValueError(f"{bed} is no PLINK 1 .bed file: it does not begin as those do.")
    samples, variants = _read_names(bed, fam, "iid"), _read_names(bed, bim, "sid")
    n_samples, column_bytes = len(samples), -(-len(samples) // 4)
    needed, size = len(MAGIC) + column_bytes * len(variants), bed.stat().st_size
    counted = f"the {n_samples:,} samples of {fam} and the {len(variants):,} variants of {bim}"
    if size != needed:
        cause = "It is cut short, or the" if size < needed else "The"
        raise ValueError(
            f"{bed} has {size:,} bytes, and {counted} need {needed:,}. {cause} three files are "
            "not of one data set."
        )
    calls = np.memmap(bed, np.uint8, "r", len(MAGIC), (column_bytes, len(variants)), order="F")
    if n_samples % 4 and (calls[-1] >> 2 * (n_samples % 4)).any():  # writers pad with zeros
        raise ValueError(f"{bed} has calls for more samples than the {n_samples:,} of {fam}.")
    return StoredMatrix(PackedStorage.of_calls(calls, n_samples), variants, samples)


def _read_names(bed: Path, side: Path, field: str) -> np.ndarray:
    """Return one column of the .fam or the .bim file."""
    try:
        from bed_reader import open_bed
    except ImportError as error:
        raise ImportError("read_bed needs the package bed-reader; pip installs it.") from error
    if not side.stat().st_size:
        raise ValueError(f"{side} is empty.")
    try:
        names = getattr(open_bed(bed, fam_location=side, bim_location=side), field)
    except (ValueError, AssertionError, IndexError) as error:
        raise ValueError(
            f"{side} must have six fields on each line, in a .bim file between tabs: {error}"
        ) from error
    return np.array(names.tolist(), object)
