"""Left-looking supernodal factorisation L·diag(±1)·L' and solves with it."""

import numpy as np

from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from fdipa_cli.kernels cimport blas
from fdipa_cli.backends.assembly cimport Assembly, Product
from fdipa_cli.backends.panel cimport factor_panel
from fdipa_cli.kernels.platform cimport publish, take_next, wait_for

from fdipa_cli.kernels.checkpoint import checkpoint


cdef enum:
    UPDATE_BY_HAND = 600  # Multiplications below which an update skips BLAS and its buffer.
    SOLVE_BY_HAND = 200  # Entries below which a supernode is solved without BLAS.
    CHECKPOINT_EVERY = 1 << 20  # Entries of the factor.
    SYRK_FROM = 48  # Narrower updates compute the whole square, since one gemm is then quicker than two calls.


cdef class Factor:
    """A supernode is a run of columns with one structure and sign, stored as a column-major panel.

    All indices are in elimination order. The matrix is assembled straight into the panels, one supernode at a time. Any
    number of threads may call `work` after `begin`; every sum is taken in one fixed order, so their number changes no
    bit.
    """

    cdef const int[::1] firsts, rows, tasks
    cdef const int64_t[::1] row_starts, update_starts
    cdef const int[:, ::1] updates
    cdef const double[::1] signs
    cdef int64_t[::1] offsets
    cdef double[::1] panels, reciprocals, tiny, permuted
    cdef int[::1] done
    cdef int size, tallest, next_task
    cdef int64_t buffer_size
    cdef double relative_tiny, relative_shift
    cdef Assembly matrix
    # The products that assemble each supernode, if they are listed.
    cdef double[:, ::1] listed
    cdef int64_t[::1] listed_starts
    cdef Product* products

    def __init__(self, Assembly matrix, firsts, row_starts, rows, update_starts, updates, tasks):
        self.matrix, self.signs, self.size = matrix, matrix.signs, matrix.size
        self.firsts, self.row_starts, self.rows = firsts, row_starts, rows
        self.update_starts, self.updates, self.tasks = update_starts, updates, tasks
        cdef int count = len(firsts) - 1, s, height, width
        self.offsets = np.zeros(count + 1, np.int64)
        self.tallest = self.buffer_size = 1
        for s in range(count):
            height, width = self.row_starts[s + 1] - self.row_starts[s], self.firsts[s + 1] - self.firsts[s]
            self.offsets[s + 1] = self.offsets[s] + <int64_t>height * width
            self.tallest = max(self.tallest, height)
            self.buffer_size = max(self.buffer_size, <int64_t>height * width)
        self.panels = np.empty(self.offsets[count])
        self.reciprocals, self.tiny, self.permuted = np.empty((3, self.size))
        self.done = np.zeros(count, np.int32)

    def list_products(self, int64_t count):
        """Spare the assembly its short loops, whose lengths the processor cannot predict."""
        cdef int s, i, height
        cdef int[::1] place = np.empty(self.size, np.int32)
        self.listed, self.listed_starts = np.empty((count + 1, 2)), np.zeros(self.firsts.shape[0], np.int64)
        self.products = <Product*>&self.listed[0, 0]
        cdef Product* end = self.products
        for s in range(self.firsts.shape[0] - 1):
            height = self.row_starts[s + 1] - self.row_starts[s]
            for i in range(height):
                place[self.rows[self.row_starts[s] + i]] = i
            for i in range(self.firsts[s + 1] - self.firsts[s]):
                end = self.matrix.list_column(self.firsts[s] + i, i * height, &place[0], end)
            self.listed_starts[s + 1] = end - self.products

    def begin(self, double relative_shift, double relative_tiny):
        """Each diagonal entry grows by `relative_shift`; a pivot below `relative_tiny` of it is repaired."""
        self.relative_shift, self.relative_tiny = relative_shift, relative_tiny
        self.done[:] = 0
        self.next_task = 0

    def cancel(self):
        """Let every thread end after the run of supernodes that it has in hand."""
        self.next_task = self.tasks.shape[0]

    def workspace(self):
        """The scratch arrays for one thread."""
        return np.empty(self.size + self.tallest, np.int32), np.empty(self.buffer_size)

    def work(self, int[::1] indices, double[::1] buffer):
        """Take runs of supernodes until none is left. Returns the pivots repaired."""
        cdef int task, s, repaired = 0
        cdef int64_t due = CHECKPOINT_EVERY
        with nogil:
            task = take_next(&self.next_task)
            while task < self.tasks.shape[0] - 1:
                for s in range(self.tasks[task], self.tasks[task + 1]):
                    repaired += self.eliminate(s, &indices[0], &indices[self.size], &buffer[0])
                    publish(&self.done[s])
                if self.offsets[self.tasks[task]] > due:
                    due = self.offsets[self.tasks[task]] + CHECKPOINT_EVERY
                    with gil:
                        checkpoint()
                task = take_next(&self.next_task)
        return repaired

    cdef inline int eliminate(self, int s, int* place, int* relative, double* buffer) noexcept nogil:
        cdef int first = self.firsts[s], width = self.firsts[s + 1] - first, i
        cdef int height = self.row_starts[s + 1] - self.row_starts[s]
        cdef const int* rows = &self.rows[self.row_starts[s]]
        cdef double* panel = &self.panels[self.offsets[s]]
        cdef double* column
        cdef const Product* products = self.products
        cdef const double* weights = &self.matrix.weights[0]
        cdef int64_t u
        for i in range(height):
            place[rows[i]] = i
        memset(panel, 0, sizeof(double) * height * width)
        if self.products:
            for u in range(self.listed_starts[s], self.listed_starts[s + 1]):
                panel[products[u].target] += products[u].value * weights[products[u].column]
        for i in range(width):
            column = panel + <int64_t>i * height
            if self.products:
                self.matrix.add_explicit(first + i, column, place)
            else:
                self.matrix.add_column(first + i, column, place)
            self.tiny[first + i] = self.relative_tiny * column[i]
            column[i] += self.relative_shift * column[i]
        for u in range(self.update_starts[s], self.update_starts[s + 1]):
            wait_for(&self.done[self.updates[u, 0]])
            self.update(&self.updates[u, 0], self.signs[first], panel, height, place, relative, buffer)
        return factor_panel(panel, height, width, height, &self.tiny[first], &self.reciprocals[first])

    cdef inline void update(
        self, const int* entry, double sign, double* panel, int height, const int* place, int* relative, double* buffer
    ) noexcept nogil:
        """Subtract an earlier supernode's share from a panel."""
        cdef int source = entry[0], columns = entry[2], depth = self.firsts[source + 1] - self.firsts[source]
        cdef int lda = self.row_starts[source + 1] - self.row_starts[source], length = lda - entry[1], i, j
        cdef const int* rows = &self.rows[self.row_starts[source] + entry[1]]
        cdef const double* a = &self.panels[self.offsets[source] + entry[1]]
        cdef double* target
        cdef const double* computed
        cdef double alpha = -sign * self.signs[self.firsts[source]]
        for i in range(length):
            relative[i] = place[rows[i]]
        if depth <= 4 or <double>depth * length * columns <= UPDATE_BY_HAND:
            for j in range(columns):
                scatter_products(
                    alpha, a + j, lda, depth, length - j, relative + j, panel + <int64_t>relative[j] * height
                )
        elif relative[length - 1] - relative[0] == length - 1:
            outer_product(alpha, a, lda, depth, length, columns, 1, panel + <int64_t>relative[0] * (height + 1), height)
        else:
            outer_product(alpha, a, lda, depth, length, columns, 0, buffer, length)
            for j in range(columns):
                target, computed = panel + <int64_t>relative[j] * height, buffer + <int64_t>j * length
                for i in range(j, length):
                    target[relative[i]] += computed[i]

    def solve(self, const double[::1] rhs, const Py_ssize_t[::1] order):
        """For a right side in the original order. A short one is filled with zeros."""
        result = np.empty(self.size)
        cdef double[::1] out = result, x = self.permuted
        cdef Py_ssize_t k
        for k in range(self.size):
            x[k] = rhs[order[k]] if order[k] < rhs.shape[0] else 0
        self.sweep(x, 0, self.firsts.shape[0] - 1, True, True)
        for k in range(self.size):
            out[order[k]] = x[k]
        return result

    cpdef sweep(self, double[::1] x, int first, int end, bint forward, bint backward):
        """Substitute through a run of supernodes. Forward and then backward through all of them solves the system."""
        cdef double* gathered = <double*>malloc(self.tallest * sizeof(double))
        cdef int s
        if gathered == NULL:
            raise MemoryError
        with nogil:
            for s in range(first, end if forward else first):
                self.forward(s, &x[0], gathered)
            for s in range(end - 1, first - 1 if backward else end - 1, -1):
                self.backward(s, &x[0], gathered)
        free(gathered)

    cdef inline void forward(self, int s, double* x, double* gathered) noexcept nogil:
        cdef int first = self.firsts[s], width = self.firsts[s + 1] - first, i, j = 0
        cdef int height = self.row_starts[s + 1] - self.row_starts[s]
        cdef const int* rows = &self.rows[self.row_starts[s]]
        cdef const double* a = &self.panels[self.offsets[s]]
        cdef double u, v
        if width > 3 and <int64_t>height * width > SOLVE_BY_HAND:
            blas.trsv(b"N", width, a, height, x + first)
            if height > width:
                blas.gemv(b"N", height - width, width, 1, a + width, height, x + first, 0, gathered)
                for i in range(width, height):
                    x[rows[i]] -= gathered[i - width]
            return
        while j + 1 < width:
            x[first + j] = u = x[first + j] * self.reciprocals[first + j]
            x[first + j + 1] = v = (x[first + j + 1] - u * a[j + 1]) * self.reciprocals[first + j + 1]
            for i in range(j + 2, height):
                x[rows[i]] -= u * a[i] + v * a[i + height]
            a += 2 * height
            j += 2
        if j < width:
            x[first + j] = u = x[first + j] * self.reciprocals[first + j]
            for i in range(j + 1, height):
                x[rows[i]] -= u * a[i]

    cdef inline void backward(self, int s, double* x, double* gathered) noexcept nogil:
        cdef int first = self.firsts[s], width = self.firsts[s + 1] - first, i, j = width - 1
        cdef int height = self.row_starts[s + 1] - self.row_starts[s]
        cdef const int* rows = &self.rows[self.row_starts[s]]
        cdef const double* a = &self.panels[self.offsets[s]]
        cdef double u, v, sign = self.signs[first]
        if width > 3 and <int64_t>height * width > SOLVE_BY_HAND:
            for i in range(width):
                x[first + i] *= sign
            if height > width:
                for i in range(width, height):
                    gathered[i - width] = x[rows[i]]
                blas.gemv(b"T", height - width, width, -1, a + width, height, gathered, 1, x + first)
            blas.trsv(b"T", width, a, height, x + first)
            return
        a += <int64_t>j * height
        while j > 0:
            u, v = sign * x[first + j], sign * x[first + j - 1]
            for i in range(j + 1, height):
                u -= a[i] * x[rows[i]]
                v -= a[i - height] * x[rows[i]]
            x[first + j] = u = u * self.reciprocals[first + j]
            x[first + j - 1] = (v - u * a[j - height]) * self.reciprocals[first + j - 1]
            a -= 2 * height
            j -= 2
        if j == 0:
            u = sign * x[first]
            for i in range(1, height):
                u -= a[i] * x[rows[i]]
            x[first] = u * self.reciprocals[first]


