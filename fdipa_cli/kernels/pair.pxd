# Double-double arithmetic, where a number is the sum of two doubles. Its users must be compiled without contraction.

from libc.math cimport fabs, fma
from libc.stdint cimport int64_t

from fdipa_cli.kernels.platform cimport wide_void


cdef struct Pair:
    double high, low


# The high and the low parts lie apart, so that the compiler can vectorise loops over them.
cdef struct Vector:
    double* high
    double* low


cdef inline Pair normalised(double high, double low) noexcept nogil:
    cdef double total = high + low
    return Pair(total, low - (total - high))


cdef inline Pair exact_sum(double a, double b) noexcept nogil:
    """As `normalised`, whichever is the larger."""
    cdef double total = a + b, part = total - a
    return Pair(total, (a - (total - part)) + (b - part))


cdef inline Pair less_product(Pair base, Pair a, Pair b) noexcept nogil:
    """base − a·b."""
    cdef double product = a.high * b.high, total = base.high - product, part = total - base.high
    cdef double lost = fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high)
    return normalised(total, ((base.high - (total - part)) - (product + part)) + (base.low - lost))


cdef inline Pair quotient(Pair a, Pair b) noexcept nogil:
    cdef double first = a.high / b.high
    return normalised(first, less_product(a, Pair(first, 0), b).high / b.high)


cdef inline Vector part(Vector v, int64_t first) noexcept nogil:
    return Vector(v.high + first, v.low + first)


cdef inline Pair get(Vector v, int64_t i) noexcept nogil:
    return Pair(v.high[i], v.low[i])


cdef inline void put(Vector v, int64_t i, Pair value) noexcept nogil:
    v.high[i], v.low[i] = value.high, value.low


cdef inline Pair negated(Pair a) noexcept nogil:
    return Pair(-a.high, -a.low)


cdef inline void divide(int64_t n, Vector x, Pair divisor) noexcept nogil:
    cdef Pair factor = negated(quotient(Pair(1, 0), divisor))
    cdef int64_t i
    for i in range(n):
        put(x, i, less_product(Pair(0, 0), get(x, i), factor))


cdef inline Pair less_product_loosely(Pair base, Pair a, Pair b) noexcept nogil:
    """base − a·b, not normalised. A few of these in a row lose no more than their terms' rounding errors."""
    cdef double product = a.high * b.high, total = base.high - product, part = total - base.high
    cdef double lost = fma(a.low, b.high, fma(a.high, b.low, fma(a.high, b.high, -product)))
    return Pair(total, base.low + (((base.high - (total - part)) - (product + part)) - lost))


cdef inline Pair weight_of(Vector panel, int64_t k, int64_t row, int64_t height, double* terms) noexcept nogil:
    """L[row, k]·D[k]. The size of what column k takes from that row's pivot is added to `terms`."""
    cdef Pair entry = get(panel, k * height + row), pivot = get(panel, k * (height + 1))
    cdef double product = entry.high * pivot.high
    terms[0] += fabs(product * entry.high)
    cdef double error = fma(entry.high, pivot.high, -product)
    return normalised(product, fma(entry.low, pivot.high, fma(entry.high, pivot.low, error)))


cdef inline wide_void update_column(
    int64_t n, int64_t depth, Vector panel, int64_t row, int64_t height, Vector y, double* terms
) noexcept nogil:
    """The inner step of L·D·L': y −= L[row : row + n, :depth]·D·L[row, :depth]'.

    The panel is column-major, with L below its diagonal and D on it. `terms` is as in `weight_of`.
    """
    cdef int64_t i, k = 0
    cdef Pair t, u, v, w, total
    cdef Vector a
    while k + 4 <= depth:
        a = part(panel, k * height + row)
        t, u = weight_of(panel, k, row, height, terms), weight_of(panel, k + 1, row, height, terms)
        v, w = weight_of(panel, k + 2, row, height, terms), weight_of(panel, k + 3, row, height, terms)
        for i in range(n):
            total = less_product_loosely(get(y, i), get(a, i), t)
            total = less_product_loosely(total, get(a, i + height), u)
            total = less_product_loosely(total, get(a, i + 2 * height), v)
            put(y, i, less_product(total, get(a, i + 3 * height), w))
        k += 4
    while k < depth:
        a, t = part(panel, k * height + row), weight_of(panel, k, row, height, terms)
        for i in range(n):
            put(y, i, less_product(get(y, i), get(a, i), t))
        k += 1
