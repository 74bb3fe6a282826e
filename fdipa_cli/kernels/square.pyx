"""Operations on one column-major square matrix: plain loops while a BLAS call would cost more than the work."""

from libc.math cimport INFINITY, sqrt

from fdipa_cli.kernels cimport blas, crew

cdef enum:
    BY_HAND = 16
    HALVED_FROM = 160  # The order from which a second thread gains on a pass over a matrix, or on its factor.

# Transposes go by tiles of 16 × 16, which fit the first-level cache. Cython needs a range's step as a literal.


cdef bint cholesky(double* a, int n, int lda) noexcept nogil:
    """Overwrite the lower triangle with its factor. False if the matrix is not positive definite."""
    cdef int i, j, k
    cdef double* column
    cdef double weight
    if n >= HALVED_FROM and crew.halving():
        k = n // 16 * 8
        if not cholesky(a, k, lda):
            return False
        column = a + <Py_ssize_t>k * (lda + 1)
        blas.trsm(b"R", b"T", n - k, k, a, lda, a + k, lda)
        blas.syrk(b"N", n - k, k, -1, a + k, lda, 1, column, lda)
        return cholesky(column, n - k, lda)
    if n > BY_HAND:
        if blas.potrf(n, a, lda):
            return False
        return a[<Py_ssize_t>(n - 1) * (lda + 1)] < INFINITY  # Some LAPACKs let NaN through.
    for j in range(n):
        column = a + j * lda
        for k in range(j):
            weight = a[k * lda + j]
            for i in range(j, n):
                column[i] -= weight * a[k * lda + i]
        if not 0 < column[j] < INFINITY:
            return False
        column[j] = sqrt(column[j])
        weight = 1 / column[j]
        for i in range(j + 1, n):
            column[i] *= weight
    return True


