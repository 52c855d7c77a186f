"""Turns a fit on a Dask collection into one that the ordinary drivers can run, in one pass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import TYPE_CHECKING

import numpy as np

from ...._input.lazy import is_first_chunk_sparse
from ...._model_selection.cross_validation import weighted_splits
from ...._model_selection.walks import Split
from ...._solvers.core.memory import available_memory, check_memory
from ...._solvers.core.method import Method
from ...._solvers.distributed.method import Blockwise
from ...._solvers.distributed.summary import Request, summarize
from ..sample.base import Sample

if TYPE_CHECKING:
    from .sample import LazySample

WORKING_MOMENTS = 4  # matrices of moments that a pass holds, beside two for each fold
WIDEST_SPARSE = 1000  # columns; beyond, the moments of sparse chunks would dwarf the chunks


def summarize_for(
    methods: Sequence[Method], sample: LazySample, splits: Sequence[Split]
) -> tuple[list[Method], Sample, list[Split]]:
    """Make the first pass, and return what to use in place of the arguments.

    Least squares is solved from the moments of [X y], if they suit. All else takes Newton passes.
    """
    model, obstacle, n_features = methods[0].model, _obstacle(methods), sample.X.shape[1]
    n_bytes = 8.0 * (n_features + sample.n_columns) ** 2 * (WORKING_MOMENTS + 2 * len(splits))
    is_wide = n_bytes > available_memory()
    if model.loss.is_quadratic and not (obstacle or is_wide) and n_features > WIDEST_SPARSE:
        is_wide = sample.X.is_sparse or is_first_chunk_sparse(sample.source)
    uses_moments = model.loss.is_quadratic and bool(obstacle or not is_wide)
    if uses_moments:
        what = f"The moments of a Dask collection with {n_features:,} columns"
        check_memory(n_bytes, what, f"They are needed for {obstacle}. Use fewer columns.")
    elif obstacle:
        raise TypeError(
            f"With {obstacle}, the {model.loss.name} loss needs X in memory, and got a Dask "
            "collection. Pass X.compute() if it fits."
        )
    else:
        methods = [Blockwise(**vars(method)) for method in methods]
    sample = replace(sample, is_centered=model.fit_intercept)
    finds_extents = not (uses_moments and model.standardize)
    request = sample.request(draws_subsample=not uses_moments, finds_extents=finds_extents)
    is_shared = sample.n_labels <= 2 * len(splits) + 2
    return list(methods), *(_by_part if is_shared else _by_fold)(sample, splits, request)


def _obstacle(methods: Sequence[Method]) -> str | None:
    """Return the option that rules out Newton passes, if there is one."""
    model = methods[0].model
    options = {
        "constraints": model.constraints,
        "shared_support": model.shared_support,
        "relax": any(method.setting.get("relax") for method in methods),
        "this model": not methods[0].works_in_passes,
    }
    return next((name for name, value in options.items() if value), None)


def _by_part(
    sample: LazySample, splits: Sequence[Split], request: Request
) -> tuple[Sample, list[Split]]:
    found = dict(sorted(summarize(sample.X, request).items()))
    parts = [(np.array([label]), summary) for label, summary in found.items()]
    sample = replace(sample, parts=parts).summarized(reduce(add, found.values()))
    if not splits:
        return sample, []
    has_rows = np.isin(np.arange(sample.n_labels), list(found))
    places = np.cumsum(has_rows) - 1
    kept = weighted_splits(splits, has_rows)
    return sample, [(places[train], places[test]) for train, test in kept]


def _by_fold(
    sample: LazySample, splits: Sequence[Split], request: Request
) -> tuple[Sample, list[Split]]:
    """Return a summary and a pass for each fold, as random overlaps would give too many parts."""
    request, parts = replace(request, by_part=False), []
    for labels in (labels for split in splits for labels in split):
        rows = replace(sample.X, counts=np.bincount(labels, minlength=sample.n_labels))
        parts.append((labels, summarize(rows, request)[0]))
    sample = replace(sample, parts=parts).summarized(summarize(sample.X, request)[0])
    return sample, [(np.array([2 * i]), np.array([2 * i + 1])) for i in range(len(splits))]
