"""Runs of given lengths, laid end to end in one array."""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t

from fdipa_cli.kernels.views cimport data_of, ints, of_type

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


def taken(table_array, indices_array):
    """table[indices] for 32-bit integers, whose indices NumPy would first widen."""
    cdef Py_ssize_t k, count = len(indices_array), size = len(table_array)
    result = of_type(count, cnp.NPY_INT)
    cdef const int* table = ints(table_array)
    cdef const int* indices = ints(indices_array)
    cdef int* out = <int*>ints(result)
    for k in range(count):
        if not 0 <= indices[k] < size:
            raise IndexError("an index is out of range")
        out[k] = table[indices[k]]
    return result


def square_places(offsets_array, orders_array, squares_array, rows_array, columns_array):
    """Where entries of square blocks lie, if the blocks have these offsets and orders."""
    cdef Py_ssize_t k, count = len(squares_array)
    result = of_type(count, cnp.NPY_INT64)
    cdef const int64_t* offsets = <int64_t*>data_of(offsets_array, cnp.NPY_INT64, cnp.NPY_ARRAY_C_CONTIGUOUS)
    cdef const int* orders = ints(orders_array)
    cdef const int* squares = ints(squares_array)
    cdef const int* rows = ints(rows_array)
    cdef const int* columns = ints(columns_array)
    cdef int64_t* out = <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>result)
    for k in range(count):
        out[k] = offsets[squares[k]] + <int64_t>rows[k] * orders[squares[k]] + columns[k]
    return result
