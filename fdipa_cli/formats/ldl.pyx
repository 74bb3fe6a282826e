"""L·D·L' of a sparse matrix that may be singular. The libraries' sparse factorisations cannot leave out a pivot."""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t


def factor(upper, const int[::1] parent, const int64_t[::1] starts, double rounding):
    """The rows and values of L·√D, whose columns begin at `starts`, and whether each row failed.

    `upper` is the upper triangle, and `parent` its elimination tree. A pivot within the fraction `rounding` of its
    diagonal entry leaves a column of zeros. A row fails if more than that fraction of one of its entries is lost so.
    """
    cdef const int[::1] given_starts = upper.starts, given_rows = upper.rows
    cdef const double[::1] given = upper.values
    cdef int order = parent.shape[0], k, i, top, length
    cdef Py_ssize_t p
    cdef double pivot, entry
    cdef int[::1] rows = np.zeros(starts[order], np.int32), pattern = np.empty(order, np.int32)
    cdef int[::1] seen = np.full(order, -1, np.int32)
    cdef double[::1] values = np.zeros(starts[order]), work = np.zeros(order), pivots = np.zeros(order)
    cdef double[::1] sizes = np.zeros(order)
    cdef int64_t[::1] ends = np.array(starts)
    cdef unsigned char[::1] failed = np.zeros(order, np.uint8)
    with nogil:
        for k in range(order):
            # Row k of L has its entries on the tree's paths from those of the matrix up to k.
            top, seen[k] = order, k
            for p in range(given_starts[k], given_starts[k + 1]):
                i, length = given_rows[p], 0
                work[i] = given[p]
                while seen[i] != k:
                    pattern[length], seen[i] = i, k
                    i, length = parent[i], length + 1
                while length:
                    top, length = top - 1, length - 1
                    pattern[top] = pattern[length]
            pivot, work[k] = work[k], 0
            sizes[k] = sqrt(rounding * fabs(pivot))
            for top in range(top, order):
                i = pattern[top]
                entry, work[i] = work[i], 0
                if pivots[i] == 0:
                    failed[k] |= not fabs(entry) <= sizes[i] * sizes[k]
                    continue
                for p in range(starts[i] + 1, ends[i]):
                    work[rows[p]] -= values[p] * entry
                rows[ends[i]], values[ends[i]] = k, entry / pivots[i]
                pivot -= values[ends[i]] * entry
                ends[i] += 1
            failed[k] |= not pivot >= -sizes[k] * sizes[k]
            if pivot > sizes[k] * sizes[k]:
                pivots[k], rows[ends[k]], values[ends[k]] = pivot, k, 1
                ends[k] += 1
        for k in range(order):
            for p in range(starts[k], ends[k]):
                values[p] *= sqrt(pivots[k])
    return np.asarray(rows), np.asarray(values), np.asarray(failed).view(bool)
