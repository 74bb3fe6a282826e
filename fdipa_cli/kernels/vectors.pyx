"""Vector loops that NumPy would run in two passes."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy

from fdipa_cli.kernels.lines cimport add_scaled, inner
from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.views cimport empty, floats, ints, is_plain, writable, zeros

cnp.import_array()


def is_floats(values):
    """Whether it is a plain array that the kernels can read and write as doubles."""
    return is_plain(values, cnp.NPY_DOUBLE)


def is_ints(values):
    """Likewise, as 32-bit integers."""
    return is_plain(values, cnp.NPY_INT32) or is_plain(values, cnp.NPY_INT)


def add_multiple(base, double factor, change):
    return plus(floats(base), factor, floats(change), len(base))


cdef plus(const double* base, double factor, const double* change, Py_ssize_t count):
    result = empty(count)
    fill_sum(base, factor, change, count, writable(result))
    return result


cdef wide_void fill_sum(
    const double* base, double factor, const double* change, Py_ssize_t count, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        out[j] = base[j] + factor * change[j]


cdef void add_to(Py_ssize_t count, double factor, const double* change, double* total) noexcept nogil:
    add_widely(count, factor, change, total)


cdef wide_void add_widely(Py_ssize_t count, double factor, const double* change, double* total) noexcept nogil:
    add_scaled(count, factor, change, total)


def dot(left, right):
    if len(left) != len(right):
        raise ValueError(f"vectors of {len(left)} and {len(right)} entries")
    return inner_product(floats(left), floats(right), len(left))


cdef double inner_product(const double* left, const double* right, Py_ssize_t count) noexcept nogil:
    cdef double result
    sum_products(left, right, count, &result)
    return result


cdef wide_void sum_products(const double* left, const double* right, Py_ssize_t count, double* result) noexcept nogil:
    result[0] = inner(count, left, right)


def clipped(values_array, lower_array, upper_array):
    """The nearest vector within the bounds. NaN stays."""
    cdef const double* values = floats(values_array)
    cdef const double* lower = floats(lower_array)
    cdef const double* upper = floats(upper_array)
    cdef Py_ssize_t j, count = len(values_array)
    if not count == len(lower_array) == len(upper_array):
        raise ValueError("a vector and its bounds differ in length")
    result = empty(count)
    cdef double* out = writable(result)
    for j in range(count):
        out[j] = lower[j] if values[j] <= lower[j] else values[j]
        out[j] = upper[j] if out[j] >= upper[j] else out[j]
    return result


def largest(vector):
    """The largest absolute entry: 0 if there is none, NaN if any is."""
    cdef double result
    greatest_size(<const char*>floats(vector), len(vector), &result)
    return result


cdef wide_void greatest_size(const char* numbers, Py_ssize_t count, double* result) noexcept nogil:
    """Without their signs, doubles are ordered as their bits are, with NaN above all. That needs no branch."""
    cdef int64_t bits, most = 0
    cdef Py_ssize_t j
    for j in range(count):
        memcpy(&bits, numbers + 8 * j, 8)
        most = max(most, bits & INT64_MAX)
    memcpy(result, &most, 8)


def sizes_of(values):
    """The absolute values that are neither 0 nor infinite nor NaN."""
    values = np.ascontiguousarray(values, np.float64)
    cdef const double* given = floats(values)
    cdef Py_ssize_t j, count = 0
    result = empty(values.size + 1)
    cdef double* out = writable(result)
    for j in range(len(result) - 1):
        out[count] = fabs(given[j])
        count += (out[count] > 0) & (out[count] < INFINITY)
    return result[:count]


cpdef inline double nearest_power(double factor, int most) noexcept:
    """The nearest power of two, within 2^±most, of a positive number."""
    cdef double moved = factor * 1.4142135623730951
    cdef int64_t bits
    memcpy(&bits, &moved, 8)
    bits = min(max(bits >> 52 & 2047, 1023 - most), 1023 + most) << 52
    memcpy(&moved, &bits, 8)
    return moved


def nearest_powers(factors_array, int most):
    cdef const double* factors = floats(factors_array)
    result = empty(len(factors_array))
    cdef double* out = writable(result)
    cdef Py_ssize_t j
    for j in range(len(result)):
        out[j] = nearest_power(factors[j], most)
    return result


def largest_by(lines_array, values_array, Py_ssize_t count):
    """The largest absolute value in each line; NaN if any is."""
    cdef const int* lines = ints(lines_array)
    cdef const char* values = <const char*>floats(values_array)
    result = zeros(count)
    cdef char* out = <char*>writable(result)
    cdef int64_t bits, most
    cdef Py_ssize_t e
    for e in range(len(values_array)):
        memcpy(&bits, values + 8 * e, 8)
        memcpy(&most, out + 8 * <Py_ssize_t>lines[e], 8)
        most = max(most, bits & INT64_MAX)
        memcpy(out + 8 * <Py_ssize_t>lines[e], &most, 8)
    return result
