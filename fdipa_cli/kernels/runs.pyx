"""Runs of given lengths, laid end to end in one array."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t

from fdipa_cli.kernels.views cimport of_type

cnp.import_array()


def starts_of(counts):
    """Where they start, then their total."""
    counts = np.ascontiguousarray(counts, np.int64)
    result = of_type(len(counts) + 1, cnp.NPY_INT64)
    cdef const int64_t* lengths = <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>counts)
    cdef int64_t* out = <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>result)
    cdef Py_ssize_t k
    out[0] = 0
    for k in range(len(counts)):
        out[k + 1] = out[k] + lengths[k]
    return result


def ranks_within(counts):
    """0, 1, …, count − 1 for each of the counts in turn."""
    counts = np.ascontiguousarray(counts, np.int64)
    cdef const int64_t* lengths = <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>counts)
    cdef int64_t k, rank, total = 0
    for k in range(len(counts)):
        total += max(lengths[k], 0)
    result = of_type(total, cnp.NPY_INT64)
    cdef int64_t* out = <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>result)
    for k in range(len(counts)):
        for rank in range(lengths[k]):
            out[0] = rank
            out += 1
    return result
