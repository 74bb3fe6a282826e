"""Block-diagonal symmetric matrices, all blocks in one call. A block of order 1 is a linear inequality.

A *dense* matrix is its column-major blocks, end to end. A *sparse* one is its values on a fixed pattern, which lists
one of each mirrored pair of positions (row ≤ column), block by block, and includes the diagonal.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memset

from fdipa_cli.kernels cimport crew, square
from fdipa_cli.kernels.dense cimport fold
from fdipa_cli.kernels.lines cimport add_scaled, inner
from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.views cimport empty, floats, writable, zeros
from fdipa_cli.sdp cimport lanczos

cnp.import_array()

cdef enum:
    GEMM_ADVANTAGE = 12  # How many times faster a multiplication runs in gemm than in a sparse product.
    SCREENED_ORDER = 40  # Up to here, a trial factorisation is much cheaper than Lanczos.
    SHARED_FROM = 2000  # Entries of a dense matrix.


cdef wide_void add_entries(
    Py_ssize_t n, double alpha, const double* left, Py_ssize_t count, const int* rows, const int* columns,
    const double* values, double* out
) noexcept nogil:
    """out += alpha·left·(the symmetric matrix with these entries)."""
    cdef Py_ssize_t p
    for p in range(count):
        if values[p] != 0:
            add_scaled(n, alpha * values[p], left + rows[p] * n, out + columns[p] * n)
            if rows[p] != columns[p]:
                add_scaled(n, alpha * values[p], left + columns[p] * n, out + rows[p] * n)


cdef wide_void sample_entries(
    Py_ssize_t n, const double* left, const double* right, Py_ssize_t count, const int* rows, const int* columns,
    double* out
) noexcept nogil:
    """These entries of left'·right, each with its mirror image."""
    cdef Py_ssize_t p
    for p in range(count):
        out[p] = inner(n, left + rows[p] * n, right + columns[p] * n)
        if rows[p] != columns[p]:
            out[p] += inner(n, left + columns[p] * n, right + rows[p] * n)


cdef struct Search:
    void* blocks
    const double* matrix
    const double* factors
    const double* change
    bint sparse
    double step, tolerance


cdef void run_search(void* searches, int which) noexcept nogil:
    cdef Search* search = <Search*>searches + which
    (<Blocks>search.blocks).shorten(search)


