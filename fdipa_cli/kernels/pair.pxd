# Double-double arithmetic, where a number is the sum of two doubles. Its users must be compiled without contraction.

from libc.math cimport fma


cdef struct Pair:
    double high, low


cdef inline Pair normalised(double high, double low) noexcept nogil:
    cdef double total = high + low
    return Pair(total, low - (total - high))


cdef inline Pair less_product(Pair base, Pair a, Pair b) noexcept nogil:
    """base − a·b."""
    cdef double product = a.high * b.high, total = base.high - product, part = total - base.high
    cdef double lost = fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high)
    return normalised(total, ((base.high - (total - part)) - (product + part)) + (base.low - lost))


cdef inline Pair quotient(Pair a, Pair b) noexcept nogil:
    cdef double first = a.high / b.high
    return normalised(first, less_product(a, Pair(first, 0), b).high / b.high)
