# Dense block-diagonal matrices in double-double arithmetic. Blocks are column-major and lie end to end.

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from fdipa_cli.kernels.pair cimport Pair, Vector, divide, get, less_product, negated, part, put
from fdipa_cli.kernels.platform cimport wide_void


cdef struct Layout:
    const int* orders
    int count


#: The first piece of each block; each piece's variable and first entry; and the entries of both triangles, as ascending
#: places within their block, and values.
cdef struct Pieces:
    const int64_t* firsts
    const int64_t* variables
    const int64_t* starts
    const int64_t* places
    const double* values


cdef inline void copy(int64_t n, Vector source, Vector out) noexcept nogil:
    memcpy(out.high, source.high, n * sizeof(double))
    memcpy(out.low, source.low, n * sizeof(double))


cdef inline void clear(int64_t n, Vector x) noexcept nogil:
    memset(x.high, 0, n * sizeof(double))
    memset(x.low, 0, n * sizeof(double))


cdef inline void scale(int64_t n, double power_of_two, Vector x) noexcept nogil:
    cdef int64_t i
    for i in range(n):
        put(x, i, Pair(power_of_two * x.high[i], power_of_two * x.low[i]))


cdef wide_void subtract(int64_t n, double high, double low, Vector x, Vector y) noexcept nogil:
    """y −= (high + low)·x."""
    cdef int64_t i
    for i in range(n):
        put(y, i, less_product(get(y, i), get(x, i), Pair(high, low)))


cdef inline void add(int64_t n, Pair factor, Vector x, Vector y) noexcept nogil:
    if factor.high != 0:
        subtract(n, -factor.high, -factor.low, x, y)


cdef inline Pair gather(int64_t n, const double* values, const int64_t* places, Vector x, Pair total) noexcept nogil:
    """total + Σ values·x[places]."""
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
            total = less_product(total, Pair(1, 0), lanes[k])
    for p in range(n - n % 4 if n >= 8 else 0, n):
        total = less_product(total, Pair(-values[p], 0), get(x, places[p]))
    return total


cdef wide_void gather_rows(
    int64_t rows, const int64_t* starts, const int64_t* places, const double* values, Vector x, Vector total
) noexcept nogil:
    cdef int64_t i
    for i in range(rows):
        put(total, i, gather(starts[i + 1] - starts[i], values + starts[i], places + starts[i], x, get(total, i)))


cdef wide_void add_inner(int64_t n, Vector x, Vector y, Pair* total) noexcept nogil:
    cdef int64_t i
    for i in range(n):
        total[0] = less_product(total[0], negated(get(x, i)), get(y, i))


cdef double inner(int64_t n, Vector x, Vector y) noexcept nogil:
    cdef Pair total = Pair(0, 0)
    add_inner(n, x, y, &total)
    return total.high


cdef void multiply(Layout blocks, double sign, Vector a, Vector b, bint transposed, Vector c) noexcept nogil:
    """c += sign·a·b, or sign·a·b'. Successive sums go to different columns, so that none waits for the last."""
    cdef int64_t number, j, k, n, lane
    cdef Pair factor
    for number in range(blocks.count):
        n = blocks.orders[number]
        for j in range(0, n, 4):
            for k in range(n):
                for lane in range(j, min(j + 4, n)):
                    factor = get(b, k * n + lane if transposed else lane * n + k)
                    add(n, Pair(sign * factor.high, sign * factor.low), part(a, k * n), part(c, lane * n))
        a, b, c = part(a, n * n), part(b, n * n), part(c, n * n)


cdef void transpose(Layout blocks, Vector a) noexcept nogil:
    cdef int64_t number, i, j, n
    cdef Pair entry
    for number in range(blocks.count):
        n = blocks.orders[number]
        for j in range(n):
            for i in range(j):
                entry = get(a, j * n + i)
                put(a, j * n + i, get(a, i * n + j))
                put(a, i * n + j, entry)
        a = part(a, n * n)


