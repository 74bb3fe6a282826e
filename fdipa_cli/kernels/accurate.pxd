# The inline functions' users must be compiled without contraction.

from libc.math cimport INFINITY, fabs, fma


cdef inline void accumulate(double* high, double* low, double a, double b) noexcept nogil:
    """high + low += a·b."""
    cdef double product = a * b, total = high[0] + product, part = total - high[0]
    low[0] += fma(a, b, -product) + ((high[0] - (total - part)) + (product - part))
    high[0] = total


cdef inline void add_least(
    double* high, double* low, double* terms, double weight, double lower, double upper
) noexcept nogil:
    """high + low += the least weight·v for v between the bounds, unless the one that gives it is infinite."""
    cdef double side = lower if weight > 0 else upper
    if side != 0 and fabs(side) != INFINITY:
        accumulate(high, low, weight, side)
        terms[0] += fabs(weight * side)


# high + low += A·x, and terms += |A|·|x|.
cdef void add_product(
    Py_ssize_t width, const int* starts, const int* rows, const double* values, const double* x, double* high,
    double* low, double* terms,
) noexcept nogil

# sums = base − A'·y, and sizes = |base| + |A|'·|y|.
cdef void subtract_product(
    Py_ssize_t width, const int* starts, const int* rows, const double* values, const double* y, const double* base,
    double* sums, double* sizes,
) noexcept nogil
