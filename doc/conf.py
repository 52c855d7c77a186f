"""Settings for Sphinx. The doctests of these pages run with the tests."""

import re
import sys
from pathlib import Path

import sklearn_sparse

sys.path.append(str(Path(__file__).parent))

TASKS = [
    "real_data",
    "regression",
    "classification",
    "inspection",
    "matrices",
    "clustering",
    "signals",
]

project = "sklearn_sparse"
release = sklearn_sparse.__version__
html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = False

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "myst_nb",
    "mathml",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates", "gallery/**.ipynb", "**.ipynb_checkpoints"]
html_math_renderer = "mathml"
# The tutorial runs in a Jupyter kernel; an error or a warning there fails the build.
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_output_stderr = "warn"
default_role = "literal"
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "subsection_order": [f"../examples/{task}" for task in TASKS],
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "abort_on_example_error": True,
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "reset_modules": ("matplotlib", "example_warnings.as_errors"),
    "reset_modules_order": "both",
}


def _escape_shapes(app, what, name, documented, options, lines: list[str]) -> None:
    """Keep a name such as rank_ in a shape from being read as a link."""
    for i, line in enumerate(lines):
        names, colon, kind = line.partition(" : ")
        lines[i] = names + colon + re.sub(r"_\b", r"\\_", kind)


def _unlink(app, what, name, documented, options, lines: list[str]) -> None:
    """Remove the links of inherited docstrings into scikit-learn's own manual."""
    for i, line in enumerate(lines):
        line = re.sub(r":ref:`([^<`]*?)(?: <\w+>)?`", r"\1", line)
        lines[i] = re.sub(r":term:`([^<`]*?)(?: <\w+>)?`", r"``\1``", line)


def _link_pages(app, path: Path, parent: str, content: list[str]) -> None:
    """Turn the README's links to files, which serve in the repository, into links to pages."""
    content[0] = re.sub(r"`([^<`]+)<doc/(\w+)\.rst>`_", r":doc:`\1<\2>`", content[0])


def setup(app) -> None:
    app.connect("include-read", _link_pages)
    app.connect("autodoc-process-docstring", _escape_shapes, priority=400)  # before numpydoc
    app.connect("autodoc-process-docstring", _unlink, priority=600)  # after it
