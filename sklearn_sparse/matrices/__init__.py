"""Matrices that the linear models read where they are stored."""

from .._input.stored import StoredMatrix
from ._bed import read_bed
from ._stack import hstack

__all__ = ["StoredMatrix", "hstack", "read_bed"]
