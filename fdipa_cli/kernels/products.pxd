# Products of a vector with a sparse matrix in compressed columns, for any kernel to inline.

cdef inline void add_product(
    Py_ssize_t width, const int* starts, const int* rows, const double* values, const double* x, double* out
) noexcept nogil:
    """out += matrix·x."""
    cdef Py_ssize_t j, p
    cdef double weight
    for j in range(width):
        weight = x[j]
        for p in range(starts[j], starts[j + 1]):
            out[rows[p]] += values[p] * weight


cdef inline double column_dot(
    Py_ssize_t j, const int* starts, const int* rows, const double* values, const double* y
) noexcept nogil:
    """With two sums, so that a long column does not wait for each addition."""
    cdef Py_ssize_t p = starts[j], end = starts[j + 1]
    cdef double even = 0, odd = 0
    while p + 1 < end:
        even, odd = even + values[p] * y[rows[p]], odd + values[p + 1] * y[rows[p + 1]]
        p += 2
    return even + odd + (values[p] * y[rows[p]] if p < end else 0)
