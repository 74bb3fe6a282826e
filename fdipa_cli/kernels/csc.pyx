"""Products, summaries and rearrangements of a sparse matrix, in compressed columns or as a list of entries."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from fdipa_cli.kernels.views cimport empty, floats, ints, writable, zeros

cnp.import_array()


def multiply(starts_array, rows_array, values_array, x_array, int height):
    cdef const int* starts = ints(starts_array)
    cdef const int* rows = ints(rows_array)
    cdef const double* values = floats(values_array)
    cdef const double* x = floats(x_array)
    result = zeros(height)
    cdef double* out = writable(result)
    cdef Py_ssize_t j, p
    cdef double weight
    for j in range(len(starts_array) - 1):
        weight = x[j]
        for p in range(starts[j], starts[j + 1]):
            out[rows[p]] += values[p] * weight
    return result


def multiply_transposed(starts_array, rows_array, values_array, y_array):
    """With two sums for a column, so that a long one does not wait for each addition."""
    cdef const int* starts = ints(starts_array)
    cdef const int* rows = ints(rows_array)
    cdef const double* values = floats(values_array)
    cdef const double* y = floats(y_array)
    result = empty(len(starts_array) - 1)
    cdef double* out = writable(result)
    cdef Py_ssize_t j, p, end
    cdef double even, odd
    for j in range(len(result)):
        even, odd, p, end = 0, 0, starts[j], starts[j + 1]
        while p + 1 < end:
            even, odd = even + values[p] * y[rows[p]], odd + values[p + 1] * y[rows[p + 1]]
            p += 2
        out[j] = even + odd + (values[p] * y[rows[p]] if p < end else 0)
    return result


def bucket(const int[::1] keys, int count):
    """A stable counting sort: where each key's run starts, and the order that sorts `keys`."""
    starts_array = np.zeros(count + 2, np.int32)
    order_array = np.empty(keys.shape[0], np.int32)
    cdef int[::1] starts = starts_array, order = order_array
    cdef Py_ssize_t p
    for p in range(keys.shape[0]):
        starts[keys[p] + 2] += 1
    for p in range(count):
        starts[p + 2] += starts[p + 1]
    for p in range(keys.shape[0]):
        order[starts[keys[p] + 1]] = p
        starts[keys[p] + 1] += 1
    return starts_array[:count + 1], order_array


def owners(const int[::1] starts):
    """The run that each entry lies in."""
    result = np.zeros(starts[starts.shape[0] - 1] + 1, np.int32)
    cdef int[::1] out = result
    cdef Py_ssize_t k
    for k in range(1, starts.shape[0] - 1):
        out[starts[k]] += 1
    for k in range(1, out.shape[0]):
        out[k] += out[k - 1]
    return result[:out.shape[0] - 1]


def transpose(const int[::1] starts, const int[::1] rows, const double[::1] values, int height):
    """The arrays of the transpose, with each column sorted whether or not the input's are."""
    cdef Py_ssize_t j, p, q, width = starts.shape[0] - 1, size = starts[width]
    arrays = np.zeros(height + 2, np.int32), np.empty(size, np.int32), np.empty(size)
    cdef int[::1] new_starts = arrays[0], new_rows = arrays[1]
    cdef double[::1] new_values = arrays[2]
    for p in range(size):
        new_starts[rows[p] + 2] += 1
    for p in range(height):
        new_starts[p + 2] += new_starts[p + 1]
    for j in range(width):
        for p in range(starts[j], starts[j + 1]):
            q = new_starts[rows[p] + 1]
            new_starts[rows[p] + 1] = q + 1
            new_rows[q] = j
            new_values[q] = values[p]
    return arrays[0][:height + 1], arrays[1], arrays[2]


def take_columns(const int[::1] starts, const int[::1] rows, const double[::1] values, const int[::1] chosen):
    cdef Py_ssize_t k, p, q = 0
    for k in range(chosen.shape[0]):
        q += starts[chosen[k] + 1] - starts[chosen[k]]
    arrays = np.zeros(chosen.shape[0] + 1, np.int32), np.empty(q, np.int32), np.empty(q)
    cdef int[::1] new_starts = arrays[0], new_rows = arrays[1]
    cdef double[::1] new_values = arrays[2]
    q = 0
    for k in range(chosen.shape[0]):
        for p in range(starts[chosen[k]], starts[chosen[k] + 1]):
            new_rows[q] = rows[p]
            new_values[q] = values[p]
            q += 1
        new_starts[k + 1] = q
    return arrays


def scale(
    const int[::1] starts, const int[::1] rows, const double[::1] values,
    const double[::1] row_factors, const double[::1] column_factors,
):
    result = np.empty(values.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t j, p
    for j in range(starts.shape[0] - 1):
        for p in range(starts[j], starts[j + 1]):
            out[p] = values[p] * row_factors[rows[p]] * column_factors[j]
    return result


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


def components(const int[::1] one_end, const int[::1] other_end, int size):
    """For each node of a graph, the least node that it is connected to."""
    result = np.arange(size, dtype=np.int32)
    cdef int[::1] top = result
    cdef Py_ssize_t e
    cdef int i, j
    for e in range(one_end.shape[0]):
        i, j = one_end[e], other_end[e]
        while top[i] != i:
            top[i] = top[top[i]]
            i = top[i]
        while top[j] != j:
            top[j] = top[top[j]]
            j = top[j]
        top[max(i, j)] = min(i, j)
    for i in range(size):
        top[i] = top[top[i]]
    return result


def product(left, right, int height, double cancelled):
    """The arrays of left·right, from those of each, with unsorted columns.

    An entry that is at most the share `cancelled` of its terms is rounding error, and is left out.
    """
    cdef const int[::1] left_starts = left[0], left_rows = left[1], starts = right[0], rows = right[1]
    cdef const double[::1] left_values = left[2], values = right[2]
    cdef Py_ssize_t j, p, q, used = 0, room = 0, count, width = starts.shape[0] - 1
    cdef int i
    for j in range(width):
        count = 0
        for p in range(starts[j], starts[j + 1]):
            count += left_starts[rows[p] + 1] - left_starts[rows[p]]
        room += min(count, height)
    arrays = np.zeros(width + 1, np.int32), np.empty(room, np.int32), np.empty(room)
    cdef int[::1] new_starts = arrays[0], new_rows = arrays[1], seen = np.full(height, -1, np.int32)
    cdef double[::1] new_values = arrays[2], sums = np.empty(height), terms = np.empty(height)
    with nogil:
        for j in range(width):
            count = used
            for p in range(starts[j], starts[j + 1]):
                for q in range(left_starts[rows[p]], left_starts[rows[p] + 1]):
                    i = left_rows[q]
                    if seen[i] != j:
                        seen[i], sums[i], terms[i], new_rows[count] = j, 0, 0, i
                        count += 1
                    sums[i] += left_values[q] * values[p]
                    terms[i] += fabs(left_values[q] * values[p])
            for p in range(used, count):
                i = new_rows[p]
                if fabs(sums[i]) > cancelled * terms[i]:
                    new_rows[used], new_values[used] = i, sums[i]
                    used += 1
            new_starts[j + 1] = used
    return arrays[0], arrays[1][:used], arrays[2][:used]
