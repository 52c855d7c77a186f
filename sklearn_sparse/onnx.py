"""Makes the linear models and SparsePCA known to skl2onnx."""

__all__ = ["register_converters"]


def register_converters() -> None:
    """Let ``skl2onnx.to_onnx`` convert this package's estimators, alone or in a pipeline.

    A linear model gives its predictions, with their link, or its labels and probabilities. Where it
    stands as a transformer, or has the option ``"transform"``, it gives its selected columns.
    ``SparsePCA``, ``StabilitySelection`` and ``PathSearchCV`` convert too. Any other estimator of
    the package, and a model that needs an offset, is refused with the reason. It needs the extra
    ``onnx``, and may be called more than once.

    See Also
    --------
    sklearn_sparse.PicassoRegressor : One of the models that convert.

    Examples
    --------
    >>> from skl2onnx import to_onnx
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import PicassoRegressor
    >>> from sklearn_sparse.onnx import register_converters
    >>> register_converters()
    >>> X, y = load_diabetes(return_X_y=True)
    >>> [node.op_type for node in to_onnx(PicassoRegressor().fit(X, y), X[:1]).graph.node]
    ['Gather', 'MatMul', 'Add']
    """
    try:
        from ._onnx.registry import register
    except ImportError as error:
        raise ImportError(
            "Export needs skl2onnx, which the extra 'onnx' installs, and a release of scikit-learn "
            f"that it supports: {error}"
        ) from error
    register()
