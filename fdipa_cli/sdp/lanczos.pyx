"""The least eigenvalue of L⁻¹·D·L⁻ᵀ, whose reciprocal is how far L·L' can move along D."""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from fdipa_cli.kernels cimport dense
from fdipa_cli.kernels.lines cimport add_scaled, inner
from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.sdp.sparse_factor cimport SparseFactor


cdef void apply(const Pencil* pencil, const double* x, double* out, double* scratch) noexcept nogil:
    cdef int n = pencil.order, i, j
    cdef Py_ssize_t p
    memcpy(scratch, x, n * sizeof(double))
    if pencil.layout == NULL:
        dense.backward(n, n, pencil.lower, n, scratch)
    else:
        (<SparseFactor>pencil.layout).backward(pencil.lower, scratch)
    if pencil.rows == NULL:
        dense.apply(n, pencil.values, scratch, out)
    else:
        memset(out, 0, n * sizeof(double))
        for p in range(pencil.entries):
            i, j = pencil.rows[p], pencil.columns[p]
            out[i] += pencil.values[p] * scratch[j]
            if i != j:
                out[j] += pencil.values[p] * scratch[i]
    if pencil.layout == NULL:
        dense.forward(n, n, pencil.lower, n, out)
    else:
        (<SparseFactor>pencil.layout).forward(pencil.lower, out)


cdef wide_void orthogonalise(double* basis, Py_ssize_t n, int last, double* along, double* norm) noexcept nogil:
    """Take the vectors up to `last` out of the next one. Gives its part along the last, and the length of the rest."""
    cdef double* vector = basis + (last + 1) * n
    cdef double fraction
    cdef int i
    for i in range(last, -1, -1):
        fraction = inner(n, basis + i * n, vector)
        add_scaled(n, -fraction, basis + i * n, vector)
        if i == last:
            along[0] = fraction
    norm[0] = sqrt(inner(n, vector, vector))


cdef double laguerre_step(
    const double* diagonal, const double* beside, int size, double shift, double* pivots
) noexcept nogil:
    """From a shift towards the least eigenvalue of a tridiagonal matrix, which it never passes; −1 if it lies above it.

    The determinant is the product of the pivots, so its logarithm's two derivatives are sums over theirs.
    """
    cdef double first = 0, second = 0, slope = 0, bend = 0, taken = 0, reciprocal
    cdef int k
    for k in range(size):
        pivots[k] = diagonal[k] - shift - taken
        if not pivots[k] > 0:
            return -1
        reciprocal = 1 / pivots[k]
        bend = taken * (bend - 2 * slope * slope) * reciprocal
        slope = (taken * slope - 1) * reciprocal
        first, second = first - slope, second + slope * slope - bend
        taken = beside[k] * beside[k] * reciprocal
    return size / (first + sqrt((size - 1) * max(size * second - first * first, 0)))


cdef double least_ritz_value(
    const double* diagonal, const double* beside, int size, double scale, double* last
) noexcept nogil:
    """`last` gets the last entry of its unit eigenvector, by inverse iteration."""
    cdef double pivots[MOST_STEPS]
    cdef double vector[MOST_STEPS]
    cdef double low = diagonal[0], width = 0, step, margin, norm = 1
    cdef int k, _
    for k in range(size):
        low = min(low, diagonal[k] - (beside[k - 1] if k else 0) - (beside[k] if k + 1 < size else 0))
        width = max(width, fabs(diagonal[k]))
        vector[k] = k == 0
    while True:
        margin = 1e-6 * max(fabs(low), scale) + 1e-14 * width
        step = laguerre_step(diagonal, beside, size, low - margin, pivots)
        if not step > 10 * margin:
            break
        low += step - margin
    if not step >= 0:
        last[0] = 1
        return low - margin
    low -= margin
    for _ in range(2):
        for k in range(1, size):
            vector[k] -= beside[k - 1] / pivots[k - 1] * vector[k - 1]
        for k in range(size - 1, -1, -1):
            vector[k] = (vector[k] - (beside[k] * vector[k + 1] if k + 1 < size else 0)) / pivots[k]
        norm = sqrt(inner(size, vector, vector))
    last[0] = fabs(vector[size - 1]) / norm
    return low


cdef double least_eigenvalue(const Pencil* pencil, double scale, double tolerance, double* work) noexcept nogil:
    """An estimate that errs on the low side, to about `tolerance` of the larger of itself and `scale`.

    `work` holds (MOST_STEPS + 2)·order numbers.
    """
    cdef int n = pencil.order, k, i, steps = min(n, <int>MOST_STEPS)
    cdef double diagonal[MOST_STEPS]
    cdef double beside[MOST_STEPS]
    cdef double* basis = work + n
    cdef double* newest
    cdef double norm, value = 0, error = 0
    cdef unsigned int state = 12345
    for i in range(n):
        state = state * 1664525U + 1013904223U
        basis[i] = (state >> 8) / 8388608.0 - 1
    norm = sqrt(inner(n, basis, basis))
    for k in range(steps):
        newest = basis + <Py_ssize_t>k * n
        for i in range(n):
            newest[i] *= 1 / norm
        apply(pencil, newest, newest + n, work)
        orthogonalise(basis, n, k, &diagonal[k], &norm)
        beside[k] = norm
        if not norm < 1e150:
            return -1e150
        if k + 1 == steps or norm <= 1e-9 * scale or (k >= 5 and (k & 1 or n > 100)):
            value = least_ritz_value(diagonal, beside, k + 1, scale, &error)
            error *= norm
            if error <= tolerance * max(fabs(value), scale):
                break
    return value - error / 4
