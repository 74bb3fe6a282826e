"""Vector loops that NumPy would run in two passes."""

import numpy as np

from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy

from fdipa_cli.kernels.platform cimport wide_void


def add_multiple(const double[::1] base, double factor, const double[::1] change):
    result = np.empty(base.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t j
    for j in range(base.shape[0]):
        out[j] = base[j] + factor * change[j]
    return result


def largest(const double[::1] vector):
    """The largest absolute entry: 0 if there is none, NaN if any is."""
    cdef double result
    greatest_size(<const char*>&vector[0], vector.shape[0], &result)
    return result


cdef wide_void greatest_size(const char* numbers, Py_ssize_t count, double* result) noexcept nogil:
    """Without their signs, doubles are ordered as their bits are, with NaN above all. That needs no branch."""
    cdef int64_t bits, most = 0
    cdef Py_ssize_t j
    for j in range(count):
        memcpy(&bits, numbers + 8 * j, 8)
        most = max(most, bits & INT64_MAX)
    memcpy(result, &most, 8)
