"""Dense block-diagonal matrices in double-double arithmetic.

An array has two rows: the high parts, and the low parts. Blocks are column-major and lie end to end.
"""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t

from fdipa_cli.kernels.pair cimport Pair, less_product, quotient
from fdipa_cli.kernels.platform cimport wide_void


cdef struct Vector:
    double* high
    double* low


cdef inline Vector whole(const double[:, ::1] array) noexcept:
    return Vector(<double*>&array[0, 0], <double*>&array[1, 0])


cdef inline Vector part(Vector v, int64_t first) noexcept nogil:
    return Vector(v.high + first, v.low + first)


cdef inline Pair get(Vector v, int64_t i) noexcept nogil:
    return Pair(v.high[i], v.low[i])


cdef inline void put(Vector v, int64_t i, Pair value) noexcept nogil:
    v.high[i], v.low[i] = value.high, value.low


cdef inline Pair negated(Pair a) noexcept nogil:
    return Pair(-a.high, -a.low)


cdef wide_void subtract(int64_t n, double high, double low, Vector x, Vector y) noexcept nogil:
    """y −= (high + low)·x."""
    cdef int64_t i
    if high != 0:
        for i in range(n):
            put(y, i, less_product(get(y, i), get(x, i), Pair(high, low)))


cdef inline void add(int64_t n, Pair factor, Vector x, Vector y) noexcept nogil:
    subtract(n, -factor.high, -factor.low, x, y)


cdef wide_void gather(
    int64_t n, const double* values, const int64_t* places, Vector x, Pair* total
) noexcept nogil:
    """total += Σ values·x[places]."""
    cdef Pair lanes[4]
    cdef int64_t p, k
    if n >= 8:
        # One sum alone would wait for each addition to end before it starts the next.
        for k in range(4):
            lanes[k] = Pair(0, 0)
        for p in range(0, n - 3, 4):
            for k in range(4):
                lanes[k] = less_product(lanes[k], Pair(values[p + k], 0), get(x, places[p + k]))
        for k in range(4):
            total[0] = less_product(total[0], Pair(1, 0), lanes[k])
    for p in range(n - n % 4 if n >= 8 else 0, n):
        total[0] = less_product(total[0], Pair(-values[p], 0), get(x, places[p]))


cdef wide_void add_inner(int64_t n, Vector x, Vector y, Pair* total) noexcept nogil:
    cdef int64_t i
    for i in range(n):
        total[0] = less_product(total[0], negated(get(x, i)), get(y, i))


def add_multiple(base, double factor, const double[:, ::1] change):
    result = np.array(base)
    add(change.shape[1], Pair(factor, 0), whole(change), whole(result))
    return result


def inner(const double[:, ::1] left, const double[:, ::1] right):
    cdef Pair total = Pair(0, 0)
    add_inner(left.shape[1], whole(left), whole(right), &total)
    return total.high


def gathered(const int64_t[::1] starts, const int64_t[::1] places, const double[::1] values, const double[:, ::1] x):
    """A sparse matrix, given by rows, times a vector."""
    result = np.empty((2, starts.shape[0] - 1))
    cdef Vector out = whole(result)
    cdef Pair total
    cdef int64_t i
    for i in range(starts.shape[0] - 1):
        total = Pair(0, 0)
        gather(starts[i + 1] - starts[i], &values[starts[i]], &places[starts[i]], whole(x), &total)
        put(out, i, total)
    return result


def multiply(const double[:, ::1] left, const double[:, ::1] right, const int[::1] orders, bint transposed=False):
    """left·right, or left·right'."""
    result = np.zeros((2, left.shape[1]))
    cdef Vector a = whole(left), b = whole(right), c = whole(result)
    cdef int64_t number, j, k, n
    with nogil:
        for number in range(orders.shape[0]):
            n = orders[number]
            for j in range(n):
                for k in range(n):
                    add(n, get(b, k * n + j if transposed else j * n + k), part(a, k * n), part(c, j * n))
            a, b, c = part(a, n * n), part(b, n * n), part(c, n * n)
    return result


cdef inline Pair root(Pair a) noexcept nogil:
    cdef double first = sqrt(a.high)
    return Pair(first, less_product(a, Pair(first, 0), Pair(first, 0)).high / (2 * first))


cdef inline void divide(int64_t n, Vector x, Pair divisor) noexcept nogil:
    cdef Pair factor = negated(quotient(Pair(1, 0), divisor))
    cdef int64_t i
    for i in range(n):
        put(x, i, less_product(Pair(0, 0), get(x, i), factor))


