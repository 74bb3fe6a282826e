"""For Q = G·diag(weights)·G' + diag(diagonal): which entries of G matter, and the passes of a CG step, fused."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from fdipa_cli.kernels cimport crew

#: What is left of a sum when one term is taken out is known only down to this fraction of the sum.
cdef double NOISE = 1e-15
#: Stands for 0 in a divisor.
cdef double TINY = 1e-100
#: From this many entries the product with Q is split in two, with any number of threads.
cdef int SPLIT_FROM = 10_000


def sweep(matrix, const double[::1] terms, const double[::1] diagonal, const double[::1] old, double[::1] given):
    """Better estimates of the pivots than `old`. Each entry's column gives its row its term, less what the column's
    other rows take of it; `given` holds those amounts, and is overwritten.
    """
    cdef const int[::1] starts = matrix.starts, rows = matrix.rows
    result = np.array(diagonal)
    cdef double[::1] new = result
    cdef int i, j, p
    cdef double taken
    with nogil:
        for j in range(starts.shape[0] - 1):
            taken = 0
            for p in range(starts[j], starts[j + 1]):
                i = rows[p]
                given[p] = terms[p] / max(old[i] - given[p], diagonal[i], NOISE * old[i], TINY)
                taken += given[p]
            for p in range(starts[j], starts[j + 1]):
                given[p] = terms[p] / (1 + max(taken - given[p], NOISE * taken))
                new[rows[p]] += given[p]
    return result


cdef void multiply_half(void* gradients, int half) noexcept nogil:
    (<Gradients>gradients).multiply(half)


@cython.final
cdef class Gradients:
    """One solve from 0. The caller supplies M⁻¹·residual before each step."""

    cdef const int[::1] starts, rows
    cdef const double[::1] values, weights, diagonal, strictness
    cdef double[::1] x, r, direction
    cdef double energy
    # For each half of the columns: where it starts, and its fraction of Q·direction and of the curvature.
    cdef int firsts[3]
    cdef double[:, ::1] images
    cdef double curvatures[2]
    cdef readonly object solution, residual

    def __init__(self, matrix, weights, diagonal, rhs, strictness):
        self.starts, self.rows, self.values = matrix.starts, matrix.rows, matrix.values
        self.weights, self.diagonal, self.strictness = weights, diagonal, strictness
        self.x = self.solution = np.zeros(len(rhs))
        self.r = self.residual = np.array(rhs)
        self.direction, self.images, self.energy = np.zeros(len(rhs)), np.zeros((2, len(rhs))), INFINITY
        middle = np.searchsorted(matrix.starts, matrix.nonzeros // 2) if matrix.nonzeros >= SPLIT_FROM else matrix.width
        self.firsts = [0, middle, matrix.width]

    cdef void multiply(self, int half) noexcept nogil:
        cdef const int* starts = &self.starts[0]
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        cdef const double* direction = &self.direction[0]
        cdef double* image = &self.images[half, 0]
        cdef double total, fraction, curvature = 0
        cdef int j, p
        memset(image, 0, self.x.shape[0] * sizeof(double))
        for j in range(self.firsts[half], self.firsts[half + 1]):
            total = 0
            for p in range(starts[j], starts[j + 1]):
                total += values[p] * direction[rows[p]]
            fraction = self.weights[j] * total
            curvature += fraction * total
            for p in range(starts[j], starts[j + 1]):
                image[rows[p]] += values[p] * fraction
        self.curvatures[half] = curvature

    def step(self, const double[::1] preconditioned, int threads):
        """The largest entry of the residual times its strictness, or infinity if no step can be taken."""
        cdef int i, size = self.x.shape[0]
        cdef const double* diagonal = &self.diagonal[0]
        cdef const double* strictness = &self.strictness[0]
        cdef double* x = &self.x[0]
        cdef double* r = &self.r[0]
        cdef double* direction = &self.direction[0]
        cdef const double* one = &self.images[0, 0]
        cdef const double* other = &self.images[1, 0]
        cdef double energy = 0, curvature = 0, worst = 0, fraction
        with nogil:
            for i in range(size):
                energy += r[i] * preconditioned[i]
            fraction, self.energy = energy / self.energy, energy
            for i in range(size):
                direction[i] = preconditioned[i] + fraction * direction[i]
                curvature += diagonal[i] * direction[i] * direction[i]
            if self.firsts[1] < self.firsts[2]:
                crew.in_halves(multiply_half, <void*>self, threads)
            else:
                self.multiply(0)
            fraction = energy / (curvature + self.curvatures[0] + self.curvatures[1])
            if 0 < fraction < INFINITY:
                for i in range(size):
                    x[i] += fraction * direction[i]
                    r[i] -= fraction * (diagonal[i] * direction[i] + one[i] + other[i])
                    worst = max(worst, fabs(r[i]) * strictness[i])
            else:
                worst = INFINITY
        return worst
