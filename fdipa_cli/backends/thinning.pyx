"""For Q = G·diag(weights)·G' + diag(diagonal): which entries of G matter, and the passes of a CG step, fused."""

import numpy as np

from libc.math cimport INFINITY, fabs

#: What is left of a sum when one term is taken out is known only down to this share of the sum.
cdef double NOISE = 1e-15
#: Stands for 0 in a divisor.
cdef double TINY = 1e-100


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


cdef class Gradients:
    """One solve from 0. The caller supplies M⁻¹·residual before each step."""

    cdef const int[::1] starts, rows
    cdef const double[::1] values, weights, diagonal, strictness
    cdef double[::1] x, r, direction, image
    cdef double energy
    cdef readonly object solution, residual

    def __init__(self, matrix, weights, diagonal, rhs, strictness):
        self.starts, self.rows, self.values = matrix.starts, matrix.rows, matrix.values
        self.weights, self.diagonal, self.strictness = weights, diagonal, strictness
        self.x = self.solution = np.zeros(len(rhs))
        self.r = self.residual = np.array(rhs)
        self.direction, self.image, self.energy = np.zeros(len(rhs)), np.empty(len(rhs)), INFINITY

    def step(self, const double[::1] preconditioned):
        """The largest entry of the residual times its strictness, or infinity if no step can be taken."""
        cdef int i, j, p, size = self.x.shape[0]
        cdef const int* starts = &self.starts[0]
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        cdef const double* weights = &self.weights[0]
        cdef const double* diagonal = &self.diagonal[0]
        cdef const double* strictness = &self.strictness[0]
        cdef double* x = &self.x[0]
        cdef double* r = &self.r[0]
        cdef double* direction = &self.direction[0]
        cdef double* image = &self.image[0]
        cdef double energy = 0, curvature = 0, worst = 0, total, share
        with nogil:
            for i in range(size):
                energy += r[i] * preconditioned[i]
            share, self.energy = energy / self.energy, energy
            for i in range(size):
                direction[i] = preconditioned[i] + share * direction[i]
                image[i] = diagonal[i] * direction[i]
                curvature += image[i] * direction[i]
            for j in range(self.weights.shape[0]):
                total = 0
                for p in range(starts[j], starts[j + 1]):
                    total += values[p] * direction[rows[p]]
                share = weights[j] * total
                curvature += share * total
                for p in range(starts[j], starts[j + 1]):
                    image[rows[p]] += values[p] * share
            share = energy / curvature
            if 0 < share < INFINITY:
                for i in range(size):
                    x[i] += share * direction[i]
                    r[i] -= share * image[i]
                    worst = max(worst, fabs(r[i]) * strictness[i])
            else:
                worst = INFINITY
        return worst