cdef void invert_lower(double* a, int n, Py_ssize_t lda) noexcept nogil:
    cdef int i, j, k, half = (n // 2 + 7) // 8 * 8
    cdef double* column
    cdef double weight
    if n > BY_HAND:
        invert_lower(a, half, lda)
        invert_lower(a + half * (lda + 1), n - half, lda)
        blas.trmm(b"R", b"N", n - half, half, 1, a, lda, a + half, lda)
        blas.trmm(b"L", b"N", n - half, half, -1, a + half * (lda + 1), lda, a + half, lda)
        return
    for j in range(n - 1, -1, -1):
        column = a + j * lda
        column[j] = 1 / column[j]
        for k in range(n - 1, j, -1):
            weight = -column[k] * column[j]
            column[k] = weight * a[k * lda + k]
            for i in range(k + 1, n):
                column[i] += weight * a[k * lda + i]


cdef void lower_gram(double* a, int n, Py_ssize_t lda) noexcept nogil:
    """Overwrite the triangle L with the lower triangle of L'·L."""
    cdef int i, j, k, half = (n // 2 + 7) // 8 * 8
    cdef double total
    if n > BY_HAND:
        lower_gram(a, half, lda)
        blas.syrk(b"T", half, n - half, 1, a + half, lda, 1, a, lda)
        blas.trmm(b"L", b"T", n - half, half, 1, a + half * (lda + 1), lda, a + half, lda)
        lower_gram(a + half * (lda + 1), n - half, lda)
        return
    for j in range(n):
        for i in range(j, n):
            total = 0
            for k in range(i, n):
                total += a[i * lda + k] * a[j * lda + k]
            a[j * lda + i] = total


cdef void invert_factor(double* a, int n) noexcept nogil:
    """Overwrite a Cholesky factor with the whole inverse of its matrix."""
    invert_lower(a, n, n)
    lower_gram(a, n, n)
    mirror(a, n, 1, n)


cdef inline void mirror(double* a, Py_ssize_t n, Py_ssize_t down, Py_ssize_t across) noexcept nogil:
    """Copy the lower triangle to the upper one, where these strides lead down a column and across a row."""
    cdef Py_ssize_t i, j, top, left
    for left in range(0, n, 16):
        for top in range(left, n, 16):
            for i in range(top, min(top + 16, n)):
                for j in range(left, min(left + 16, i)):
                    a[j * down + i * across] = a[i * down + j * across]


cdef void multiply(
    char ta, char tb, int n, double alpha, const double* a, const double* b, double beta, double* c
) noexcept nogil:
    if n == 1:
        c[0] = alpha * a[0] * b[0] + (beta * c[0] if beta else 0)
    else:
        blas.gemm(ta, tb, n, n, n, alpha, a, n, b, n, beta, c, n)


cdef void add_transpose(double* a, Py_ssize_t n, double factor) noexcept nogil:
    """a ← factor·(a + a')."""
    cdef Folding folding = Folding(a, n, factor)
    if n >= HALVED_FROM and crew.halving():
        crew.in_halves(fold_half, &folding, 2)
    else:
        fold_columns(a, n, factor, 0, n)


cdef struct Folding:
    double* a
    Py_ssize_t n
    double factor


cdef void fold_half(void* data, int half) noexcept nogil:
    cdef Folding* p = <Folding*>data
    cdef Py_ssize_t middle = <Py_ssize_t>(0.3 * p.n) // 16 * 16
    fold_columns(p.a, p.n, p.factor, half * middle, p.n if half else middle)


cdef void fold_columns(double* a, Py_ssize_t n, double factor, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Py_ssize_t i, j, top, left
    for left in range(first, end, 16):
        for top in range(left, n, 16):
            for j in range(left, min(left + 16, n)):
                for i in range(max(top, j), min(top + 16, n)):
                    a[j * n + i] = a[i * n + j] = factor * (a[j * n + i] + a[i * n + j])


cdef void transpose(const double* a, Py_ssize_t n, double* out) noexcept nogil:
    cdef Py_ssize_t i, j, top, left
    for left in range(0, n, 16):
        for top in range(0, n, 16):
            for j in range(left, min(left + 16, n)):
                for i in range(top, min(top + 16, n)):
                    out[j * n + i] = a[i * n + j]


cdef void add_scaled(int n, double alpha, const double* x, double* y) noexcept nogil:
    cdef int i
    if n > 2 * BY_HAND:
        blas.axpy(n, alpha, x, y)
    else:
        for i in range(n):
            y[i] += alpha * x[i]


cdef double inner(int n, const double* x, const double* y) noexcept nogil:
    cdef int i
    cdef double total = 0
    if n > BY_HAND:
        return blas.dot(n, x, y)
    for i in range(n):
        total += x[i] * y[i]
    return total


cdef void solve_lower(char trans, int n, const double* lower, double* x) noexcept nogil:
    """x ← L⁻¹x, or L⁻ᵀx for trans "T"."""
    cdef int i, j
    if n > 2 * BY_HAND:
        blas.trsv(trans, n, lower, n, x)
    elif trans == b"N":
        for j in range(n):
            x[j] /= lower[j * n + j]
            for i in range(j + 1, n):
                x[i] -= x[j] * lower[j * n + i]
    else:
        for j in range(n - 1, -1, -1):
            for i in range(j + 1, n):
                x[j] -= x[i] * lower[j * n + i]
            x[j] /= lower[j * n + j]


def mirror_upper(double[::1, :] matrix):
    """Copy the strict upper triangle to the lower one."""
    with nogil:
        mirror(&matrix[0, 0], matrix.shape[0], matrix.shape[0], 1)


def fold(double[::1, :] matrix):
    """matrix ← matrix + matrix'."""
    with nogil:
        add_transpose(&matrix[0, 0], matrix.shape[0], 1)


def factor_blocks(double[::1] dense, const int[::1] orders):
    """Overwrite the lower triangles of blocks laid end to end with their Cholesky factors. False if one has none."""
    cdef Py_ssize_t b = 0, start = 0
    with nogil:
        while b < orders.shape[0] and cholesky(&dense[start], orders[b], orders[b]):
            start += <Py_ssize_t>orders[b] * orders[b]
            b += 1
    return b == orders.shape[0]
