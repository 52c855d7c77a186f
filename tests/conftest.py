import os

# scikit-learn skips its array API check unless this is set before SciPy is imported.
os.environ["SCIPY_ARRAY_API"] = "1"
# The tests run in several processes, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