cdef inline void scatter_products(
    double alpha, const double* a, Py_ssize_t lda, int depth, int length, const int* relative, double* target
) noexcept nogil:
    """target[relative[i]] += alpha · Σₖ a[i, k]·a[0, k]."""
    cdef int i
    cdef double t, u, v, w
    while depth >= 4:
        t, u, v, w = alpha * a[0], alpha * a[lda], alpha * a[2 * lda], alpha * a[3 * lda]
        for i in range(length):
            target[relative[i]] += (t * a[i] + u * a[i + lda]) + (v * a[i + 2 * lda] + w * a[i + 3 * lda])
        a += 4 * lda
        depth -= 4
    if depth == 3:
        t, u, v = alpha * a[0], alpha * a[lda], alpha * a[2 * lda]
        for i in range(length):
            target[relative[i]] += t * a[i] + u * a[i + lda] + v * a[i + 2 * lda]
    elif depth == 2:
        t, u = alpha * a[0], alpha * a[lda]
        for i in range(length):
            target[relative[i]] += t * a[i] + u * a[i + lda]
    elif depth == 1:
        t = alpha * a[0]
        for i in range(length):
            target[relative[i]] += t * a[i]


cdef inline void outer_product(
    double alpha, const double* a, int lda, int depth, int length, int columns, double beta, double* out, int ldo
) noexcept nogil:
    """out ← beta·out + alpha·a·a[:columns]', correct on and below the diagonal."""
    if columns < SYRK_FROM:
        blas.gemm(b"N", b"T", length, columns, depth, alpha, a, lda, a, lda, beta, out, ldo)
        return
    blas.syrk(b"N", columns, depth, alpha, a, lda, beta, out, ldo)
    if length > columns:
        blas.gemm(
            b"N", b"T", length - columns, columns, depth, alpha, a + columns, lda, a, lda, beta, out + columns, ldo
        )
