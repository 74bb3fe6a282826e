"""Operations on one column-major square matrix."""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from fdipa_cli.kernels cimport crew, dense

cdef enum:
    BY_HAND = 8
    HALVED_FROM = 100  # The order from which a second thread gains on an inverse.


cdef bint cholesky(double* a, int n, int lda) noexcept nogil:
    """Overwrite the lower triangle with its factor. False if the matrix is not positive definite."""
    cdef int i, j, k
    cdef double* column
    cdef double weight
    if n > BY_HAND:
        k = (n // 2 + 7) // 8 * 8
        if not cholesky(a, k, lda):
            return False
        column = a + <Py_ssize_t>k * (lda + 1)
        dense.divide(n - k, k, a, lda, a + k, lda)
        dense.lower_gram(n - k, n - k, k, -1, a + k, lda, 1, column, lda)
        return cholesky(column, n - k, lda)
    for j in range(n):
        column = a + j * lda
        for i in range(j, n):
            weight = column[i]
            for k in range(j):
                weight -= a[k * lda + j] * a[k * lda + i]
            column[i] = weight
        if not 0 < column[j] < INFINITY:
            return False
        column[j] = sqrt(column[j])
        weight = 1 / column[j]
        for i in range(j + 1, n):
            column[i] *= weight
    return True


cdef struct Inversion:
    const double* lower
    double* upper
    double* out
    int n, height
    bint squaring


cdef void invert_factor(const double* lower, int n, double* out, double* scratch) noexcept nogil:
    """out ← the whole inverse of L·L', as U·U' with U = L⁻ᵀ."""
    cdef Inversion inversion = Inversion(lower, scratch, out, n, dense.strip_height(n), False)
    if n == 1:
        out[0] = 1 / (lower[0] * lower[0])
        return
    for _ in range(2):
        if n >= HALVED_FROM and crew.halving():
            crew.in_halves(invert_half, &inversion, 2)
        else:
            invert_half(&inversion, 0)
            invert_half(&inversion, 1)
        inversion.squaring = True
    dense.fold(out, n, 1, 0)


cdef void invert_half(void* data, int half) noexcept nogil:
    """Strips of rows are dealt out as 0, 1, 1, 0, which evens out their work."""
    cdef Inversion p = (<Inversion*>data)[0]
    cdef Py_ssize_t n = p.n, top, rows, j, strip
    cdef double* corner
    for strip in range((n + p.height - 1) // p.height):
        if (strip + 1) // 2 % 2 != half:
            continue
        top = strip * p.height
        rows, corner = min(p.height, n - top), p.upper + top * (n + 1)
        if p.squaring:
            dense.multiply(b"T", rows, top + rows, n - top, 1, corner, n, p.upper + top * n, n, 0, p.out + top, n)
            continue
        for j in range(n - top):
            memset(corner + j * n, 0, rows * sizeof(double))
        for j in range(rows):
            corner[j * (n + 1)] = 1
        dense.divide(rows, n - top, p.lower + top * (n + 1), n, corner, n)


cdef void multiply(int n, double alpha, const double* a, const double* b, double beta, double* c) noexcept nogil:
    if n == 1:
        c[0] = alpha * a[0] * b[0] + (beta * c[0] if beta else 0)
    else:
        dense.multiply(b"N", n, n, n, alpha, a, n, b, n, beta, c, n)


cdef void transpose(const double* a, Py_ssize_t n, double* out) noexcept nogil:
    """By squares that fit the first-level cache."""
    cdef Py_ssize_t i, j, top, left
    for left in range(0, n, 16):
        for top in range(0, n, 16):
            for j in range(left, min(left + 16, n)):
                for i in range(top, min(top + 16, n)):
                    out[j * n + i] = a[i * n + j]


def mirror_upper(double[::1, :] matrix):
    """Copy the strict upper triangle to the lower one."""
    with nogil:
        dense.fold(&matrix[0, 0], matrix.shape[0], 0, 1)


def factor_blocks(double[::1] blocks, const int[::1] orders):
    """Overwrite the lower triangles of blocks laid end to end with their Cholesky factors. False if one has none."""
    cdef Py_ssize_t b = 0, start = 0
    with nogil:
        while b < orders.shape[0] and cholesky(&blocks[start], orders[b], orders[b]):
            start += <Py_ssize_t>orders[b] * orders[b]
            b += 1
    return b == orders.shape[0]
