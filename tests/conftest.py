import gc
import importlib
import os
from pathlib import Path

import pytest

# scikit-learn skips its array API check unless this is set before SciPy is imported.
os.environ["SCIPY_ARRAY_API"] = "1"
# The tests run in several processes, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Collecting at the usual rate, among so many test items, takes a tenth of the time.
gc.set_threshold(50_000, 20, 100)

# `pytest -m quick` runs these: the kernels, and a short pass over every estimator.
QUICK = (
    "kernels/*",
    "solvers/test_*",
    "test_defaults.py",
    "test_automatic_values.py",
    "linear_model/test_convex.py",
    "linear_model/test_group_options.py",
    "linear_model/test_keep.py",
    "linear_model/test_logistic.py",
    "linear_model/test_tall_folds.py",
    "decomposition/test_sparse_pca.py",
)


class WithoutOnnx:
    """Leaves out what needs ONNX's tools where those fail to import, as on a very new release."""

    def __init__(self, error):
        self.error = error

    def pytest_ignore_collect(self, collection_path):
        return collection_path.name in ("_onnx", "onnx.py", "test_onnx.py", "export.rst") or None

    def pytest_terminal_summary(self, terminalreporter):
        terminalreporter.write_line(f"The export to ONNX was not tested: {self.error}")


def pytest_configure(config):
    try:
        for name in ("onnxruntime", "skl2onnx"):
            importlib.import_module(name)
    except ImportError as error:
        config.pluginmanager.register(WithoutOnnx(error))
    # A library's later release may deprecate something, which must fail only our own runs.
    if not os.environ.get("SKLEARN_SPARSE_STRICT"):
        for kind in ("DeprecationWarning", "PendingDeprecationWarning", "FutureWarning"):
            config.addinivalue_line("filterwarnings", f"default::{kind}")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    quick = {path for pattern in QUICK for path in Path(__file__).parent.glob(pattern)}
    for item in items:
        if item.path in quick:
            item.add_marker(pytest.mark.quick)
    gc.freeze()