@cython.final
cdef class Blocks:
    """`moving[b]` ends the leading part of block b's pattern, outside which a change of the slack is 0.

    The blocks after the first `count` are equalities, which only `sample` looks at.
    """

    cdef const int[::1] orders, rows, columns
    cdef const int64_t[::1] starts, moving
    cdef int64_t[::1] offsets
    cdef double[::1] scratch, krylov
    cdef int count
    cdef readonly int64_t size
    # Another with scratch of its own, for a second thread.
    cdef Blocks twin
    cdef tuple arguments

    def __init__(self, orders, starts, moving, rows, columns, count):
        self.orders, self.starts, self.moving, self.rows, self.columns = orders, starts, moving, rows, columns
        self.count, self.arguments = count, (orders, starts, moving, rows, columns, count)
        self.offsets = np.concatenate([[0], np.cumsum(np.square(orders, dtype=np.int64))])
        self.size = self.offsets[len(orders)]
        largest = int(orders.max(initial=1))
        self.scratch, self.krylov = np.empty(largest**2), np.empty(largest * (lanczos.MOST_STEPS + 2))

    cdef void spread(self, int b, int64_t end, const double* values, double elsewhere, double* out) noexcept nogil:
        cdef int64_t p, n = self.orders[b]
        for p in range(n * n):
            out[p] = elsewhere
        for p in range(self.starts[b], end):
            out[self.rows[p] * n + self.columns[p]] = out[self.columns[p] * n + self.rows[p]] = values[p]

    cdef inline bint crowded(self, int b) noexcept nogil:
        return GEMM_ADVANTAGE * 2 * (self.moving[b] - self.starts[b]) > <int64_t>self.orders[b] * self.orders[b]

    def dense(self, sparse_array, double elsewhere=0):
        cdef const double* sparse = floats(sparse_array)
        result = empty(self.size)
        cdef double* out = writable(result)
        cdef int b
        with nogil:
            for b in range(self.count):
                self.spread(b, self.starts[b + 1], sparse, elsewhere, &out[self.offsets[b]])
        return result

    def sample(self, dense_array):
        """The vector whose dot product with a sparse matrix is its inner product with `dense`."""
        cdef const double* dense = floats(dense_array)
        result = empty(self.rows.shape[0])
        cdef double* out = writable(result)
        cdef int b
        for b in range(self.orders.shape[0]):
            self.gather(b, self.starts[b + 1], &dense[self.offsets[b]], out)
        return result

    cdef inline void gather(self, int b, int64_t end, const double* block, double* out) noexcept nogil:
        cdef int64_t p, i, j, n = self.orders[b]
        for p in range(self.starts[b], end):
            i, j = self.rows[p], self.columns[p]
            out[p] = block[j * n + i] + block[i * n + j] if i != j else block[i * n + i]

    def inverse(self, factors_array):
        cdef const double* factors = floats(factors_array)
        result = empty(self.size)
        cdef double* out = writable(result)
        cdef int b
        with nogil:
            for b in range(self.count):
                square.invert_factor(&factors[self.offsets[b]], self.orders[b], &out[self.offsets[b]], &self.scratch[0])
        return result

    def add_product(self, total_array, double alpha, dense_array, change_array):
        """total += alpha·dense·change, for a sparse change of the slack."""
        cdef double* total = writable(total_array)
        cdef const double* dense = floats(dense_array)
        cdef const double* change = floats(change_array)
        cdef int b
        cdef int64_t p, n, entries
        cdef const double* left
        cdef double* out
        with nogil:
            for b in range(self.count):
                n, left, out, entries = self.orders[b], &dense[self.offsets[b]], &total[self.offsets[b]], 0
                for p in range(self.starts[b], self.moving[b]):
                    entries += change[p] != 0
                if GEMM_ADVANTAGE * 2 * entries > n * n and n > 3:
                    self.spread(b, self.moving[b], change, 0, &self.scratch[0])
                    square.multiply(n, alpha, left, &self.scratch[0], 1, out)
                    continue
                p = self.starts[b]
                add_entries(n, alpha, left, self.moving[b] - p, &self.rows[p], &self.columns[p], &change[p], out)

    def sample_product(self, left_array, symmetric_array):
        """`sample` of left·symmetric, on the moving part of the pattern only."""
        cdef const double* left = floats(left_array)
        cdef const double* symmetric = floats(symmetric_array)
        result = zeros(self.rows.shape[0])
        cdef double* out = writable(result)
        cdef double* scratch = &self.scratch[0]
        cdef const double* right
        cdef int b
        cdef int64_t p, n
        with nogil:
            for b in range(self.count):
                n, right = self.orders[b], &symmetric[self.offsets[b]]
                if self.crowded(b):
                    square.multiply(n, 1, &left[self.offsets[b]], right, 0, scratch)
                    self.gather(b, self.moving[b], scratch, out)
                    continue
                square.transpose(&left[self.offsets[b]], n, scratch)
                p = self.starts[b]
                sample_entries(n, scratch, right, self.moving[b] - p, &self.rows[p], &self.columns[p], &out[p])
        return result

    def symmetric_product(self, left_array, right_array, out_array):
        """out ← the symmetric part of left·right."""
        cdef const double* left = floats(left_array)
        cdef const double* right = floats(right_array)
        cdef double* out = writable(out_array)
        cdef int b
        cdef int64_t at
        with nogil:
            for b in range(self.count):
                at = self.offsets[b]
                square.multiply(self.orders[b], 1, &left[at], &right[at], 0, &out[at])
                fold(&out[at], self.orders[b], 0.5, 0.5)

    def longest_step(self, matrix, factors, change, bint sparse, double limit, double tolerance):
        """How far a positive definite matrix with these factors can move along `change`, up to `limit`."""
        cdef Search search = self.search(matrix, factors, change, sparse, limit, tolerance)
        with nogil:
            run_search(&search, 0)
        return search.step

    def longest_steps(self, slack, multiplier, double limit, double tolerance):
        """The same for both at once, each given as its matrix, its factors and its change."""
        cdef Search searches[2]
        cdef bint shared = self.size >= SHARED_FROM and crew.halving()
        if shared and self.twin is None:
            self.twin = Blocks(*self.arguments)
        searches[0] = self.search(slack[0], slack[1], slack[2], True, limit, tolerance)
        searches[1] = (self.twin if shared else self).search(
            multiplier[0], multiplier[1], multiplier[2], False, limit, tolerance
        )
        with nogil:
            crew.in_halves(run_search, searches, 1 + shared)
        return searches[0].step, searches[1].step

    cdef Search search(
        self, matrix, factors, change, bint sparse, double limit, double tolerance
    ) except *:
        return Search(<void*>self, floats(matrix), floats(factors), floats(change), sparse, limit, tolerance)

    cdef void shorten(self, Search* search) noexcept nogil:
        cdef lanczos.Pencil pencil
        cdef const double* matrix = search.matrix
        cdef const double* change = search.change
        cdef double step = search.step, least
        cdef bint sparse = search.sparse
        cdef int b, n
        cdef int64_t at
        for b in range(self.count):
            n, at = self.orders[b], self.starts[b] if sparse else self.offsets[b]
            if n == 1:
                if matrix[at] + step * change[at] < 0:
                    step = -matrix[at] / change[at]
                continue
            if b and n <= SCREENED_ORDER and self.survives(b, matrix, change, sparse, step):
                continue
            pencil.order, pencil.lower = n, search.factors + self.offsets[b]
            pencil.values, pencil.rows = &change[at], NULL
            if sparse and self.crowded(b):
                self.spread(b, self.moving[b], change, 0, &self.scratch[0])
                pencil.values = &self.scratch[0]
            elif sparse:
                pencil.rows, pencil.columns = &self.rows[at], &self.columns[at]
                pencil.entries = self.moving[b] - at
            least = lanczos.least_eigenvalue(&pencil, 1 / step, search.tolerance, &self.krylov[0])
            if least * step < -1:
                step = -1 / least
        search.step = step

    cdef bint survives(
        self, int b, const double* matrix, const double* change, bint sparse, double step
    ) noexcept nogil:
        cdef int n = self.orders[b]
        cdef int64_t p
        cdef double* trial = &self.scratch[0]
        if sparse:
            memset(trial, 0, n * n * sizeof(double))
            for p in range(self.starts[b], self.starts[b + 1]):
                trial[self.rows[p] * n + self.columns[p]] = matrix[p] + step * change[p]
        else:
            for p in range(n * n):
                trial[p] = matrix[self.offsets[b] + p] + step * change[self.offsets[b] + p]
        return square.cholesky(trial, n, n)