def inverse_factors(const double[:, ::1] matrix, const int[::1] orders):
    """The U with U·U' as each block's inverse, or None if one is not positive definite."""
    result = np.zeros((2, matrix.shape[1]))
    scratch = np.array(matrix)
    cdef Vector a = whole(scratch), u = whole(result)
    cdef int64_t number, j, k, n
    cdef Pair pivot
    for number in range(orders.shape[0]):
        n = orders[number]
        with nogil:
            for j in range(n):
                put(u, j * (n + 1), Pair(1, 0))
                for k in range(j):
                    pivot = negated(get(a, k * n + j))
                    add(n - j, pivot, part(a, k * n + j), part(a, j * (n + 1)))
                    add(k + 1, pivot, part(u, k * n), part(u, j * n))
                if not a.high[j * (n + 1)] > 0:
                    with gil:
                        return None
                pivot = root(get(a, j * (n + 1)))
                divide(n - j, part(a, j * (n + 1)), pivot)
                divide(j + 1, part(u, j * n), pivot)
        a, u = part(a, n * n), part(u, n * n)
    return result


def factor(double[:, ::1] matrix, int64_t n, int64_t positive, double tiny):
    """Overwrite the lower triangle with L·D·L', where the first `positive` pivots are positive and the rest negative.

    A pivot below the share `tiny` of its terms is made huge, which sets its unknown to 0.
    """
    cdef Vector a = whole(matrix)
    cdef int64_t j, k
    cdef Pair weight
    cdef double terms
    with nogil:
        for j in range(n):
            terms = fabs(a.high[j * (n + 1)])
            for k in range(j):
                weight = less_product(Pair(0, 0), get(a, k * n + j), get(a, k * (n + 1)))
                terms += fabs(weight.high * a.high[k * n + j])
                add(n - j, weight, part(a, k * n + j), part(a, j * (n + 1)))
            if not (1 if j < positive else -1) * a.high[j * (n + 1)] > tiny * terms:
                put(a, j * (n + 1), Pair(1e150, 0))
            divide(n - j - 1, part(a, j * (n + 1) + 1), get(a, j * (n + 1)))


def solve(const double[:, ::1] factored, rhs):
    result = np.array(rhs)
    cdef Vector a = whole(factored), x = whole(result)
    cdef int64_t j, n = result.shape[1]
    cdef Pair total
    for j in range(n):
        add(n - j - 1, negated(get(x, j)), part(a, j * (n + 1) + 1), part(x, j + 1))
    for j in range(n - 1, -1, -1):
        total = negated(quotient(get(x, j), get(a, j * (n + 1))))
        add_inner(n - j - 1, part(a, j * (n + 1) + 1), part(x, j + 1), &total)
        put(x, j, negated(total))
    return result


def schur(
    const double[:, ::1] multiplier, const double[:, ::1] inverse, const int[::1] orders, pieces, int64_t size
):
    """The lower triangle of Qᵢⱼ = tr(Fᵢ·X·Fⱼ·S⁻¹), in a square of order `size`.

    `pieces` has the first piece of each block; each piece's variable and first entry; and the entries of both
    triangles, as ascending places within their block, and values.
    """
    cdef const int64_t[::1] firsts = pieces[0], variables = pieces[1], starts = pieces[2], places = pieces[3]
    cdef const double[::1] values = pieces[4]
    cdef int64_t largest = max(orders), number, n, piece, other, p, i, line, at, q, last
    result, scratch = np.zeros((2, size * size)), np.empty((2, largest * (largest + 1)))
    cdef Vector x = whole(multiplier), s = whole(inverse), out = whole(result), column = whole(scratch)
    cdef Vector product = part(column, largest)
    cdef Pair total
    cdef bint sampled
    with nogil:
        for number in range(orders.shape[0]):
            n, last = orders[number], starts[firsts[number + 1]]
            for piece in range(firsts[number], firsts[number + 1]):
                # X·F·S⁻¹ is a sum of one outer product for each column of F. Few later entries need only a sample.
                sampled = 8 * (last - starts[piece]) < n * n
                for i in range(0 if sampled else n * n):
                    put(product, i, Pair(0, 0))
                p = starts[piece]
                while p < starts[piece + 1]:
                    line = places[p] // n
                    for i in range(n):
                        put(column, i, Pair(0, 0))
                    while p < starts[piece + 1] and places[p] // n == line:
                        add(n, Pair(values[p], 0), part(x, places[p] % n * n), column)
                        p += 1
                    if not sampled:
                        for i in range(n):
                            add(n, get(s, line * n + i), column, part(product, i * n))
                        continue
                    for other in range(piece, firsts[number + 1]):
                        at = variables[piece] * size + variables[other]
                        for q in range(starts[other], starts[other + 1]):
                            total = less_product(Pair(0, 0), get(column, places[q] % n), get(s, line * n + places[q] // n))
                            put(out, at, less_product(get(out, at), total, Pair(values[q], 0)))
                for other in range(piece, piece if sampled else firsts[number + 1]):
                    at = variables[piece] * size + variables[other]
                    total = get(out, at)
                    gather(starts[other + 1] - starts[other], &values[starts[other]], &places[starts[other]], product, &total)
                    put(out, at, total)
            x, s = part(x, n * n), part(s, n * n)
    return result
