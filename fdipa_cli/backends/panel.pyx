"""Dense Cholesky factorisation that repairs tiny pivots instead of failing."""

import numpy as np

cimport numpy as cnp
from libc.math cimport sqrt

from fdipa_cli.kernels cimport blas, dense
from fdipa_cli.kernels.views cimport empty, floats, writable

cnp.import_array()

cdef enum:
    LEAF_WIDTH = 8  # Wider panels are split, so that matrix products do nearly all the work.
    BY_HAND = 150  # Below this many multiplications a call costs more than it saves.


cdef int factor_by_hand(
    double* a, int height, int width, int lda, const double* tiny, double* reciprocals
) noexcept nogil:
    cdef int i, j, k, repaired = 0
    cdef double* column
    cdef const double* left
    cdef double pivot, u, v
    for j in range(width):
        column = a + <Py_ssize_t>j * lda
        for k in range(0, j - 1, 2):
            left = a + <Py_ssize_t>k * lda
            u, v = left[j], left[j + lda]
            for i in range(j, height):
                column[i] -= u * left[i] + v * left[i + lda]
        if j & 1:
            left = column - lda
            u = left[j]
            for i in range(j, height):
                column[i] -= u * left[i]
        if column[j] > tiny[j]:
            pivot = sqrt(column[j])
        else:
            # The row depends on earlier ones. A huge pivot makes its unknown 0 and leaves the others alone.
            pivot = 1e64
            repaired += tiny[j] > 0
        reciprocals[j] = u = 1 / pivot
        column[j] = pivot
        for i in range(j + 1, height):
            column[i] *= u
    return repaired


cdef int factor_panel(
    double* a, int height, int width, int lda, const double* tiny, double* reciprocals
) noexcept nogil:
    """Factor the leading square of a tall panel and solve for the rows below it. Returns the pivots repaired.

    An empty row, whose `tiny` is 0, is not counted.
    """
    cdef int repaired, half, rest
    cdef double* corner
    if width <= 1 or <double>height * width * width <= 2 * BY_HAND or (width <= LEAF_WIDTH and height == width):
        return factor_by_hand(a, height, width, lda, tiny, reciprocals)
    if height > width:
        repaired = factor_panel(a, width, width, lda, tiny, reciprocals)
        dense.divide(height - width, width, a, lda, a + width, lda)
        return repaired
    half = (width // 2 + 7) // 8 * 8
    rest = width - half
    corner = a + half + <Py_ssize_t>half * lda
    repaired = factor_panel(a, height, half, lda, tiny, reciprocals)
    dense.lower_gram(rest, rest, half, -1, a + half, lda, 1, corner, lda)
    return repaired + factor_panel(corner, rest, rest, lda, tiny + half, reciprocals + half)


def factor(matrix, diagonal, double relative_shift, double relative_tiny):
    """Overwrite the lower triangle with the factor, for this diagonal, and leave the strict upper one.

    Each diagonal entry grows by `relative_shift`; a pivot below `relative_tiny` of it is repaired, and counted.
    """
    cdef Py_ssize_t size = len(diagonal), j
    scratch = empty(2 * size)
    cdef const double* given = floats(diagonal)
    cdef double* a = writable(matrix.T)
    cdef double* tiny = writable(scratch)
    cdef int repaired
    for j in range(size):
        a[j * (size + 1)], tiny[j] = given[j] * (1 + relative_shift), given[j] * relative_tiny
    with nogil:
        repaired = factor_panel(a, size, size, size, tiny, tiny + size)
    return repaired


def set_gram(double[::1, :] matrix, const double[::1, :] columns):
    """The lower triangle ← that of columns·columns'."""
    cdef int size = matrix.shape[0]
    with nogil:
        dense.lower_gram(size, size, columns.shape[1], 1, &columns[0, 0], size, 0, &matrix[0, 0], size)


def solve(lower, rhs):
    """(L·L')⁻¹·rhs."""
    result = rhs.copy()
    cdef const double* a = floats(lower.T)
    cdef double* x = writable(result)
    cdef int size = len(lower)
    dense.forward(size, size, a, max(size, 1), x)
    dense.backward(size, size, a, max(size, 1), x)
    return result


def multiply_upper(const double[::1, :] matrix, const double[::1] diagonal, const double[::1] x):
    """The product with the symmetric matrix given by a strict upper triangle and a separate diagonal."""
    cdef int size = matrix.shape[0], i, first, width, j
    result = np.zeros(size)
    cdef double[::1] y = result
    for first in range(0, size, 32):
        width = min(32, size - first)
        if first:
            blas.gemv(b"N", first, width, 1, &matrix[0, first], size, &x[first], 1, &y[0])
            blas.gemv(b"T", first, width, 1, &matrix[0, first], size, &x[0], 1, &y[first])
        for j in range(first, first + width):
            y[j] += diagonal[j] * x[j]
            for i in range(first, j):
                y[i] += matrix[i, j] * x[j]
                y[j] += matrix[i, j] * x[i]
    return result
