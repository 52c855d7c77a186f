"""Folds of rows that stay on Dask's workers. They are those of the same splitter in memory."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold, check_cv

from ...._input.lazy import computed
from ...._input.parameters import draw_seed
from ...._input.row_order import REMEDY, reorderings
from ...._model_selection.routing import is_from_sklearn
from ...._model_selection.walks import Split
from ...._solvers.core.problem import Array
from ...._warnings import warn
from ..sample.base import Sample
from ..sample.moments import as_parts, common_parts

if TYPE_CHECKING:
    from .sample import LazySample

Lazy = TypeVar("Lazy", bound="LazySample")


def split_blocks(
    cv: Any, sample: Lazy, groups: Any, metadata: dict[str, Any]
) -> tuple[Lazy, list[Split]]:
    """Return the sample with its rows labelled, and the splits as lists of those labels.

    The default folds follow from counts. scikit-learn's other splitters run on one worker. Any
    other runs here, as does every splitter once a scorer has the targets here anyway.
    """
    from dask import delayed

    if reorderings(sample.source):
        warn(f"The folds do not stay fixed: Dask may reorder X's rows on every read. {REMEDY}")
    has_classes, row_parts = sample.classes is not None, None
    splitter = check_cv(cv, sample.y, classifier=has_classes)
    ranges = list(pairwise(np.cumsum([0, *sample.counts.sum(axis=1)]).tolist()))
    is_default = type(splitter) is (StratifiedKFold if has_classes else KFold)
    is_default = is_default and not splitter.shuffle and not metadata
    is_known = is_from_sklearn(splitter)
    if sample.collected is not None or not is_known:
        whole = sample.collect() if is_known else replace(sample.collect(), X=sample.source)
        others = {name: computed(values) for name, values in metadata.items()}
        row_parts, splits = _label_rows(splitter, whole, computed(groups), others)
        parts = [delayed(row_parts[first:end], traverse=False) for first, end in ranges]
    elif is_default and sample.counts.sum(axis=0).min() >= splitter.n_splits:
        parts, folds = _default_labels(sample, splitter.n_splits), np.arange(splitter.n_splits)
        splits = [(np.delete(folds, fold), folds[[fold]]) for fold in folds]
    else:
        if getattr(splitter, "random_state", 0) is None:  # a lost worker's folds must come again
            splitter = copy(splitter)
            splitter.random_state = draw_seed(None, is_needed=True)
        arguments = delayed(splitter, traverse=False), sample.collect_later(), groups, metadata
        found = delayed(_label_rows)(*arguments).persist()
        parts, splits = [found[0][first:end] for first, end in ranges], found[1].compute()
    blocks = [(*items, own) for items, own in zip(sample.X.blocks, parts, strict=True)]
    n_labels = 1 + max(int(labels.max()) for split in splits for labels in split)
    X = replace(sample.X, blocks=blocks)
    return replace(sample, X=X, n_labels=n_labels + 1, row_parts=row_parts), splits


def _label_rows(
    splitter: Any, sample: Sample, groups: Any, metadata: dict[str, Any]
) -> tuple[Array, list[Split]]:
    """Return each row's label and the splits; rows in no fold get the last label."""
    n_rows, splits = len(sample.y), sample.split(splitter, groups, metadata)[1]
    labels = common_parts(splits, n_rows, n_rows + 1)
    assert labels is not None
    if not any(np.any(labels[rows] == 0) for split in splits for rows in split):
        labels = (labels - 1) % (labels.max() + 1)
    firsts = np.unique(labels, return_index=True)[1]
    return labels.astype(np.min_scalar_type(len(firsts))), as_parts(splits, firsts, n_rows)


def _default_labels(sample: LazySample, n_folds: int) -> list[Any]:
    """Return for each block a function of y that labels its rows.

    scikit-learn lines the classes up as they first appear, deals the places in that line out to the
    folds, and gives each fold that many consecutive rows of each class.
    """
    from dask import delayed

    order = np.array(list(dict.fromkeys(sample.y.tolist()))) if sample.kinds is not None else [0]
    sizes = sample.counts.sum(axis=0)
    ends = np.zeros(len(sizes), np.intp)
    ends[order] = np.cumsum(sizes[order])
    folds = np.arange(n_folds)
    dealt = (folds - (ends - sizes)[:, None]) // n_folds - (folds - ends[:, None]) // n_folds
    befores = np.cumsum(sample.counts, axis=0) - sample.counts
    return [delayed(partial)(_consecutive, dealt.cumsum(axis=1), before) for before in befores]


def _consecutive(limits: Array, before: Array, y: Array) -> Array:
    """Return the labels of consecutive folds; `before` counts each class in earlier blocks."""
    labels = np.empty(len(y), np.intp)
    for kind, (own, first) in enumerate(zip(limits, before, strict=True)):
        rows = np.flatnonzero(y == kind) if len(limits) > 1 else np.arange(len(y))
        labels[rows] = np.searchsorted(own, first + np.arange(len(rows)), "right")
    return labels
