"""Designs and losses for solvers written in Python. Every array has a row for each output."""

from .base cimport Design
from ..objective.losses cimport Curvature, Loss
from ..simd cimport Index

import numpy as np


def correlate(Design design, const Index[::1] features, const double[:, ::1] vectors):
    """vectors @ Z[:, features]"""
    result = np.empty((vectors.shape[0], features.shape[0]))
    cdef double[:, ::1] out = result
    cdef Index k
    with nogil:
        for k in range(vectors.shape[0] if features.shape[0] else 0):
            design.products(&features[0], features.shape[0], &vectors[k, 0], &out[k, 0])
    return result


def columns(Design design, const Index[::1] features):
    """Z[:, features].T"""
    result = np.zeros((features.shape[0], design.n_samples))
    cdef double[:, ::1] out = result
    cdef Index c
    cdef double one = 1
    with nogil:
        for c in range(features.shape[0]):
            design.add_columns(&features[c], 1, &one, &out[c, 0])
    return result


def evaluate(Loss loss, const double[:, ::1] eta):
    """The loss, and its derivative in eta."""
    result = np.empty_like(eta)
    cdef double[:, ::1] score = result
    cdef double value
    with nogil:
        value = loss.evaluate(&eta[0, 0], &score[0, 0])
    return value, result


def curvature(Loss loss, const double[:, ::1] eta, double damping):
    """Row i's Hessian is diag(diagonal_i) - coupling_i coupling_i'."""
    result = np.zeros((2, eta.shape[0], eta.shape[1]))
    cdef double[:, :, ::1] out = result
    with nogil:
        loss.curvature(&eta[0, 0], damping, &out[0, 0, 0], &out[1, 0, 0])
    return result[0], result[1]


def hessian_products(Loss loss, const double[:, ::1] eta, vectors):
    """Return the Hessian in eta times each row of `vectors`, even where it couples the rows."""
    result = np.array(vectors, float, order="C")
    cdef double[:, ::1] out = result
    cdef Curvature hessian = loss.new_curvature()
    cdef Index i
    with nogil:
        loss.measure(&eta[0, 0], 0, hessian)
        for i in range(out.shape[0]):
            hessian.multiply(&out[i, 0])
    return result


def separates(Loss loss, const double[:, ::1] eta):
    return loss.separates(&eta[0, 0])
