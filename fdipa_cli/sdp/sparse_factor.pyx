"""The Cholesky factor of one sparse block of a slack, by which a dense matrix is divided faster than by S⁻¹.

In the order of elimination, the factor is a *head* of sparse columns and then a *tail*, which is one dense square. The
supernodal factor of `backends` solves for one right side at a time, and holds one matrix; here there are n right sides,
and each iterate has its own factor.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from fdipa_cli.kernels cimport crew, dense, square
from fdipa_cli.kernels.platform cimport wide_void

cdef enum:
    STRIP = 48  # Rows that are divided together: a column of them fits in the registers.
    THIRD = 16  # GCC keeps no longer sums there.

#: From this order the strips of two threads fit in a square of scratch, with room to align them.
LEAST_ORDER = 4 * STRIP + 1


cdef wide_void sweep_down(
    int head, const int64_t* starts, const int* rows, const double* values, double* strip
) noexcept nogil:
    """strip ← strip·L⁻ᵀ, for the head of L."""
    cdef double top[THIRD]
    cdef double middle[THIRD]
    cdef double bottom[THIRD]
    cdef double* column
    cdef double weight
    cdef int64_t i, j, p
    for j in range(head):
        weight = 1 / values[starts[j]]
        column = strip + j * STRIP
        for i in range(THIRD):
            top[i], middle[i] = weight * column[i], weight * column[THIRD + i]
            bottom[i] = weight * column[2 * THIRD + i]
            column[i], column[THIRD + i], column[2 * THIRD + i] = top[i], middle[i], bottom[i]
        for p in range(starts[j] + 1, starts[j + 1]):
            column, weight = strip + <int64_t>rows[p] * STRIP, values[p]
            for i in range(THIRD):
                column[i] -= weight * top[i]
                column[THIRD + i] -= weight * middle[i]
                column[2 * THIRD + i] -= weight * bottom[i]


cdef wide_void sweep_up(
    int head, const int64_t* starts, const int* rows, const double* values, double* strip
) noexcept nogil:
    """strip ← strip·L⁻¹, for the head of L."""
    cdef double top[THIRD]
    cdef double middle[THIRD]
    cdef double bottom[THIRD]
    cdef double* column
    cdef double weight
    cdef int64_t i, j, p
    for j in range(head - 1, -1, -1):
        for i in range(THIRD):
            top[i] = middle[i] = bottom[i] = 0
        for p in range(starts[j] + 1, starts[j + 1]):
            column, weight = strip + <int64_t>rows[p] * STRIP, values[p]
            for i in range(THIRD):
                top[i] += weight * column[i]
                middle[i] += weight * column[THIRD + i]
                bottom[i] += weight * column[2 * THIRD + i]
        column, weight = strip + j * STRIP, 1 / values[starts[j]]
        for i in range(THIRD):
            column[i] = weight * (column[i] - top[i])
            column[THIRD + i] = weight * (column[THIRD + i] - middle[i])
            column[2 * THIRD + i] = weight * (column[2 * THIRD + i] - bottom[i])


cdef wide_void load(
    Py_ssize_t n, const int* lines, const double* left, Py_ssize_t height, double* strip
) noexcept nogil:
    """The first rows of `left`, in the order of elimination, over rows of zeros."""
    cdef Py_ssize_t i, j
    for j in range(n):
        for i in range(height):
            strip[j * STRIP + i] = left[lines[j] * n + i] + background()
        for i in range(height, STRIP):
            strip[j * STRIP + i] = background()


cdef wide_void store(
    Py_ssize_t n, const int* lines, const double* strip, Py_ssize_t height, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        if height == STRIP:
            memcpy(out + lines[j] * n, strip + j * STRIP, STRIP * sizeof(double))  # Compiled to six moves.
        else:
            memcpy(out + lines[j] * n, strip + j * STRIP, height * sizeof(double))


cdef struct Division:
    void* layout
    const double* inverted
    const double* left
    double* out
    double* scratch


cdef void divide_half(void* data, int half) noexcept nogil:
    cdef Division* job = <Division*>data
    cdef Py_ssize_t k, n = (<SparseFactor>job.layout).order, strips = (n + STRIP - 1) // STRIP
    for k in range(half * (strips // 2), strips if half else strips // 2):
        (<SparseFactor>job.layout).divide_strip(
            job.inverted, job.left, job.out, k * STRIP, job.scratch + half * 2 * n * STRIP
        )


@cython.final
cdef class SparseFactor:
    """Only the layout; the values are the caller's. `lines` is the order of elimination.

    `starts` and `rows` give the head's columns, with rising rows. `entries` has the row and the column of each entry of
    the block's pattern, in the order of elimination, and its place in a factor.
    """

    def __init__(self, lines, starts, rows, entries):
        self.lines, self.starts, self.rows = lines, starts, rows
        self.entry_rows, self.entry_columns, self.slots = entries
        self.order, self.head = len(lines), len(starts) - 1
        self.tail, self.corner = self.order - self.head, starts[self.head]
        self.size = self.corner + <int64_t>self.tail * self.tail

    cdef bint factor(self, const double* entries, double* out) noexcept nogil:
        """False if the block is not positive definite."""
        cdef const int* rows = &self.rows[0]
        cdef int64_t j, p, q, at, end
        cdef double pivot
        for p in range(self.size):
            out[p] = background()
        for p in range(self.slots.shape[0]):
            out[self.slots[p]] = entries[p]
        for j in range(self.head):
            at, end = self.starts[j], self.starts[j + 1]
            if not 0 < out[at] < INFINITY:
                return False
            pivot = out[at] = sqrt(out[at])
            for p in range(at + 1, end):
                out[p] /= pivot
            for p in range(self.starts[j] + 1, end):
                if rows[p] >= self.head:
                    at = self.corner + <int64_t>(rows[p] - self.head) * self.tail - self.head
                    for q in range(p, end):
                        out[at + rows[q]] -= out[p] * out[q]
                    continue
                at = self.starts[rows[p]]
                for q in range(p, end):
                    while rows[at] != rows[q]:
                        at += 1
                    out[at] -= out[p] * out[q]
        return square.cholesky(out + self.corner, self.tail, self.tail)

    cdef void forward(self, const double* factor, double* x) noexcept nogil:
        """x ← L⁻¹x, in the order of elimination."""
        cdef int64_t j, p
        for j in range(self.head):
            x[j] /= factor[self.starts[j]]
            for p in range(self.starts[j] + 1, self.starts[j + 1]):
                x[self.rows[p]] -= factor[p] * x[j]
        dense.forward(self.tail, self.tail, factor + self.corner, self.tail, x + self.head)

    cdef void backward(self, const double* factor, double* x) noexcept nogil:
        """x ← L⁻ᵀx."""
        cdef int64_t j, p
        cdef double rest
        dense.backward(self.tail, self.tail, factor + self.corner, self.tail, x + self.head)
        for j in range(self.head - 1, -1, -1):
            rest = x[j]
            for p in range(self.starts[j] + 1, self.starts[j + 1]):
                rest -= factor[p] * x[self.rows[p]]
            x[j] = rest / factor[self.starts[j]]

    cdef void invert_tail(self, const double* factor, double* out, double* scratch) noexcept nogil:
        """What `divide` takes: the factor, with the inverse of the matrix that its tail factors in place of that."""
        memcpy(out, factor, self.corner * sizeof(double))
        square.invert_factor(factor + self.corner, self.tail, out + self.corner, scratch)

    cdef void divide(self, const double* inverted, const double* left, double* out, double* scratch) noexcept nogil:
        """out ← left·S⁻¹. The two may be one array."""
        cdef Division job = Division(<void*>self, inverted, left, out, scratch + (8 - <size_t>scratch // 8 % 8))
        if crew.halving():
            crew.in_halves(divide_half, &job, 2)
        else:
            divide_half(&job, 0)
            divide_half(&job, 1)

    cdef void divide_strip(
        self, const double* inverted, const double* left, double* out, Py_ssize_t top, double* strip
    ) noexcept nogil:
        cdef Py_ssize_t n = self.order, tail = self.tail, height = min(<Py_ssize_t>STRIP, n - top)
        cdef double* last = strip + <Py_ssize_t>self.head * STRIP
        cdef double* spare = strip + n * STRIP
        load(n, &self.lines[0], left + top, height, strip)
        sweep_down(self.head, &self.starts[0], &self.rows[0], inverted, strip)
        memcpy(spare, last, tail * STRIP * sizeof(double))
        dense.multiply(b"N", STRIP, tail, tail, 1, spare, STRIP, inverted + self.corner, tail, 0, last, STRIP)
        sweep_up(self.head, &self.starts[0], &self.rows[0], inverted, strip)
        store(n, &self.lines[0], strip, height, out + top)
