import gc
import os
from importlib.util import find_spec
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


def pytest_configure(config):
    """A library's later release may deprecate something, which must fail only our own runs."""
    if not os.environ.get("SKLEARN_SPARSE_STRICT"):
        for kind in ("DeprecationWarning", "PendingDeprecationWarning", "FutureWarning"):
            config.addinivalue_line("filterwarnings", f"default::{kind}")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    quick = {path for pattern in QUICK for path in Path(__file__).parent.glob(pattern)}
    for item in items:
        if item.path in quick:
            item.add_marker(pytest.mark.quick)
        if item.path.name == "export.rst" and not find_spec("onnxruntime"):
            item.add_marker(pytest.mark.skip(reason="This Python has no onnxruntime yet."))
    gc.freeze()
