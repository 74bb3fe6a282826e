"""Sums of products in twice the working precision (Ogita, Rump and Oishi's Dot2), so that cancellation is harmless."""

cimport numpy as cnp
from libc.math cimport fabs

from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.views cimport empty, floats, ints, writable, zeros

cnp.import_array()


cdef wide_void scatter(
    Py_ssize_t width, const int* starts, const int* rows, const double* values, const double* x, double* high,
    double* low, double* terms,
) noexcept nogil:
    cdef Py_ssize_t j, p
    for j in range(width):
        if x[j] != 0:
            for p in range(starts[j], starts[j + 1]):
                accumulate(&high[rows[p]], &low[rows[p]], values[p], x[j])
                terms[rows[p]] += fabs(values[p] * x[j])


cdef wide_void gather(
    Py_ssize_t width, const int* starts, const int* rows, const double* values, const double* y, const double* base,
    double* sums, double* sizes,
) noexcept nogil:
    cdef Py_ssize_t j, p
    cdef double high, low, terms
    for j in range(width):
        high, low, terms = base[j], 0, fabs(base[j])
        for p in range(starts[j], starts[j + 1]):
            accumulate(&high, &low, -values[p], y[rows[p]])
            terms += fabs(values[p] * y[rows[p]])
        sums[j], sizes[j] = high + low, terms


cdef void add_product(
    Py_ssize_t width, const int* starts, const int* rows, const double* values, const double* x, double* high,
    double* low, double* terms,
) noexcept nogil:
    scatter(width, starts, rows, values, x, high, low, terms)


cdef void subtract_product(
    Py_ssize_t width, const int* starts, const int* rows, const double* values, const double* y, const double* base,
    double* sums, double* sizes,
) noexcept nogil:
    gather(width, starts, rows, values, y, base, sums, sizes)


def multiply(starts, rows, values, x, int height):
    """A·x as a high and a low part, and |A|·|x|."""
    if len(x) < len(starts) - 1:
        raise ValueError(f"{len(x)} values for {len(starts) - 1} columns")
    high, low, terms = zeros(height), zeros(height), zeros(height)
    scatter(
        len(starts) - 1, ints(starts), ints(rows), floats(values), floats(x), writable(high), writable(low),
        writable(terms),
    )
    return high, low, terms


def subtract_transposed(base, starts, rows, values, y):
    """base − A'·y, and |base| + |A|'·|y|."""
    cdef Py_ssize_t width = len(base)
    sums, sizes = empty(width), empty(width)
    gather(width, ints(starts), ints(rows), floats(values), floats(y), floats(base), writable(sums), writable(sizes))
    return sums, sizes


def dot(left, right, double start=0):
    """start + left'·right."""
    add_products(len(left), floats(left), floats(right), &start)
    return start


cdef wide_void add_products(Py_ssize_t count, const double* left, const double* right, double* total) noexcept nogil:
    cdef double high = total[0], low = 0
    cdef Py_ssize_t j
    for j in range(count):
        accumulate(&high, &low, left[j], right[j])
    total[0] = high + low


def least_over_box(weights_array, lower_array, upper_array):
    """The least weights'v over the finite sides of a box, and the size of its terms."""
    cdef const double* weights = floats(weights_array)
    cdef const double* lower = floats(lower_array)
    cdef const double* upper = floats(upper_array)
    cdef double high = 0, low = 0, terms = 0
    cdef Py_ssize_t j
    for j in range(len(weights_array)):
        add_least(&high, &low, &terms, weights[j], lower[j], upper[j])
    return high + low, terms