cdef wide_void symmetrise(Layout blocks, Vector a) noexcept nogil:
    cdef int64_t number, i, j, n
    cdef Pair total
    for number in range(blocks.count):
        n = blocks.orders[number]
        for j in range(n):
            for i in range(j):
                total = less_product(get(a, j * n + i), Pair(-1, 0), get(a, i * n + j))
                put(a, j * n + i, Pair(total.high / 2, total.low / 2))
                put(a, i * n + j, get(a, j * n + i))
        a = part(a, n * n)


cdef inline Pair root(Pair a) noexcept nogil:
    cdef double first = sqrt(a.high)
    return Pair(first, less_product(a, Pair(first, 0), Pair(first, 0)).high / (2 * first))


cdef wide_void invert_factors(Layout blocks, Vector a, Vector u, bint* found) noexcept nogil:
    """The U with U·U' as each block's inverse, into zeros, unless one is not positive definite. Overwrites a."""
    cdef int64_t number, j, k, n
    cdef Pair pivot
    found[0] = False
    for number in range(blocks.count):
        n = blocks.orders[number]
        for j in range(n):
            put(u, j * (n + 1), Pair(1, 0))
            for k in range(j):
                pivot = negated(get(a, k * n + j))
                add(n - j, pivot, part(a, k * n + j), part(a, j * (n + 1)))
                add(k + 1, pivot, part(u, k * n), part(u, j * n))
            if not a.high[j * (n + 1)] > 0:
                return
            pivot = root(get(a, j * (n + 1)))
            divide(n - j, part(a, j * (n + 1)), pivot)
            divide(j + 1, part(u, j * n), pivot)
        a, u = part(a, n * n), part(u, n * n)
    found[0] = True


cdef wide_void schur(
    Layout blocks, Pieces f, Vector x, Vector s, const int* starts, const int* rows, Vector out,
    int* slots, Vector column
) noexcept nogil:
    """Add Qᵢⱼ = tr(Fᵢ·X·Fⱼ·S⁻¹) to a lower triangle with this pattern.

    `slots` has room for a column of Q, and `column` for n² + n.
    """
    cdef int64_t number, n, piece, other, p, i, line, at, q, last
    cdef Vector product
    cdef Pair total
    cdef bint sampled
    for number in range(blocks.count):
        n, last = blocks.orders[number], f.starts[f.firsts[number + 1]]
        product = part(column, n)
        for piece in range(f.firsts[number], f.firsts[number + 1]):
            for p in range(starts[f.variables[piece]], starts[f.variables[piece] + 1]):
                slots[rows[p]] = p
            # X·F·S⁻¹ is a sum of one outer product for each column of F. Few later entries need only a sample.
            sampled = 8 * (last - f.starts[piece]) < n * n
            clear(0 if sampled else n * n, product)
            p = f.starts[piece]
            while p < f.starts[piece + 1]:
                line = f.places[p] // n
                clear(n, column)
                while p < f.starts[piece + 1] and f.places[p] < (line + 1) * n:
                    add(n, Pair(f.values[p], 0), part(x, (f.places[p] - line * n) * n), column)
                    p += 1
                if not sampled:
                    for i in range(n):
                        add(n, get(s, line * n + i), column, part(product, i * n))
                    continue
                for other in range(piece, f.firsts[number + 1]):
                    at = slots[f.variables[other]]
                    for q in range(f.starts[other], f.starts[other + 1]):
                        i = f.places[q] // n
                        total = less_product(Pair(0, 0), get(column, f.places[q] - i * n), get(s, line * n + i))
                        put(out, at, less_product(get(out, at), total, Pair(f.values[q], 0)))
            for other in range(piece, piece if sampled else f.firsts[number + 1]):
                at, q = slots[f.variables[other]], f.starts[other]
                put(out, at, gather(f.starts[other + 1] - q, f.values + q, f.places + q, product, get(out, at)))
        x, s = part(x, n * n), part(s, n * n)
