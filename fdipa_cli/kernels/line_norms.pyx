"""Summaries of the absolute entries in each row or column of a scaled matrix."""

import numpy as np

from libc.math cimport INFINITY, fabs


def extremes(
    const int[::1] lines, const int[::1] others, const double[::1] values, const double[::1] factors, int count
):
    """The least and greatest of |values[e]|·factors[others[e]] over the entries e of each line."""
    arrays = np.full(count, INFINITY), np.zeros(count)
    cdef double[::1] least = arrays[0], greatest = arrays[1]
    cdef Py_ssize_t e
    cdef double size
    for e in range(values.shape[0]):
        size = fabs(values[e]) * factors[others[e]]
        least[lines[e]] = min(least[lines[e]], size)
        greatest[lines[e]] = max(greatest[lines[e]], size)
    return arrays
