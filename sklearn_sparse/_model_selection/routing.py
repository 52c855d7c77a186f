"""Metadata routing from a search to its splitter and its scorer."""

from collections.abc import Mapping
from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from .._input.cells import check_labels
from .._solvers.core.memory import check_memory
from .._utils.estimator import Estimator


class Router(Estimator):
    """`fit` takes `groups` itself, and so can be called with them whether routing is on or not."""

    _requests_groups = False  # unless the user has said

    def _consumers(self) -> dict[str, tuple[Any, str]]:
        """Return the objects that `fit` hands metadata to, with their methods, by name."""
        return {"splitter": (vars(self)["cv"], "split")}

    def get_metadata_routing(self) -> MetadataRouter:
        """Get what ``fit`` requests for itself, and for the objects that it calls.

        Returns
        -------
        MetadataRouter
            The requests, in the form that scikit-learn's metadata routing reads.
        """
        own = super().get_metadata_routing()
        if own.fit.requests.get("groups") is None:
            own.fit.add_request(param="groups", alias=self._requests_groups)
        router = MetadataRouter(owner=type(self).__name__).add_self_request(own)
        for name, (consumer, method) in self._consumers().items():
            routing = get_routing_for_object(consumer)
            if isinstance(routing, MetadataRequest):
                request = getattr(routing, method)
                # Neither an unset request nor one for what `fit` has anyway may raise an error.
                for param, alias in list(request.requests.items()):
                    if alias is None or (alias is True and own.fit.requests.get(param)):
                        request.add_request(param=param, alias=False)
            mapping = MethodMapping().add(caller="fit", callee=method)
            router.add(method_mapping=mapping, **{name: routing})
        return router

    def _declines(self, name: str) -> bool:
        """Return whether routing is on, and `fit` itself was told not to use this argument."""
        is_on = get_config()["enable_metadata_routing"]
        return is_on and super().get_metadata_routing().fit.requests.get(name) is False

    def _route(self, params: Mapping[str, Any], **own: Any) -> dict[str, dict[str, Any]]:
        """Return the metadata for each consumer. `own` holds the named arguments of `fit`."""
        consumers = self._consumers()
        if not get_config()["enable_metadata_routing"]:
            if params:
                raise TypeError(
                    f"fit got the unexpected arguments {sorted(params)}. To route them, call "
                    "sklearn.set_config(enable_metadata_routing=True)."
                )
            return {name: {} for name in consumers}
        routed, given = process_routing(self, "fit", **params), {}
        for name, (consumer, method) in consumers.items():
            wanted = get_routing_for_object(consumer).consumes(method, own)
            given[name] = {key: own[key] for key in wanted if own[key] is not None}
            given[name] |= routed[name][method]
        return given


def is_from_sklearn(value: Any) -> bool:
    """Return whether this splitter or scorer is scikit-learn's own, whose needs are known."""
    return type(value).__module__.startswith("sklearn.")


def split(splitter: Any, X: Any, y: Any, groups: Any, metadata: Mapping[str, Any]) -> Any:
    """Return the splitter's folds. Groups that were routed to it take the place of `groups`."""
    others = {"groups": groups, **metadata}
    if others["groups"] is not None and (
        "groups" in metadata or get_routing_for_object(splitter).consumes("split", ["groups"])
    ):
        check_labels(others["groups"], "groups")
    if is_from_sklearn(splitter):  # which can count its folds in advance
        n_folds = splitter.get_n_splits(X, y, others["groups"])
        check_memory(8.0 * n_folds * len(X), f"The rows of {n_folds:,} folds", "Use fewer in cv.")
    return splitter.split(X, y, others.pop("groups"), **others)


def declines_weights(scorer: Any) -> bool:
    routing = get_routing_for_object(scorer)
    if not get_config()["enable_metadata_routing"] or not isinstance(routing, MetadataRequest):
        return False
    return routing.score.requests.get("sample_weight") is False
