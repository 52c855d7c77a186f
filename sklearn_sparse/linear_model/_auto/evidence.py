"""How important each effect of an automatic model is, and how sure."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._solvers.core.problem import Array, Data
from ..._solvers.core.storage import storage_of
from ..._solvers.inference.columns import column_p_values, contribution_spreads
from .encoding import Encoding
from .stages import Stage

# A curve or a pair is tested on so many of its smoothest components. The rougher ones are mostly
# shrunk away, and would only add degrees of freedom.
TESTED_COMPONENTS = 5


def weigh_effects(
    stage: Stage, coef: Array, intercept: Array, kept: Array, interactions: Any
) -> tuple[Array, Array]:
    """Return the effects' p-values, with a row for each target, and their importances."""
    encoding, n_targets = stage.encoding, stage.sample.n_targets
    # An effect that the search has found must stand out among all those that it has tried.
    n_free = len(encoding.kinds) - len(encoding.ignored)
    n_tried = np.full(len(encoding.kinds), n_free - len(kept))
    n_tried[kept] = 1
    n_pairs = len(interactions) if np.ndim(interactions) else max(n_free * (n_free - 1) // 2, 1)
    n_tried = np.append(n_tried, [n_pairs if t.axes[1:] else n_free for t in encoding.apart])
    p_values, spreads = [], []
    models = np.split(coef, n_targets), np.split(intercept, n_targets)
    for (target, method, *_), own, constant in zip(stage.targets(), *models, strict=True):
        data = target.data()
        spreads.append(contribution_spreads(data, own, encoding.effects, len(n_tried)))
        data, own, effects = _smoothest(encoding, data, own)
        found = column_p_values(data, method.model.loss, own, constant, effects, len(n_tried))
        p_values.append(np.minimum(found * n_tried, 1))
    return np.array(p_values), np.sqrt(np.mean(np.square(spreads), axis=0))


def _smoothest(encoding: Encoding, data: Data, coef: Array) -> tuple[Data, Array, Array]:
    """Return the data, coefficients and effects with the rough part of each term as an offset."""
    is_used, is_smooth = coef.any(axis=0), encoding.is_smooth
    if not np.any(is_used & is_smooth):
        return data, coef, encoding.effects
    X, plain = storage_of(data.X), np.flatnonzero(is_used & ~is_smooth)
    blocks, coefs, effects = [X.columns(plain)], [coef[:, plain]], [encoding.effects[plain]]
    rest = np.zeros((len(data.y), len(coef)))
    for term, places in zip(encoding.terms, encoding.split(np.arange(coef.shape[1])), strict=True):
        if term.axes and (own := coef[:, places]).any():
            block = X.dense_columns(places)
            leading = np.linalg.eigh(block.T * data.weight @ block)[1][:, -TESTED_COMPONENTS:]
            rest += block @ (own - own @ leading @ leading.T).T
            blocks.append(block @ leading)
            coefs.append(own @ leading)
            effects.append(encoding.effects[places[:TESTED_COMPONENTS]])
    offset = (rest if len(coef) > 1 else rest[:, 0]) + (0 if data.offset is None else data.offset)
    matrix = sparse.hstack(blocks, "csc") if sparse.issparse(blocks[0]) else np.hstack(blocks)
    data = replace(data, X=matrix, offset=offset)
    return data, np.hstack(coefs), np.concatenate(effects)


def by_column(encoding: Encoding, values: Array, combine: Callable[[Array, Array], Array]) -> Array:
    """Return for each column the values, along the last axis, of all its effects combined."""
    found = values[..., : len(encoding.kinds)].copy()
    for effect in range(len(encoding.kinds), values.shape[-1]):
        for j in encoding.sources(effect):
            found[..., j] = combine(found[..., j], values[..., effect])
    return found
