"""Block-diagonal symmetric matrices, all blocks in one call. A block of order 1 is a linear inequality.

A *dense* matrix is its column-major blocks, end to end. A *sparse* one is its values on a fixed pattern, which lists
one of each mirrored pair of positions (row ≤ column), block by block, and includes the diagonal.

A slack's factors are laid out as a dense matrix, unless some are sparse; see `sdp.sparse_factor`. Its inverse is a
dense matrix, and then a *divisor* for each sparse factor, which stands in for that block in products.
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
from fdipa_cli.kernels.views cimport empty, floats, writable
from fdipa_cli.sdp cimport lanczos
from fdipa_cli.sdp.sparse_factor cimport SparseFactor, background

from fdipa_cli.kernels.layout import starts_of

cnp.import_array()

cdef enum:
    GEMM_ADVANTAGE = 5  # How many times faster a multiplication runs in gemm than in a sparse product.
    SCREENED_ORDER = 40  # Up to here, a trial factorisation is much cheaper than Lanczos.
    SHARED_FROM = 2000  # Entries of a dense matrix.


cdef struct Link:
    #: An entry of a column of a sparse matrix.
    int row, position


cdef wide_void add_columns(
    Py_ssize_t n, double alpha, const double* left, const int64_t* starts, const Link* links, const double* values,
    double* out,
) noexcept nogil:
    """out += alpha·left·(a sparse symmetric matrix), with up to four columns of `left` in each pass."""
    cdef const double* columns[4]
    cdef double weights[4]
    cdef Py_ssize_t i, j, k, p, held
    for j in range(n):
        held = 0
        for p in range(starts[j], starts[j + 1]):
            columns[held], weights[held] = left + links[p].row * n, alpha * values[links[p].position]
            held += weights[held] != 0
            if held == 4:
                held = 0
                for i in range(n):
                    out[i] += (weights[0] * columns[0][i] + weights[1] * columns[1][i]) + (
                        weights[2] * columns[2][i] + weights[3] * columns[3][i]
                    )
        for k in range(held):
            add_scaled(n, weights[k], columns[k], out)
        out += n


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


cdef wide_void sample_diagonal(
    Py_ssize_t n, const double* left, const double* symmetric, double* out
) noexcept nogil:
    """The diagonal of left·symmetric."""
    cdef Py_ssize_t i, k
    memset(out, 0, n * sizeof(double))
    for k in range(n):
        for i in range(n):
            out[i] += left[k * n + i] * symmetric[k * n + i]


cdef void run_search(void* searches, int which) noexcept nogil:
    cdef Search* search = <Search*>searches + which
    (<Blocks>search.blocks).shorten(search)


@cython.final
cdef class Blocks:
    """`moving[b]` ends the leading part of block b's pattern, outside which a change of the slack is 0.

    The blocks after the first `count` are equalities, which only `sample` looks at.
    """

    def __init__(self, orders, starts, moving, rows, columns, count):
        self.orders, self.starts, self.moving, self.rows, self.columns = orders, starts, moving, rows, columns
        self.count, self.arguments = count, (orders, starts, moving, rows, columns, count)
        self.offsets = starts_of(np.square(orders, dtype=np.int64))
        self.size = self.offsets[len(orders)]
        largest = int(orders.max(initial=1))
        self.scratch, self.krylov = np.empty(largest**2), np.empty(largest * (lanczos.MOST_STEPS + 2))
        self.layouts, self.factor_size = np.zeros(len(orders), np.uintp), self.size
        self.factor_offsets, self.divisor_offsets = self.offsets, np.full(len(orders) + 1, self.size)
        self.link()

    cdef void link(self) except *:
        """List the moving part of the pattern by columns, in both triangles."""
        cdef int64_t b, p, side, one, other, line
        self.first_links = np.zeros(self.arguments[0].sum() + 2, np.int64)
        self.links = np.empty(4 * self.rows.shape[0] + 2, np.int32)
        cdef int64_t* cursors = &self.first_links[1]
        cdef Link* links = <Link*>&self.links[0]
        line = 0
        for b in range(self.count):
            for p in range(self.starts[b], self.moving[b]):
                cursors[line + self.rows[p] + 1] += 1
                cursors[line + self.columns[p] + 1] += self.rows[p] != self.columns[p]
            line += self.orders[b]
        for p in range(line):
            cursors[p + 1] += cursors[p]
        line = 0
        for b in range(self.count):
            for p in range(self.starts[b], self.moving[b]):
                one, other = self.rows[p], self.columns[p]
                for side in range(1 + (one != other)):
                    links[cursors[line + one]] = Link(other, p)
                    cursors[line + one] += 1
                    one, other = other, one
            line += self.orders[b]

    def factor_sparsely(self, dict factors):
        """Use these layouts, by block, for every slack from now on."""
        sizes, divisors = np.diff(self.offsets), np.zeros(self.orders.shape[0], np.int64)
        cdef int b
        for b, layout in factors.items():
            self.layouts[b] = <size_t><void*><SparseFactor?>layout
            sizes[b] = divisors[b] = layout.size
        self.sparse_factors, self.factor_size = factors, sizes.sum()
        self.factor_offsets = np.append(0, sizes.cumsum())
        self.divisor_offsets = self.size + np.append(0, divisors.cumsum())

    cdef bint worth_sharing(self) noexcept nogil:
        """Whether a job on the slack and one on the multiplier should each get a thread."""
        return self.size >= SHARED_FROM and crew.halving()

    cdef void spread(self, int b, int64_t end, const double* values, double* out) noexcept nogil:
        cdef int64_t p, n = self.orders[b]
        for p in range(n * n):
            out[p] = 0
        for p in range(self.starts[b], end):
            out[self.rows[p] * n + self.columns[p]] = out[self.columns[p] * n + self.rows[p]] = values[p]

    cdef bint crowded(self, int b) noexcept nogil:
        return GEMM_ADVANTAGE * 2 * (self.moving[b] - self.starts[b]) > <int64_t>self.orders[b] * self.orders[b]

    def dense(self, sparse_array):
        cdef const double* sparse = floats(sparse_array)
        result = empty(self.size)
        cdef double* out = writable(result)
        cdef int b
        with nogil:
            for b in range(self.count):
                self.spread(b, self.starts[b + 1], sparse, &out[self.offsets[b]])
        return result

    cdef void gather(self, int b, int64_t end, const double* block, double* out) noexcept nogil:
        cdef int64_t p, i, j, n = self.orders[b]
        for p in range(self.starts[b], end):
            i, j = self.rows[p], self.columns[p]
            out[p] = block[j * n + i] + block[i * n + j] if i != j else block[i * n + i]

    cdef void sample(self, const double* dense, double* out) noexcept nogil:
        """The vector whose dot product with a sparse matrix is its inner product with a symmetric dense one."""
        cdef const int* rows = &self.rows[0]
        cdef const int* columns = &self.columns[0]
        cdef const double* block
        cdef int64_t p, n
        cdef int b
        for b in range(self.orders.shape[0]):
            n, block = self.orders[b], dense + self.offsets[b]
            for p in range(self.starts[b], self.starts[b + 1]):
                out[p] = block[rows[p] * n + columns[p]] * (2 - (rows[p] == columns[p]))

    cdef bint factor(self, const double* matrix, bint sparse, double* out) noexcept nogil:
        """Write the Cholesky factors into the lower triangles. False if a block has none."""
        cdef int64_t p, i, j, n
        cdef double* block
        cdef int b
        for b in range(self.count):
            n, block = self.orders[b], out + (self.factor_offsets[b] if sparse else self.offsets[b])
            if sparse and self.layouts[b]:
                if not (<SparseFactor><void*>self.layouts[b]).factor(matrix + self.starts[b], block):
                    return False
                continue
            if sparse:
                for j in range(n):
                    for i in range(j, n):
                        block[j * n + i] = background()
                for p in range(self.starts[b], self.starts[b + 1]):
                    block[self.rows[p] * n + self.columns[p]] = matrix[p]
            else:
                for j in range(n):
                    for i in range(j, n):
                        block[j * n + i] = matrix[self.offsets[b] + j * n + i]
            if not square.cholesky(block, n, n):
                return False
        return True

    def slack_factors(self, slack):
        """None if it is not positive definite."""
        factors = empty(self.factor_size)
        cdef const double* given = floats(slack)
        cdef double* out = writable(factors)
        cdef bint found
        with nogil:
            found = self.factor(given, True, out)
        return factors if found else None

    def inverse(self, factors_array, earlier=None):
        """Of a slack. It overwrites an earlier one."""
        cdef const double* factors = floats(factors_array)
        result = empty(self.divisor_offsets[self.orders.shape[0]]) if earlier is None else earlier
        cdef double* out = writable(result)
        cdef double* scratch = &self.scratch[0]
        cdef double* block
        cdef void* layout
        cdef int64_t b, i, n
        with nogil:
            for b in range(self.count):
                n, block, layout = self.orders[b], out + self.offsets[b], <void*>self.layouts[b]
                if layout == NULL:
                    square.invert_factor(factors + self.factor_offsets[b], n, block, scratch)
                    continue
                memset(block, 0, n * n * sizeof(double))
                for i in range(n):
                    block[i * (n + 1)] = 1
                (<SparseFactor>layout).invert_tail(
                    factors + self.factor_offsets[b], out + self.divisor_offsets[b], scratch
                )
                (<SparseFactor>layout).divide(out + self.divisor_offsets[b], block, block, scratch)
                fold(block, n, 0.5, 0.5)
        return result

    cdef void add_product(self, double* total, double alpha, const double* dense, const double* change) noexcept nogil:
        """total += alpha·dense·change, for a sparse change of the slack."""
        cdef int b
        cdef int64_t p, n, entries, line = 0
        cdef const double* left
        cdef double* out
        for b in range(self.count):
            n, left, out, entries = self.orders[b], &dense[self.offsets[b]], &total[self.offsets[b]], 0
            for p in range(self.starts[b], self.moving[b]):
                entries += change[p] != 0
            if GEMM_ADVANTAGE * 2 * entries > n * n and n > 3:
                self.spread(b, self.moving[b], change, &self.scratch[0])
                square.multiply(n, alpha, left, &self.scratch[0], 1, out)
            else:
                add_columns(n, alpha, left, &self.first_links[line], <Link*>&self.links[0], change, out)
            line += n

    cdef void sample_product(self, const double* left, const double* symmetric, double* out) noexcept nogil:
        """`sample` of the symmetric part of left·symmetric, on the moving part of the pattern; 0 elsewhere."""
        cdef double* scratch = &self.scratch[0]
        cdef const double* right
        cdef int b
        cdef int64_t p, n
        memset(out, 0, self.rows.shape[0] * sizeof(double))
        for b in range(self.count):
            n, right = self.orders[b], &symmetric[self.offsets[b]]
            if self.moving[b] - self.starts[b] == n:
                sample_diagonal(n, &left[self.offsets[b]], right, scratch)
                for p in range(self.starts[b], self.moving[b]):
                    out[p] = scratch[self.rows[p]]
            elif self.crowded(b):
                square.multiply(n, 1, &left[self.offsets[b]], right, 0, scratch)
                self.gather(b, self.moving[b], scratch, out)
            else:
                square.transpose(&left[self.offsets[b]], n, scratch)
                p = self.starts[b]
                sample_entries(n, scratch, right, self.moving[b] - p, &self.rows[p], &self.columns[p], &out[p])

    cdef void divide(self, const double* left, const double* inverse, double* out) noexcept nogil:
        """out ← the symmetric part of left·S⁻¹."""
        cdef int b
        cdef int64_t at
        for b in range(self.count):
            at = self.offsets[b]
            if self.layouts[b]:
                (<SparseFactor><void*>self.layouts[b]).divide(
                    inverse + self.divisor_offsets[b], &left[at], &out[at], &self.scratch[0]
                )
            else:
                square.multiply(self.orders[b], 1, &left[at], &inverse[at], 0, &out[at])
            fold(&out[at], self.orders[b], 0.5, 0.5)

    def symmetric_product(self, left, inverse, out):
        """The same for arrays."""
        self.divide(floats(left), floats(inverse), writable(out))

    def longest_step(self, matrix, factors, change, bint sparse, double limit, double tolerance):
        """How far a positive definite matrix with these factors can move along `change`, up to `limit`."""
        cdef Search search = self.search(matrix, factors, change, sparse, limit, tolerance)
        with nogil:
            run_search(&search, 0)
        return search.step

    def longest_steps(self, slack, multiplier, double limit, double tolerance):
        """The same for both at once, each given as its matrix, its factors and its change."""
        cdef Search searches[2]
        cdef bint shared = self.worth_sharing()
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
            pencil.order, pencil.lower = n, search.factors + (self.factor_offsets[b] if sparse else at)
            pencil.values, pencil.rows, pencil.layout = &change[at], NULL, <void*>self.layouts[b] if sparse else NULL
            if pencil.layout != NULL:
                pencil.rows = &(<SparseFactor>pencil.layout).entry_rows[0]
                pencil.columns = &(<SparseFactor>pencil.layout).entry_columns[0]
                pencil.entries = self.moving[b] - at
            elif sparse and self.crowded(b):
                self.spread(b, self.moving[b], change, &self.scratch[0])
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
