"""The first rounds of colour refinement, by hashes alone. Most models show here that they have too little symmetry."""

import numpy as np

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from fdipa_cli.lp.folding.hashing cimport hashed, mixed

# A sweep reads the whole matrix, so the rest is left to `refine` after this many,
cdef int MOST_SWEEPS = 16
# or when one finds no more than this share of the colours that may still be found.
cdef double SLOW = 0.01


def colour(model, int most):
    """A hash for each column and then each row, equal wherever they can fold. None if over `most` differ."""
    cdef const int[::1] starts = model.matrix.starts, rows = model.matrix.rows
    cdef const double[::1] values = model.matrix.values, cost = model.cost
    cdef const double[::1] col_lower = model.col_lower, col_upper = model.col_upper
    cdef const double[::1] row_lower = model.row_lower, row_upper = model.row_upper
    cdef int width = cost.shape[0], height = row_lower.shape[0], i, j, p, of_columns, of_rows, before
    space = np.empty(width + height + max(width, height) + 1, np.uint64)
    cdef uint64_t[::1] words = space
    cdef uint64_t* columns = &words[0]
    cdef uint64_t* lines = columns + width
    cdef uint32_t* seen = <uint32_t*>(lines + height)
    cdef uint64_t total
    with nogil:
        for j in range(width):
            columns[j] = mixed(hashed(cost[j] + 0.0, of_bounds(col_lower[j], col_upper[j])))
        for i in range(height):
            lines[i] = of_bounds(row_lower[i], row_upper[i])
        of_columns, of_rows = distinct(columns, width, seen), distinct(lines, height, seen)
        for _ in range(MOST_SWEEPS):
            before = of_columns + of_rows
            if before > most:
                break
            for j in range(width):
                total = columns[j]
                for p in range(starts[j], starts[j + 1]):
                    total += hashed(values[p], lines[rows[p]])
                columns[j] = mixed(total)
            of_columns = distinct(columns, width, seen)
            if of_columns + of_rows > most:
                break
            for j in range(width):
                total = columns[j]
                for p in range(starts[j], starts[j + 1]):
                    lines[rows[p]] += hashed(values[p], total)
            for i in range(height):
                lines[i] = mixed(lines[i])
            of_rows = distinct(lines, height, seen)
            if of_columns + of_rows - before <= SLOW * (most - before):
                break
    return space[:width + height] if of_columns + of_rows <= most else None


cdef inline uint64_t of_bounds(double lower, double upper) noexcept nogil:
    return mixed(hashed(lower + 0.0, hashed(upper + 0.0, 1)))


cdef int distinct(const uint64_t* hashes, int count, uint32_t* seen) noexcept nogil:
    """At most the number of different hashes, and about 2% less. Each sets one of the 32·count bits of `seen`."""
    cdef int k, found = 0
    cdef uint32_t bit
    cdef uint32_t* word
    memset(seen, 0, count * sizeof(uint32_t))
    for k in range(count):
        word, bit = seen + ((hashes[k] >> 32) * count >> 32), 1U << (hashes[k] & 31)
        found += not word[0] & bit
        word[0] |= bit
    return found
