"""A grid search that knows of paths."""

from ._path_search import PathSearchCV

__all__ = ["PathSearchCV"]
