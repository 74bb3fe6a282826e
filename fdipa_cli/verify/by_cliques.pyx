"""Whether a sparse matrix is positive definite, by a Cholesky factorisation that goes clique by clique."""

from libc.stdint cimport int64_t

from fdipa_cli.kernels cimport dense, square


def factor(double[::1] matrix, const int[::1] orders, const int[::1] owned, const int64_t[::1] originals):
    """The matrix lies on a cover, with zeros in the separators, and is overwritten. False if it has no factor."""
    cdef Py_ssize_t k, i, j, n, own, start = 0, turn = 0
    cdef double* a
    for k in range(orders.shape[0]):
        n, own, a = orders[k], owned[k], &matrix[start]
        if not square.cholesky(a, own, n):
            return False
        if own < n:
            dense.divide(n - own, own, a, n, a + own, n)
            dense.lower_gram(n - own, n - own, own, -1, a + own, n, 0, a + own * (n + 1), n)
            for j in range(own, n):
                for i in range(own, n):
                    matrix[originals[turn]] += a[min(i, j) * n + max(i, j)]
                    turn += 1
        start += n * n
    return True
