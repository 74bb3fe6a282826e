"""Left-looking supernodal L·D·L', and solves with it, in double-double arithmetic.

A product takes a dozen operations, so arithmetic is the limit and not memory. It is thus enough to update one column at
a time, gathered into a dense run over which the compiler vectorises.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memset

from fdipa_cli.kernels.pair cimport (
    Pair, Vector, divide, exact_sum, get, less_product, less_product_loosely, part, put, quotient, update_column,
    weight_of,
)
from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.views cimport floats, ints, writable

from fdipa_cli.kernels.checkpoint import checkpoint

cnp.import_array()

cdef enum:
    CHECKPOINT_EVERY = 1 << 17  # Entries of the factor.
    LANES = 32  # The partial sums of a long inner product.
    SHORT = 8  # So few products are not worth gathering.


# A run of columns with one structure, as a column-major panel with L below its diagonal and D on it.
cdef struct Supernode:
    Vector panel
    const int* rows
    int64_t width, height


# Where each supernode's columns, rows and panel start.
cdef struct Layout:
    const int* firsts
    const int* rows
    const int64_t* row_starts
    const int64_t* offsets
    Vector panels
    int64_t count


cdef inline Supernode supernode(const Layout* layout, int64_t s) noexcept nogil:
    cdef int64_t start = layout.row_starts[s], width = layout.firsts[s + 1] - layout.firsts[s]
    cdef int64_t height = layout.row_starts[s + 1] - start
    return Supernode(part(layout.panels, layout.offsets[s]), layout.rows + start, width, height)


cdef inline Vector vector(double[:, ::1] array) noexcept:
    cdef double* high = &array[0, 0]
    cdef double* low = high + array.shape[1] if array.shape[0] > 1 else NULL
    return Vector(high, low)


cdef inline Pair given(Vector values, int64_t i) noexcept nogil:
    return Pair(values.high[i], values.low[i] if values.low else 0)


cdef inline void gather(int64_t n, const int* places, Vector source, Vector run) noexcept nogil:
    cdef int64_t i
    for i in range(n):
        put(run, i, get(source, places[i]))


cdef inline void scatter(int64_t n, const int* places, Vector run, Vector target) noexcept nogil:
    cdef int64_t i
    for i in range(n):
        put(target, places[i], get(run, i))


cdef wide_void update(
    const Supernode* source, int64_t first, int64_t columns, const Supernode* target, const int* relative, Vector run,
    double* terms,
) noexcept nogil:
    """Subtract the fraction of an earlier supernode, whose rows from `first` on are the target's rows `relative`."""
    cdef int64_t i, j, k, row, n
    cdef const int* places
    cdef Vector column, left
    cdef Pair weight
    for j in range(columns):
        row, n, places = first + j, source.height - first - j, relative + j
        column = part(target.panel, places[0] * target.height)
        if n * source.width < SHORT:
            for k in range(source.width):
                weight = weight_of(source.panel, k, row, source.height, terms + places[0])
                left = part(source.panel, k * source.height + row)
                for i in range(n):
                    put(column, places[i], less_product(get(column, places[i]), get(left, i), weight))
        elif places[n - 1] - places[0] == n - 1:
            update_column(n, source.width, source.panel, row, source.height, part(column, places[0]), terms + places[0])
        else:
            gather(n, places, column, run)
            update_column(n, source.width, source.panel, row, source.height, run, terms + places[0])
            scatter(n, places, run, column)


cdef wide_void factor_panel(
    const Supernode* node, const double* diagonal, const double* floors, double tiny, double* terms
) noexcept nogil:
    cdef int64_t j
    cdef Vector column
    cdef double least
    for j in range(node.width):
        column = part(node.panel, j * (node.height + 1))
        if j:
            update_column(node.height - j, j, node.panel, j, node.height, column, terms + j)
        least = max(floors[j], tiny * terms[j]) if floors else tiny * (terms[j] + fabs(diagonal[j]))
        if not floors:
            if not (-column.high[0] if diagonal[j] < 0 else column.high[0]) > least:
                put(column, 0, Pair(1e150, 0))
        elif diagonal[j] < 0:
            if not column.high[0] <= -least:
                put(column, 0, Pair(-least, 0))
        elif not column.high[0] >= least > 0:
            put(column, 0, Pair(least or 1, 0))
        divide(node.height - j - 1, part(column, 1), get(column, 0))


