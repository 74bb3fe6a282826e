"""The first rounds of colour refinement, by hashes alone. Most models show here that they have too little symmetry."""

cimport numpy as cnp
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from fdipa_cli.kernels.views cimport floats, ints, of_type
from fdipa_cli.lp.folding.hashing cimport hashed, mixed, weight

cnp.import_array()

# A sweep reads the whole matrix, so the rest is left to `refine` after this many,
cdef int MAX_SWEEPS = 16
# or when one finds no more than this fraction of the colours that may still be found.
cdef double SLOW = 0.01


def colour(model, int most):
    """A hash for each column and then each row, equal wherever they can fold. None if over `most` differ."""
    cdef const int* starts = ints(model.matrix.starts)
    cdef const int* rows = ints(model.matrix.rows)
    cdef const double* values = floats(model.matrix.values)
    cdef const double* cost = floats(model.cost)
    cdef const double* col_lower = floats(model.col_lower)
    cdef const double* col_upper = floats(model.col_upper)
    cdef const double* row_lower = floats(model.row_lower)
    cdef const double* row_upper = floats(model.row_upper)
    cdef int width = len(model.cost), height = len(model.row_lower), i, j, sweep, of_columns = 0, of_rows = 0, before
    space = of_type(width + 2 * <Py_ssize_t>height + max(width, height) // 2 + 1, cnp.NPY_UINT64)
    cdef uint64_t* columns = <uint64_t*>cnp.PyArray_DATA(space)
    memset(columns, 0, len(space) * sizeof(uint64_t))
    cdef uint64_t* lines = columns + width
    cdef uint64_t* sums = lines + height
    cdef uint32_t* seen = <uint32_t*>(sums + height)
    cdef uint64_t total
    cdef Py_ssize_t p
    with nogil:
        for i in range(height):
            lines[i] = of_bounds(row_lower[i], row_upper[i])
            of_rows += is_new(lines[i], seen, height)
        for sweep in range(MAX_SWEEPS):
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
