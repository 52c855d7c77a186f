"""Tells skl2onnx which graph each estimator gets, by the part that it plays."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

from skl2onnx import update_registered_converter, update_registered_parser
from skl2onnx._parse import (
    _parse_sklearn,
    _parse_sklearn_classifier,
    _parse_sklearn_simple_model,
    sklearn_parsers_map,
)
from skl2onnx.common.data_types import guess_tensor_type
from sklearn.base import is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.validation import check_is_fitted

from .._utils.estimator import Estimator
from .._utils.selector import FeatureSelector
from ..decomposition import SparsePCA
from ..linear_model import StabilitySelection
from ..linear_model._auto.base import AutoSparse
from ..linear_model._core.base import LinearModel
from ..model_selection import PathSearchCV
from . import graphs

PACKAGES = (
    "cluster",
    "completion",
    "covariance",
    "decomposition",
    "inverse",
    "linear_model",
    "simplex",
)
SELECTOR = "SklearnSparseSelector"
OPTIONS = {
    "transform": [True, False],
    "zipmap": [True, False, "columns"],
    "raw_scores": [True, False],
    "output_class_labels": [True, False],
    "nocl": [True, False],
}
# What each of scikit-learn's containers uses as transformers.
TRANSFORMERS: dict[type, Callable[[Any], list[Any]]] = {
    Pipeline: lambda model: [step for _, step in model.steps[:-1]],
    FeatureUnion: lambda model: [part for _, part in model.transformer_list],
    ColumnTransformer: lambda model: [part for _, part, _ in model.transformers_],
}


@cache
def register() -> None:
    update_registered_converter(
        FeatureSelector,
        SELECTOR,
        graphs.shape_selector,
        graphs.convert_selector,
        options={"transform": [True, False]},
    )
    predictor = graphs.shape_predictor, graphs.convert_predictor
    components = graphs.shape_components, graphs.convert_components
    for package in PACKAGES:
        for kind in vars(import_module(f"sklearn_sparse.{package}")).values():
            if isinstance(kind, type) and issubclass(kind, Estimator):
                steps = components if kind is SparsePCA else predictor
                update_registered_converter(
                    kind, f"SklearnSparse{kind.__name__}", *steps, parser=_parse, options=OPTIONS
                )
    update_registered_converter(
        PathSearchCV, "SklearnSparseSearch", *predictor, parser=_parse_search, options=OPTIONS
    )
    for container, transformers in TRANSFORMERS.items():
        update_registered_parser(container, _marking(sklearn_parsers_map[container], transformers))


def _marking(parse: Callable[..., Any], transformers: Callable[[Any], list[Any]]) -> Any:
    """Return a container's parser, which first marks our models among its transformers.

    skl2onnx does not tell a step whether it is to predict or to transform.
    """

    def parse_marked(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
        for part in transformers(model):
            while isinstance(part, Pipeline) or hasattr(part, "best_estimator_"):
                part = part[-1] if isinstance(part, Pipeline) else part.best_estimator_
            if isinstance(part, FeatureSelector):
                scope.add_options(id(part), {"transform": True})
        return parse(scope, model, inputs, custom_parsers=custom_parsers)

    return parse_marked


def _parse_search(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    check_is_fitted(
        model, "best_estimator_", msg="%(name)s needs a fit with refit to be converted."
    )
    scope.add_options(id(model.best_estimator_), scope.get_options(model) or None)
    return _parse_sklearn(scope, model.best_estimator_, inputs, custom_parsers)


def _parse(scope: Any, model: Any, inputs: Any, custom_parsers: Any = None) -> Any:
    check_is_fitted(model)
    options = scope.get_options(model, {"transform": False})
    selects = isinstance(model, StabilitySelection) or (
        options["transform"] and isinstance(model, FeatureSelector)
    )
    if reason := _obstacle(model, selects):
        raise NotImplementedError(
            f"This {type(model).__name__} cannot be converted to ONNX: {reason}."
        )
    if not selects:
        parse = _parse_sklearn_classifier if is_classifier(model) else _parse_sklearn_simple_model
        return parse(scope, model, inputs, custom_parsers)
    operator = scope.declare_local_operator(SELECTOR, model)
    operator.inputs = inputs
    operator.outputs.append(
        scope.declare_local_variable("selected", guess_tensor_type(inputs[0].type))
    )
    return operator.outputs


def _obstacle(model: Any, selects: bool) -> str | None:
    """Return why the model has no graph, if it has none."""
    if isinstance(model, AutoSparse):
        return (
            "it reads raw tables itself. Put scikit-learn's encoders before a model such as "
            "GroupLassoCV, or save this one with skops"
        )
    if isinstance(model, SparsePCA):
        return model.robust_pca_ and "with robust=True, new rows need a solver. Fit it without"
    if selects:
        return None
    if not isinstance(model, LinearModel):
        return "only linear models, selectors and SparsePCA can be. Save it with skops"
    if model._has_offset:
        return "it needs an offset. For rates, fit y / exposure with sample_weight=exposure"
    return None
