"""The passes over a model's data that its checks make. The callers have checked the arrays' types and lengths."""

cimport numpy as cnp
from cpython.tuple cimport PyTuple_GET_ITEM
from cpython.unicode cimport PyUnicode_CheckExact
from libc.math cimport INFINITY, fabs, floor, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.views cimport data_of, empty, floats, ints, is_plain, of_type, writable, zeros

cnp.import_array()


def is_vector_within(array, Py_ssize_t size, double lower, double upper):
    """Whether it is a plain vector of `size` doubles, or of any number if that is negative, all within these bounds."""
    if not is_plain(array, cnp.NPY_DOUBLE) or cnp.PyArray_NDIM(array) != 1 or 0 <= size != len(array):
        return False
    cdef int64_t inside
    count_within(floats(array), len(array), lower, upper, &inside)
    return inside == len(array)


cdef wide_void count_within(const double* values, Py_ssize_t size, double lower, double upper, int64_t* out) noexcept:
    cdef int64_t count = 0
    cdef Py_ssize_t j
    for j in range(size):
        count += (values[j] >= lower) & (values[j] <= upper)
    out[0] = count


def with_infinities(values, double huge):
    """A copy in which the values of at least this size are infinite."""
    result = empty(len(values))
    fill_infinities(floats(values), len(values), huge, writable(result))
    return result


cdef wide_void fill_infinities(const double* values, Py_ssize_t size, double huge, double* out) noexcept:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = values[j] * (INFINITY if fabs(values[j]) >= huge else 1)


def is_texts(values):
    """Whether it is a tuple of plain strings."""
    cdef Py_ssize_t k
    if type(values) is not tuple:
        return False
    for k in range(len(values)):
        if not PyUnicode_CheckExact(<object>PyTuple_GET_ITEM(values, k)):
            return False
    return True


def whole_sizes(values_array):
    """The values as 64-bit integers, or None unless all are whole, fit and are not 0."""
    cdef const double* values = floats(values_array)
    result = of_type(len(values_array), cnp.NPY_INT64)
    cdef int64_t* out = <int64_t*>cnp.PyArray_DATA(result)
    cdef Py_ssize_t k
    for k in range(len(values_array)):
        if not (0 < fabs(values[k]) < 2.0**63 and values[k] == floor(values[k])):
            return None
        out[k] = <int64_t>values[k]
    return result


def is_symmetric(square):
    """Whether a square matrix equals its transpose exactly."""
    cdef const int* starts = ints(square.starts)
    cdef const int* rows = ints(square.rows)
    cdef const double* values = floats(square.values)
    cdef Py_ssize_t j, p, q, order = square.height
    scratch = of_type(order, cnp.NPY_INT32)
    cdef int* unmatched = <int*>ints(scratch)  # each column's first entry whose mirror image has not come yet
    memcpy(unmatched, starts, order * sizeof(int))
    for j in range(order):
        for p in range(starts[j], starts[j + 1]):
            q = unmatched[rows[p]]
            if q == starts[rows[p] + 1] or rows[q] != j or values[q] != values[p]:
                return False
            unmatched[rows[p]] += 1
    return True


def is_diagonally_dominant(symmetric, double sign):
    """Whether `sign` times each diagonal entry is at least the sum of the other sizes in its column."""
    cdef const int* starts = ints(symmetric.starts)
    cdef const int* rows = ints(symmetric.rows)
    cdef const double* values = floats(symmetric.values)
    cdef Py_ssize_t j, p
    cdef double excess
    for j in range(<Py_ssize_t>symmetric.height):
        excess = 0
        for p in range(starts[j], starts[j + 1]):
            excess += sign * values[p] if rows[p] == j else -fabs(values[p])
        if not excess >= 0:
            return False
    return True


