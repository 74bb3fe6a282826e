"""Threshold incomplete Cholesky factorisation L·diag(±1)·L', column by column, and solves with it."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort

from fdipa_cli.kernels cimport dense
from fdipa_cli.backends.assembly cimport Assembly
from fdipa_cli.backends.panel cimport factor_panel

from fdipa_cli.kernels.checkpoint import checkpoint

cdef enum:
    CHECKPOINT_EVERY = 32  # Columns.
    LEAST_TAIL = 200  # A shorter tail gains nothing from BLAS.


cdef int ascending(const void* left, const void* right) noexcept nogil:
    return (<const int*>left)[0] - (<const int*>right)[0]


cdef class Factor:
    """An entry is dropped if it would be below the tolerance in the factor of K scaled to a unit diagonal.

    The unit of a pivot is its terms: its diagonal entry, and what pivots of the other sign have added to it. The rows
    and columns marked `whole` lose no entry, so that their equations hold exactly. Once a column is half full in spite
    of dropping, and the rest have one sign, they are a dense tail, factored completely.
    """

    cdef Assembly matrix
    cdef const int[::1] pattern_starts, pattern_rows
    cdef const unsigned char[::1] whole
    cdef int size, tail_start
    cdef double shifts[2]
    cdef int64_t[::1] starts, cursor
    cdef int[::1] rows, identity, first_waiting, next_waiting, seen, found
    cdef double[::1] values, reciprocals, terms, column, tail

    def __init__(self, Assembly matrix, pattern_starts, pattern_rows, whole):
        """The pattern is that of K's strict lower triangle."""
        self.matrix, self.size, self.whole = matrix, matrix.size, whole.view(np.uint8)
        self.pattern_starts, self.pattern_rows = pattern_starts, pattern_rows
        self.starts, self.cursor = np.zeros((2, self.size + 1), np.int64)
        self.first_waiting, self.next_waiting, self.seen, self.found = np.empty((4, self.size), np.int32)
        self.reciprocals, self.terms, self.column = np.zeros((3, self.size))
        self.identity = np.arange(self.size, dtype=np.int32)
        self.rows, self.values = np.empty(self.size, np.int32), np.empty(self.size)

    @property
    def nonzeros(self):
        cdef int64_t tail = self.size - self.tail_start
        return self.starts[self.tail_start] + self.tail_start + tail * (tail + 1) // 2

    def factor(self, double tolerance, double shift, double whole_shift, double tiny):
        """Each pivot grows by a part of its terms, `shift` or `whole_shift`. False if one falls to `tiny` of them."""
        cdef int j, count, last_change = -1
        self.shifts = [shift, whole_shift]
        self.first_waiting[:] = -1
        self.seen[:] = -1
        self.column[:] = 0
        self.tail, self.tail_start = None, self.size
        for j in range(self.size):
            self.terms[j] = self.matrix.diagonal(j)
            if self.matrix.signs[j] != self.matrix.signs[self.size - 1]:
                last_change = j
        for j in range(self.size):
            if j % CHECKPOINT_EVERY == 0:
                checkpoint()
            count = self.gather(j)
            if self.terms[j] > 0 and not self.column[j] > tiny * self.terms[j]:
                return False
            self.store(j, count, tolerance)
            if j > last_change and LEAST_TAIL <= self.size - j <= 2 * (self.starts[j + 1] - self.starts[j]):
                return self.factor_tail(j + 1, tiny)
        return True

    cdef int gather(self, int j) noexcept:
        """Column j after the updates from the sparse columns, in `column`. Returns how many rows are `found`."""
        cdef int count = 0, k = self.first_waiting[j], following, i
        cdef int64_t p
        cdef double weight
        cdef double* column = &self.column[0]
        cdef int* seen = &self.seen[0]
        cdef int* found = &self.found[0]
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        self.matrix.add_column(j, column, &self.identity[0])
        column[j] += self.shifts[self.whole[j]] * self.terms[j]
        seen[j] = j
        for p in range(self.pattern_starts[j], self.pattern_starts[j + 1]):
            found[count] = self.pattern_rows[p]
            seen[found[count]] = j
            count += 1
        while k >= 0:
            following = self.next_waiting[k]
            weight = values[self.cursor[k]] * self.matrix.signs[k] * self.matrix.signs[j]
            for p in range(self.cursor[k], self.starts[k + 1]):
                i = rows[p]
                column[i] -= weight * values[p]
                if seen[i] != j:
                    seen[i] = j
                    found[count] = i
                    count += 1
            self.cursor[k] += 1
            self.enqueue(k)
            k = following
        return count

    cdef inline void enqueue(self, int k) noexcept:
        """Let column k wait for the row of its next entry."""
        if self.cursor[k] < self.starts[k + 1]:
            self.next_waiting[k] = self.first_waiting[self.rows[self.cursor[k]]]
            self.first_waiting[self.rows[self.cursor[k]]] = k

    cdef store(self, int j, int count, double tolerance):
        cdef int p, i, kept = 0
        cdef int64_t start = self.starts[j]
        cdef double least = tolerance * tolerance * self.column[j]
        self.reciprocals[j] = 1 / sqrt(self.column[j]) if self.terms[j] > 0 else 0
        self.column[j] = 0
        for p in range(count):
            i = self.found[p]
            if self.whole[i] or self.whole[j] or self.column[i] * self.column[i] > least * self.terms[i]:
                self.found[kept] = i
                kept += 1
            else:
                self.column[i] = 0
        if start + kept > self.rows.shape[0]:
            self.rows = np.resize(self.rows, (start + kept) * 3 // 2)
            self.values = np.resize(self.values, (start + kept) * 3 // 2)
        qsort(&self.found[0], kept, sizeof(int), ascending)
        for p in range(kept):
            i = self.found[p]
            self.rows[start + p], self.values[start + p] = i, self.column[i] * self.reciprocals[j]
            if self.matrix.signs[i] != self.matrix.signs[j]:
                self.terms[i] += self.values[start + p] * self.values[start + p]
            self.column[i] = 0
        self.starts[j + 1], self.cursor[j] = start + kept, start
        self.enqueue(j)

    cdef bint factor_tail(self, int first, double tiny) except -1:
        cdef int j, i, order = self.size - first
        cdef double[::1] least = tiny * np.asarray(self.terms[first:])
        self.tail, self.tail_start = np.zeros(<int64_t>order * order), first
        for j in range(first, self.size):
            checkpoint()
            self.gather(j)
            for i in range(j, self.size):
                self.tail[<int64_t>(j - first) * order + i - first], self.column[i] = self.column[i], 0
        return factor_panel(&self.tail[0], order, order, order, &least[0], &self.reciprocals[first]) == 0

    def solve(self, double[::1] x):
        """Overwrite x with the solution, in elimination order."""
        cdef int j, order = self.size - self.tail_start
        cdef int64_t p
        cdef double value
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        for j in range(self.tail_start):
            x[j] = value = x[j] * self.reciprocals[j]
            for p in range(self.starts[j], self.starts[j + 1]):
                x[rows[p]] -= value * values[p]
        if order:
            dense.forward(order, order, &self.tail[0], order, &x[self.tail_start])
            for j in range(self.tail_start, self.size):
                x[j] *= self.matrix.signs[j]
            dense.backward(order, order, &self.tail[0], order, &x[self.tail_start])
        for j in range(self.tail_start - 1, -1, -1):
            value = x[j] * self.matrix.signs[j]
            for p in range(self.starts[j], self.starts[j + 1]):
                value -= x[rows[p]] * values[p]
            x[j] = value * self.reciprocals[j]
