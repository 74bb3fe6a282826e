"""The first rounds of colour refinement, by hashes alone. Most models show here that they have too little symmetry."""

import numpy as np

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from fdipa_cli.lp.folding.hashing cimport hashed, mixed, weight

# A sweep reads the whole matrix, so the rest is left to `refine` after this many,
cdef int MOST_SWEEPS = 16
# or when one finds no more than this fraction of the colours that may still be found.
cdef double SLOW = 0.01


def colour(model, int most):
    """A hash for each column and then each row, equal wherever they can fold. None if over `most` differ."""
    cdef const int[::1] starts = model.matrix.starts, rows = model.matrix.rows
    cdef const double[::1] values = model.matrix.values, cost = model.cost
    cdef const double[::1] col_lower = model.col_lower, col_upper = model.col_upper
    cdef const double[::1] row_lower = model.row_lower, row_upper = model.row_upper
    cdef int width = cost.shape[0], height = row_lower.shape[0], i, j, sweep, of_columns = 0, of_rows = 0, before
    space = np.zeros(width + 2 * height + max(width, height) // 2 + 1, np.uint64)
    cdef uint64_t[::1] words = space
    cdef uint64_t* columns = &words[0]
    cdef uint64_t* lines = columns + width
    cdef uint64_t* sums = lines + height
    cdef uint32_t* seen = <uint32_t*>(sums + height)
    cdef uint64_t total
    cdef Py_ssize_t p
    with nogil:
        for i in range(height):
            lines[i] = of_bounds(row_lower[i], row_upper[i])
            of_rows += is_new(lines[i], seen, height)
        for sweep in range(MOST_SWEEPS):
            before, of_columns = of_columns + of_rows, 0
            memset(seen, 0, width * sizeof(uint32_t))
            for j in range(width):
                total = columns[j] if sweep else hashed(cost[j] + 0.0, of_bounds(col_lower[j], col_upper[j]))
                for p in range(starts[j], starts[j + 1]):
                    total += weight(values[p]) * lines[rows[p]]
                columns[j] = total = mixed(total)
                of_columns += is_new(total, seen, width)
                if of_columns + of_rows > most:
                    with gil:
                        return None
                for p in range(starts[j], starts[j + 1]):
                    sums[rows[p]] += weight(values[p]) * total
            of_rows = 0
            memset(seen, 0, height * sizeof(uint32_t))
            for i in range(height):
                lines[i] = mixed(lines[i] + sums[i])
                of_rows += is_new(lines[i], seen, height)
            if of_columns + of_rows > most or of_columns + of_rows - before <= SLOW * (most - before):
                break
    return space[:width + height] if of_columns + of_rows <= most else None


cdef inline uint64_t of_bounds(double lower, double upper) noexcept nogil:
    return hashed(lower + 0.0, hashed(upper + 0.0, 1))


cdef inline bint is_new(uint64_t colour, uint32_t* seen, int words) noexcept nogil:
    """Set the colour's bit in `seen`. With a word for each line, about 2% of the new colours find theirs taken."""
    cdef uint32_t* word = seen + ((colour >> 32) * words >> 32)
    cdef uint32_t old = word[0]
    word[0] |= 1U << (colour & 31)
    return word[0] != old
