"""From the parameters of a group model to its `Method`."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ...._input.by_name import groups_by_position, weights_by_position
from ...._input.parameters import check_count, check_groups, check_penalty_weights, check_real
from ...._solvers.core.column_errors import list_columns
from ...._solvers.core.method import Method
from ...._solvers.core.problem import Array, GroupSet
from ...._solvers.penalized.groups import Grouped, TrimmedGroups
from ..sample.base import Sample
from .model import check_keep, check_relax, check_signs, make_model


def make_grouped(params: Mapping[str, Any], sample: Sample, sparse_ratios: Any = 0) -> Method:
    """Return the method; `sparse_ratios` holds all those that a search tries."""
    n_features, given = sample.X.shape[1], params["groups"]
    if given is None or isinstance(given, Integral):
        given = np.arange(n_features) // (1 if given is None else check_count(given, "groups"))
    given, labels = groups_by_position(given, "groups", n_features, sample.names)
    members, sizes, n_named = check_groups(given, "groups", n_features)
    weights = None
    if params["group_weights"] is not None:
        weights = np.sqrt(sizes)
        own = weights_by_position(
            params["group_weights"], "group_weights", given, labels, weights[:n_named]
        )
        weights[:n_named], is_excluded = check_penalty_weights(own, "group_weights", n_named)
        is_used = np.append(~is_excluded, np.ones(len(sizes) - n_named, bool))
        if not is_used.any():
            raise ValueError("Infinite group_weights exclude every group.")
        members, sizes, weights = members[is_used.repeat(sizes)], sizes[is_used], weights[is_used]
    mix = check_real(params["sparse_ratio"], "sparse_ratio", 0, 1, "[]")
    model = make_model({"selection": "greedy", **params}, sample)
    check_signs(model, sample, "a group model")
    is_kept = check_keep(params, sample, ~np.isin(np.arange(n_features), members))
    if (is_weighted := (model.penalty_weights != 1) & ~is_kept).any() and not (
        mix or np.any(sparse_ratios)
    ):
        weighted = list_columns(np.flatnonzero(is_weighted), sample.names)
        raise ValueError(
            f"penalty_weights multiply the l1 term, which sparse_ratio=0 turns off, so they have "
            f"no effect on {weighted}. Raise sparse_ratio, or use group_weights."
        )
    model = replace(
        model,
        penalty_weights=np.ones(n_features),
        groups=GroupSet(*_set_apart(members, sizes, weights, is_kept), mix, model.penalty_weights),
    )
    n_trimmed = check_count(params.get("n_trimmed", 0), "n_trimmed", least=0)
    relax = check_relax(params)
    if n_trimmed and (model.penalty != "l1" or model.l1_ratio < 1 or relax):
        raise ValueError("n_trimmed needs penalty='l1', l1_ratio=1 and relax=0.")
    return TrimmedGroups(model, n_trimmed) if n_trimmed else Grouped(model, relax=relax)


def _set_apart(
    members: Array, sizes: Array, weights: Array | None, is_kept: Array
) -> tuple[Array, Array, Array]:
    """Return the groups with each kept feature moved to one of its own, of weight zero.

    Without `weights`, a group weighs the root of the number of members that it has left.
    """
    stays, kept = ~is_kept[members], np.flatnonzero(is_kept)
    sizes = np.bincount(np.arange(len(sizes)).repeat(sizes)[stays], minlength=len(sizes))
    weights = (np.sqrt(sizes) if weights is None else weights)[sizes > 0]
    sizes = np.append(sizes[sizes > 0], np.ones_like(kept))
    return np.append(members[stays], kept), sizes, np.append(weights, np.zeros(len(kept)))
