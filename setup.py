"""Builds the Cython kernels; everything else is in pyproject.toml."""

import os
import sys
from multiprocessing import get_start_method
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("sklearn_sparse", "_kernels")
if sys.platform == "win32":
    FLAGS = ["/O2", "/std:c++17"]
    LINK_FLAGS = []
else:
    # Nothing reads errno or traps on floating-point flags; saying so changes no result.
    FLAGS = ["-O3", "-g0", "-std=c++17", "-fno-math-errno", "-fno-trapping-math", "-Wno-psabi"]
    LINK_FLAGS = ["-pthread"]
# For tools/sanitize: checks on every index, in Cython and in C++, and AddressSanitizer.
IS_CHECKED = bool(os.environ.get("SKLEARN_SPARSE_CHECKED"))
if IS_CHECKED:
    LINK_FLAGS += ["-fsanitize=address"]
    FLAGS += ["-O1", "-g1", "-fno-omit-frame-pointer", "-D_GLIBCXX_ASSERTIONS", *LINK_FLAGS]

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        language="c++",
        include_dirs=[str(KERNELS / "simd"), str(source.parent)],
        depends=[str(header) for header in KERNELS.rglob("*.h")],
        extra_compile_args=FLAGS,
        extra_link_args=LINK_FLAGS,
    )
    for source in sorted(KERNELS.rglob("*.pyx"))
]
# Cython's memoryview code goes into one module, instead of being compiled into each kernel.
SHARED = "sklearn_sparse._kernels._runtime"
extensions.append(Extension(SHARED, []))

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build",
        nthreads=os.cpu_count() if get_start_method() == "fork" else 0,
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": IS_CHECKED,
            "wraparound": False,
            "initializedcheck": IS_CHECKED,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
