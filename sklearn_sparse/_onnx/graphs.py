"""The ONNX graphs of predictors, selectors and components. Each reads only the columns in use."""

from typing import Any

import numpy as np
from onnx.helper import np_dtype_to_tensor_dtype
from skl2onnx.common.data_types import (
    DoubleTensorType,
    FloatTensorType,
    Int64TensorType,
    StringTensorType,
    guess_numpy_type,
)
from sklearn.base import is_classifier

from .._solvers.core.losses import LOSSES
from .._solvers.core.problem import Array
from ..decomposition import SparsePCA
from ..linear_model._core.base import LinearModel


class Graph:
    """Adds the nodes of one operator. It computes in double precision only if an input has that."""

    def __init__(self, scope: Any, operator: Any, container: Any) -> None:
        self.scope, self.container, self.inputs = scope, container, operator.inputs
        self.dtype = np.dtype(guess_numpy_type(_float_type(operator)()))

    def node(self, kind: str, *inputs: Any, to_output: Any = None, **attributes: Any) -> str:
        """Add a node, whose inputs are names or arrays, and return the name of its result."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        name = to_output.full_name if to_output else self.scope.get_unique_variable_name(kind)
        label = self.scope.get_unique_operator_name(kind)
        self.container.add_node(kind, names, name, name=label, **attributes)
        return name

    def _constant(self, values: Array) -> str:
        name = self.scope.get_unique_variable_name("constant")
        values = values.astype(self.dtype) if values.dtype.kind == "f" else values
        kind = np_dtype_to_tensor_dtype(values.dtype)
        self.container.add_initializer(name, kind, values.shape, values.ravel().tolist())
        return name

    def columns(self, used: Array, to_output: Any = None) -> str:
        """Return these columns of the inputs side by side, as floats."""
        parts = [
            each.full_name
            if guess_numpy_type(each.type) == self.dtype
            else self.node("Cast", each.full_name, to=np_dtype_to_tensor_dtype(self.dtype))
            for each in self.inputs
        ]
        whole = self.node("Concat", *parts, axis=1) if parts[1:] else parts[0]
        return self.node("Gather", whole, used.astype(np.int64), axis=1, to_output=to_output)


def _float_type(operator: Any) -> Any:
    is_double = any(isinstance(each.type, DoubleTensorType) for each in operator.inputs)
    return DoubleTensorType if is_double else FloatTensorType


def _used(weights: Array) -> Array:
    """Return the columns with a weight; or the first, as a product needs one."""
    return np.flatnonzero(weights.any(axis=0)) if weights.any() else np.zeros(1, int)


def _check_inputs(operator: Any) -> None:
    model, types = operator.raw_operator, [each.type for each in operator.inputs]
    if any(isinstance(each, StringTensorType) for each in types):
        raise TypeError(f"{type(model).__name__} takes numbers, and its ONNX input has text.")
    widths: list[Any] = [each.shape[-1] if len(each.shape) == 2 else None for each in types]
    if None not in widths and sum(widths) != model.n_features_in_:
        raise ValueError(
            f"{type(model).__name__} was fitted on {model.n_features_in_} features, and its ONNX "
            f"input has {sum(widths)}."
        )


def _set_shape(operator: Any, position: int, width: int) -> None:
    n_rows = operator.inputs[0].get_first_dimension()
    operator.outputs[position].type = _float_type(operator)([n_rows, width])


def shape_selector(operator: Any) -> None:
    _check_inputs(operator)
    _set_shape(operator, 0, int(operator.raw_operator.get_support().sum()))


def convert_selector(scope: Any, operator: Any, container: Any) -> None:
    used = operator.raw_operator.get_support(indices=True)
    Graph(scope, operator, container).columns(used, operator.outputs[0])


def shape_components(operator: Any) -> None:
    _check_inputs(operator)
    _set_shape(operator, 0, len(operator.raw_operator.components_))


def convert_components(scope: Any, operator: Any, container: Any) -> None:
    model: SparsePCA = operator.raw_operator
    graph, loadings = Graph(scope, operator, container), model.components_ / model.scale_
    centered = graph.node("Sub", graph.columns(used := _used(loadings)), model.mean_[used])
    graph.node("MatMul", centered, loadings[:, used].T, to_output=operator.outputs[0])


def _labels(model: Any) -> Array:
    """Return the classes as whole numbers or as text, which are ONNX's kinds of label."""
    classes = np.array(model.classes_.tolist())
    return classes.astype(np.int64 if classes.dtype.kind in "biuf" else str)


def shape_predictor(operator: Any) -> None:
    _check_inputs(operator)
    if not is_classifier(model := operator.raw_operator):
        _set_shape(operator, 0, len(np.atleast_2d(model.coef_)))
        return
    kind = Int64TensorType if _labels(model).dtype.kind == "i" else StringTensorType
    operator.outputs[0].type = kind([operator.inputs[0].get_first_dimension()])
    _set_shape(operator, 1, len(model.classes_))


def convert_predictor(scope: Any, operator: Any, container: Any) -> None:
    model: LinearModel = operator.raw_operator
    graph, result = Graph(scope, operator, container), operator.outputs[-1]
    coef = np.atleast_2d(model.coef_).real
    intercept = np.zeros(len(coef)) + getattr(model, "intercept_", 0)
    link, is_raw = None, False
    if is_classifier(model):
        is_raw = container.get_options(model, {"raw_scores": False})["raw_scores"]
        link = None if is_raw else "Softmax" if len(coef) > 1 else "Sigmoid"
        if len(coef) == 1:  # The first class has the opposite log-odds.
            coef, intercept = np.vstack([-coef, coef]), np.append(-intercept, intercept)
    elif LOSSES[model._loss_name()].needs_positive_target:
        link = "Exp"
    product = graph.node("MatMul", graph.columns(used := _used(coef)), coef[:, used].T)
    eta = graph.node("Add", product, intercept, to_output=None if link else result)
    if link:
        graph.node(link, eta, to_output=result)
    if is_classifier(model):
        best = graph.node("ArgMax", eta, axis=1, keepdims=0)
        labels = _labels(model)
        labels = labels if labels.dtype.kind == "i" else np.char.encode(labels).astype(object)
        graph.node("Gather", labels, best, to_output=operator.outputs[0])
