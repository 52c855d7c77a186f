"""From a Dask X, with its y, weights and offsets, to a `LazySample`. One pass reads y alone."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from ...._input.blocks import block_rows, check_blocks
from ...._input.cells import column_names
from ...._input.lazy import align
from ...._input.parameters import check_flag, check_option
from ...._parallel.cluster import one_fit
from ...._solvers.core.losses import LOSSES
from ...._solvers.core.problem import Array
from ..sample.base import WEIGHT_TYPES, Sample
from ..sample.labels import are_proportions, encode_classes
from .block_reader import BlockReader, read_targets
from .sample import LazySample


class _Tally(NamedTuple):
    """Of one block: its distinct labels as they first come, or else the least and greatest y."""

    y: Array
    counts: Array
    totals: Array
    heaviest: float
    are_whole: bool


def read_lazy_sample(
    estimator: BaseEstimator | None,
    X: Any,
    by_row: Mapping[str, Any],
    params: Mapping[str, Any],
    loss: str,
) -> LazySample:
    """Return the sample of a Dask X; `by_row` holds y, `sample_weight` and `offset`."""
    from dask import compute, delayed

    kind = LOSSES[loss]
    if kind.is_for_survival:
        raise TypeError(
            "The Cox model needs X in memory, and got a Dask collection: its risk sets span all "
            "the rows. Pass X.compute() if it fits."
        )
    if by_row["y"] is None:
        raise ValueError("This fit requires y to be passed, but the target y is None.")
    weight_type = check_option(params["weight_type"], "weight_type", WEIGHT_TYPES)
    X = check_blocks(estimator, X, reset=True)
    with one_fit(is_lazy=True):
        aligned = align(X, by_row)
        found = compute(*(delayed(_tally)(kind.is_for_classes, *y[:2]) for y in aligned.others))
    if not (tallies := [each for each in found if each is not None]):
        raise ValueError("X must have at least one row; got none.")
    y, counts, totals = (np.concatenate([each[i] for each in tallies]) for i in range(3))
    if not (heaviest := max(each.heaviest for each in tallies)):
        raise ValueError("Every sample has weight zero: check sample_weight.")
    if weight_type == "auto" and not all(each.are_whole for each in tallies):
        weight_type = "relative"
    elif weight_type == "auto" and heaviest == 1:
        weight_type = "frequency"

    n_rows = int(counts.sum())
    sample = Sample(np.empty((0, X.shape[1])), y, totals, column_names(X), weight_type)
    if kind.is_for_classes:
        sample = encode_classes(sample, params.get("class_weight"))
    elif y.ndim == 2:
        is_shared = check_flag(params.get("shared_support", False), "shared_support")
        sample = replace(sample, is_joint=is_shared)
    reader = BlockReader(loss, sample.classes, sample.class_weight, heaviest)
    blocks = np.repeat(np.arange(len(found)), [len(each.y) if each else 0 for each in found])
    codes = sample.y if kind.is_for_classes else np.zeros(len(y), np.intp)
    table = np.zeros((len(found), codes.max() + 1), np.intp)
    np.add.at(table, (blocks, codes), counts)
    own: dict[str, Any] = {
        "X": block_rows(X, aligned.items, reader, n_rows),
        "sample_weight": None if by_row["sample_weight"] is None else totals,
        "offset": None if by_row["offset"] is None else np.zeros(y.shape),
    }
    return LazySample(
        **vars(sample) | own,
        source=X,
        targets_by_block=aligned.others,
        counts=table,
        totals=np.bincount(codes, totals),
    )


def _tally(has_classes: bool, y: Any, sample_weight: Any) -> _Tally | None:
    if not len(y):
        return None
    y, weight = read_targets(y, sample_weight, has_classes=has_classes)
    rest = float(weight.max()), np.array_equal(weight, weight.round())
    if not has_classes:
        ends = np.array([y.min(axis=0), y.max(axis=0)])
        return _Tally(ends, np.array([len(y), 0]), np.array([weight.sum(), 0]), *rest)
    if are_proportions(y):
        raise TypeError("Proportions in y need X in memory, and got a Dask collection.")
    if y.dtype.kind == "f" and not np.array_equal(y, y.round()):
        raise ValueError("Unknown label type: continuous. A classifier needs classes in y.")
    try:
        if y.dtype == object:  # hashing is much faster than sorting objects
            places: dict[Any, int] = {}
            codes = np.array([places.setdefault(label, len(places)) for label in y.tolist()])
        else:
            codes = np.unique(y, return_inverse=True)[1]
    except TypeError as error:
        raise TypeError(f"The labels in y must be of one type: {error}") from None
    firsts = np.unique(codes, return_index=True)[1]
    order = np.argsort(firsts)
    return _Tally(
        y[firsts[order]], np.bincount(codes)[order], np.bincount(codes, weight)[order], *rest
    )