cdef wide_void forward_run(const Supernode* node, Vector run) noexcept nogil:
    cdef int64_t i, j
    cdef Vector column
    cdef Pair value
    for j in range(node.width):
        column, value = part(node.panel, j * node.height), get(run, j)
        for i in range(j + 1, node.height):
            put(run, i, less_product(get(run, i), get(column, i), value))


cdef wide_void forward(const Layout* layout, Vector x, Vector run) noexcept nogil:
    """x ← L⁻¹·x."""
    cdef int64_t s, i, j
    cdef Supernode node
    cdef Vector column
    cdef Pair value
    for s in range(layout.count):
        node = supernode(layout, s)
        if node.height > SHORT:
            gather(node.height, node.rows, x, run)
            forward_run(&node, run)
            scatter(node.height, node.rows, run, x)
            continue
        for j in range(node.width):
            column, value = part(node.panel, j * node.height), get(x, node.rows[j])
            for i in range(j + 1, node.height):
                put(x, node.rows[i], less_product(get(x, node.rows[i]), get(column, i), value))


cdef wide_void subtract_inner(int64_t n, Vector a, Vector b, Pair* total) noexcept nogil:
    """total −= a'b. One sum alone would wait for each addition to end before it starts the next."""
    cdef double high[LANES]
    cdef double low[LANES]
    cdef Vector sums = Vector(&high[0], &low[0])
    cdef int64_t i, first = 0, half = LANES // 2
    memset(high, 0, sizeof(high))
    memset(low, 0, sizeof(low))
    put(sums, 0, total[0])
    while first < n:
        for i in range(min(<int64_t>LANES, n - first)):
            put(sums, i, less_product(get(sums, i), get(a, first + i), get(b, first + i)))
        first += LANES
    while half:
        for i in range(half):
            put(sums, i, less_product(get(sums, i), Pair(-1, 0), get(sums, half + i)))
        half //= 2
    total[0] = get(sums, 0)


cdef wide_void backward(const Layout* layout, Vector x, Vector run) noexcept nogil:
    """x ← L⁻ᵀ·D⁻¹·x."""
    cdef int64_t s, i, j
    cdef Supernode node
    cdef Vector column
    cdef Pair total
    cdef bint gathered
    for s in range(layout.count - 1, -1, -1):
        node = supernode(layout, s)
        gathered = node.height > LANES // 2
        if gathered:
            gather(node.height, node.rows, x, run)
        for j in range(node.width - 1, -1, -1):
            column = part(node.panel, j * node.height)
            total = quotient(get(x, node.rows[j]), get(column, j))
            if gathered:
                subtract_inner(node.height - j - 1, part(column, j + 1), part(run, j + 1), &total)
                put(run, j, total)
            else:
                # The nearest row comes last, since it has only just been solved for.
                for i in range(node.height - 1, j, -1):
                    total = less_product_loosely(total, get(column, i), get(x, node.rows[i]))
                total = exact_sum(total.high, total.low)
            put(x, node.rows[j], total)