def unit_diagonal(symmetric, double dust):
    """The scales that make the diagonal 1, the sum of the scaled sizes in each column, and each diagonal entry's dust.

    That is the fraction `dust` of the largest diagonal entry that it is linked to, and an entry counts as no less.
    """
    cdef const int* starts = ints(symmetric.starts)
    cdef const int* rows = ints(symmetric.rows)
    cdef const double* values = floats(symmetric.values)
    cdef Py_ssize_t j, p, order = symmetric.height
    arrays = empty(order), zeros(order), empty(order)
    cdef double* scales = writable(arrays[0])
    cdef double* sums = writable(arrays[1])  # At first it holds the diagonal.
    cdef double* dusts = writable(arrays[2])
    cdef double most = 0, size
    for j in range(order):
        for p in range(starts[j], starts[j + 1]):
            most = max(most, fabs(values[p]))
            if rows[p] == j:
                sums[j] = fabs(values[p])
    for j in range(order):
        size = min(most, 1.0)
        for p in range(starts[j], starts[j + 1]):
            size = max(size, sums[rows[p]])
        scales[j] = 1 / sqrt(max(sums[j], dust * size))
        dusts[j] = dust * size * (scales[j] * scales[j])
    for j in range(order):
        size = 0
        for p in range(starts[j], starts[j + 1]):
            size += fabs(values[p]) * scales[rows[p]] * scales[j]
        sums[j] = size
    return arrays


def shifted_lower(symmetric, scales_array, shifts_array):
    """The arrays of the lower triangle, scaled on both sides, with the shifts added to its diagonal."""
    cdef const int* starts = ints(symmetric.starts)
    cdef const int* rows = ints(symmetric.rows)
    cdef const double* values = floats(symmetric.values)
    cdef const double* scales = floats(scales_array)
    cdef const double* shifts = floats(shifts_array)
    cdef Py_ssize_t j, p, q = 0, order = symmetric.height, room = starts[order] + order
    arrays = of_type(order + 1, cnp.NPY_INT32), of_type(room, cnp.NPY_INT32), empty(room)
    cdef int* new_starts = <int*>ints(arrays[0])
    cdef int* new_rows = <int*>ints(arrays[1])
    cdef double* new_values = writable(arrays[2])
    for j in range(order):
        new_starts[j], new_rows[q], new_values[q] = q, j, shifts[j]
        q += 1
        for p in range(starts[j], starts[j + 1]):
            if rows[p] == j:
                new_values[new_starts[j]] += values[p] * scales[j] * scales[j]
            elif rows[p] > j:
                new_rows[q], new_values[q] = rows[p], values[p] * scales[rows[p]] * scales[j]
                q += 1
    new_starts[order] = q
    return arrays[0], arrays[1][:q], arrays[2][:q]


def stray_entry(places, sizes_array, Py_ssize_t variables):
    """The first entry of an SDP outside its matrices; or else one off the diagonal of a diagonal block; or None."""
    cdef const int* matrices = ints(places["matrices"])
    cdef const int* blocks = ints(places["blocks"])
    cdef const int* rows = ints(places["rows"])
    cdef const int* columns = ints(places["columns"])
    cdef const int64_t* sizes = <int64_t*>data_of(sizes_array, cnp.NPY_INT64, cnp.NPY_ARRAY_C_CONTIGUOUS)
    cdef Py_ssize_t e, count = len(sizes_array)
    cdef int64_t size
    off_diagonal = None
    for e in range(len(places["rows"])):
        if not (0 <= matrices[e] <= variables and 0 <= blocks[e] < count and rows[e] >= 0 and columns[e] >= 0):
            return e
        size = sizes[blocks[e]]
        if max(rows[e], columns[e]) >= max(size, -size):
            return e
        if size < 0 and rows[e] != columns[e] and off_diagonal is None:
            off_diagonal = e
    return off_diagonal


def upper_places(model):
    """Copies of the four indices of an SDP's nonzero entries, with row ≤ column, and a hash of each place."""
    cdef const int* matrices = ints(model.matrices)
    cdef const int* blocks = ints(model.blocks)
    cdef const int* rows = ints(model.rows)
    cdef const int* columns = ints(model.columns)
    cdef const double* values = floats(model.values)
    cdef Py_ssize_t e, k, used = 0, count = len(model.values)
    places, hashes_array = [of_type(count, cnp.NPY_INT32) for _ in range(4)], of_type(count, cnp.NPY_UINT64)
    cdef uint64_t* hashes = <uint64_t*>cnp.PyArray_DATA(hashes_array)
    cdef int* out[4]
    for k in range(4):
        out[k] = <int*>ints(places[k])
    for e in range(count):
        out[0][used], out[1][used] = matrices[e], blocks[e]
        out[2][used], out[3][used] = min(rows[e], columns[e]), max(rows[e], columns[e])
        hashes[used] = 0
        for k in range(4):
            hashes[used] = hashes[used] * 0x9E3779B97F4A7C15ULL + out[k][used]
        used += values[e] != 0
    return [index[:used] for index in places], hashes_array[:used]
