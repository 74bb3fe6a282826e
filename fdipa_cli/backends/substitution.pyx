"""Solves with a supernodal factor L·diag(±1)·L'. Work is split by its size alone, so threads change no bit."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from fdipa_cli.kernels cimport blas, crew, dense
from fdipa_cli.kernels.views cimport empty, floats, writable

cnp.import_array()

cdef enum:
    SOLVE_BY_HAND = 60  # Entries below which a supernode is solved without a call.
    SPLIT_FROM = 24000  # Entries below its triangle from which two threads share a panel.


cdef struct Product:
    bint transposed
    int height, width, lda
    const double* a
    const double* x
    double* out


cdef void multiply_half(void* data, int half) noexcept nogil:
    """out ← a·x, or else out −= a'·x."""
    cdef Product* p = <Product*>data
    cdef int count = p.width if p.transposed else p.height, middle = count // 16 * 8, first = half * middle
    count = count - middle if half else middle
    if p.transposed:
        blas.gemv(b"T", p.height, count, -1, p.a + <int64_t>first * p.lda, p.lda, p.x, 1, p.out + first)
    else:
        blas.gemv(b"N", count, p.width, 1, p.a + first, p.lda, p.x, 0, p.out + first)


cdef void forward_half(void* data, int half) noexcept nogil:
    (<Substitution>data).load_and_forward(half)


cdef void backward_half(void* data, int half) noexcept nogil:
    (<Substitution>data).backward_and_store(half)


@cython.final
cdef class Substitution:
    """The supernodes come as two halves, which do not depend on each other, and the top. Each half has its own x."""

    cdef const int[::1] firsts, rows, order
    cdef const int64_t[::1] row_starts, offsets
    cdef const double[::1] signs, panels, reciprocals
    cdef const double* rhs
    cdef double* out
    cdef int given
    cdef double[:, ::1] xs, gathered
    #: Where the halves and the top start, then the number of supernodes.
    cdef int parts[4]

    def __init__(self, factor, order, halves):
        self.firsts, self.row_starts, self.rows, self.offsets = factor.layout()
        self.signs, self.panels, self.reciprocals = factor.numbers()
        self.order, self.parts = order, [0, *halves, self.firsts.shape[0] - 1]
        self.xs, self.gathered = np.empty((2, len(order))), np.empty((2, factor.tallest + 16))

    def solve(self, rhs, int threads):
        """For a right side in the original order. A short one is filled with zeros."""
        result = empty(self.order.shape[0])
        self.rhs, self.given, self.out = floats(rhs), len(rhs), writable(result)
        cdef int top = self.firsts[self.parts[2]], size = self.order.shape[0], k, s
        cdef double* x = &self.xs[0, 0]
        cdef double* other = &self.xs[1, 0]
        with nogil:
            if top:
                crew.in_halves(forward_half, <void*>self, threads)
            for k in range(top, size):
                x[k] = self.entry(k) + (x[k] + other[k] if top else 0)
            for s in range(self.parts[2], self.parts[3]):
                self.forward(s, x, &self.gathered[0, 0], threads)
            for s in range(self.parts[3] - 1, self.parts[2] - 1, -1):
                self.backward(s, x, &self.gathered[0, 0], threads)
            for k in range(top, size):
                self.out[self.order[k]] = other[k] = x[k]
            if top:
                crew.in_halves(backward_half, <void*>self, threads)
        return result

    cdef inline double entry(self, int k) noexcept nogil:
        return self.rhs[self.order[k]] if self.order[k] < self.given else 0

    cdef void load_and_forward(self, int half) noexcept nogil:
        cdef double* x = &self.xs[half, 0]
        cdef int k, s
        for k in range(self.firsts[self.parts[half]], self.firsts[self.parts[half + 1]]):
            x[k] = self.entry(k)
        for k in range(self.firsts[self.parts[2]], self.order.shape[0]):
            x[k] = 0
        for s in range(self.parts[half], self.parts[half + 1]):
            self.forward(s, x, &self.gathered[half, 0], 1)

    cdef void backward_and_store(self, int half) noexcept nogil:
        cdef double* x = &self.xs[half, 0]
        cdef int k, s
        for s in range(self.parts[half + 1] - 1, self.parts[half] - 1, -1):
            self.backward(s, x, &self.gathered[half, 0], 1)
        for k in range(self.firsts[self.parts[half]], self.firsts[self.parts[half + 1]]):
            self.out[self.order[k]] = x[k]

    cdef inline void forward(self, int s, double* x, double* gathered, int threads) noexcept nogil:
        cdef int first = self.firsts[s], width = self.firsts[s + 1] - first, i, j = 0
        cdef int height = self.row_starts[s + 1] - self.row_starts[s]
        cdef const int* rows = &self.rows[self.row_starts[s]]
        cdef const double* a = &self.panels[self.offsets[s]]
        cdef double u, v
        cdef Product product
        if s >= self.parts[2] and <int64_t>(height - width) * width >= SPLIT_FROM:
            dense.forward(width, width, a, height, x + first)
            product = Product(False, height - width, width, height, a + width, x + first, gathered)
            crew.in_halves(multiply_half, &product, threads)
            for i in range(width, height):
                x[rows[i]] -= gathered[i - width]
            return
        if width > 3 and <int64_t>height * width > SOLVE_BY_HAND:
            for i in range(height):
                gathered[i] = x[rows[i]]
            dense.forward(height, width, a, height, gathered)
            for i in range(height):
                x[rows[i]] = gathered[i]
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

    cdef inline void backward(self, int s, double* x, double* gathered, int threads) noexcept nogil:
        cdef int first = self.firsts[s], width = self.firsts[s + 1] - first, i, j = width - 1
        cdef int height = self.row_starts[s + 1] - self.row_starts[s]
        cdef const int* rows = &self.rows[self.row_starts[s]]
        cdef const double* a = &self.panels[self.offsets[s]]
        cdef double u, v, sign = self.signs[first]
        cdef Product product
        if width > 3 and <int64_t>height * width > SOLVE_BY_HAND:
            for i in range(width):
                gathered[i] = sign * x[first + i]
            for i in range(width, height):
                gathered[i] = x[rows[i]]
            if s >= self.parts[2] and <int64_t>(height - width) * width >= SPLIT_FROM:
                product = Product(True, height - width, width, height, a + width, gathered + width, gathered)
                crew.in_halves(multiply_half, &product, threads)
                dense.backward(width, width, a, height, gathered)
            else:
                dense.backward(height, width, a, height, gathered)
            for i in range(width):
                x[first + i] = gathered[i]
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
