"""Vector loops that NumPy would run in two passes."""

import numpy as np

from libc.math cimport fabs


def add_multiple(const double[::1] base, double factor, const double[::1] change):
    result = np.empty(base.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t j
    for j in range(base.shape[0]):
        out[j] = base[j] + factor * change[j]
    return result


def largest(const double[::1] vector):
    """The largest absolute entry: 0 if there is none, NaN if any is."""
    cdef double result = 0, size
    cdef Py_ssize_t j
    for j in range(vector.shape[0]):
        size = fabs(vector[j])
        if not size <= result:
            if size != size:
                return size
            result = size
    return result