@cython.final
cdef class Factor:
    """Indices are in elimination order. The matrix is quasi-definite: a pivot has the sign of its diagonal entry."""

    cdef const int[::1] entry_starts, entry_rows, firsts, rows
    cdef const int64_t[::1] row_starts, update_starts, offsets
    cdef const int[:, ::1] updates
    cdef int[::1] place, relative
    cdef double[::1] terms
    # The arrays that the vectors point into.
    cdef tuple arrays
    cdef Layout layout
    cdef Vector work, run
    cdef int size, count

    def __init__(self, lower, firsts, row_starts, rows, update_starts, updates):
        """From the pattern of the strict lower triangle, and the supernodes as symbolic.pyx gives them."""
        self.entry_starts, self.entry_rows = lower.starts, lower.rows
        self.firsts, self.row_starts, self.rows = firsts, row_starts, rows
        self.update_starts, self.updates = update_starts, updates
        self.size, self.count = lower.width, len(firsts) - 1
        self.offsets = np.append(np.int64(0), np.cumsum(np.diff(firsts) * np.diff(row_starts)))
        self.place, self.relative = np.empty((2, self.size), np.int32)
        self.terms = np.empty(self.size)
        self.arrays = np.empty((2, self.offsets[self.count])), np.empty((2, self.size)), np.empty((2, self.size))
        self.work, self.run = vector(self.arrays[1]), vector(self.arrays[2])
        self.layout = Layout(
            &self.firsts[0], &self.rows[0], &self.row_starts[0], &self.offsets[0], vector(self.arrays[0]), self.count
        )

    def factor(self, double[:, ::1] entries, double[:, ::1] diagonal, const double[::1] floors, double tiny):
        """The values have a row of high parts, and may have one of low parts.

        No pivot falls below its floor in size, nor below the fraction `tiny` of the terms that it sums. Without floors,
        such a pivot is made huge, which sets its unknown to 0.
        """
        cdef int s
        cdef int64_t due = CHECKPOINT_EVERY
        cdef const double* least = NULL
        if floors is not None:
            least = &floors[0]
        cdef Vector below = vector(entries), pivots = vector(diagonal)
        with nogil:
            for s in range(self.count):
                self.eliminate(s, below, pivots, least, tiny)
                if self.offsets[s + 1] > due:
                    due = self.offsets[s + 1] + CHECKPOINT_EVERY
                    with gil:
                        checkpoint()

    cdef inline void eliminate(
        self, int s, Vector entries, Vector diagonal, const double* floors, double tiny
    ) noexcept nogil:
        cdef Supernode node = supernode(&self.layout, s), source
        cdef int64_t i, j, p, first
        cdef int* place = &self.place[0]
        cdef int* relative = &self.relative[0]
        cdef double* terms = &self.terms[0]
        for i in range(node.height):
            place[node.rows[i]] = i
        memset(node.panel.high, 0, node.width * node.height * sizeof(double))
        memset(node.panel.low, 0, node.width * node.height * sizeof(double))
        for j in range(node.width):
            put(node.panel, j * (node.height + 1), given(diagonal, node.rows[j]))
            terms[j] = 0
            for p in range(self.entry_starts[node.rows[j]], self.entry_starts[node.rows[j] + 1]):
                put(node.panel, j * node.height + place[self.entry_rows[p]], given(entries, p))
        for p in range(self.update_starts[s], self.update_starts[s + 1]):
            source, first = supernode(&self.layout, self.updates[p, 0]), self.updates[p, 1]
            for i in range(source.height - first):
                relative[i] = place[source.rows[first + i]]
            update(&source, first, self.updates[p, 2], &node, relative, self.run, terms)
        factor_panel(&node, diagonal.high + node.rows[0], floors + node.rows[0] if floors else NULL, tiny, terms)

    def solve(self, rhs, order_array):
        """The unknowns are eliminated in this order. The solution is rounded unless rhs has a row of low parts."""
        result = np.empty_like(rhs)
        cdef const int* order = ints(order_array)
        cdef Vector side = Vector(<double*>floats(rhs), NULL), out = Vector(writable(result), NULL)
        cdef int i
        if len(rhs) > 1:
            side.low, out.low = side.high + self.size, out.high + self.size
        with nogil:
            for i in range(self.size):
                put(self.work, i, given(side, order[i]))
            forward(&self.layout, self.work, self.run)
            backward(&self.layout, self.work, self.run)
            for i in range(self.size):
                out.high[order[i]] = self.work.high[i]
                if out.low:
                    out.low[order[i]] = self.work.low[i]
        return result
