"""Hands a factorisation the columns of K = G·diag(weights)·G' + E, so that K itself is never stored.

K is Q, or [Q₁ A₂; A₂' −K₂] if the columns A₂ are kept out. G is the other columns, and E is all the rest.
"""

cimport cython
cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from fdipa_cli.backends.buffers cimport (
    accumulate, allocate, filled, flags, int_buffer, int_data, inverted, new_ints, same_rows,
)
from fdipa_cli.kernels.views cimport empty, floats, ints, writable

cnp.import_array()

cdef enum:
    DEEPEST = 4  # Columns with one pattern that are summed in one pass.
    LONG_RUN = 8  # From this many adjacent rows a sum is worth a loop without indices.


def explicit_entries(system, kept_out_array):
    """The places in K's lower triangle of the kept-out columns' entries, the column block's, and the row block's."""
    matrix, column_block, row_block = system.matrix, system.column_block, system.row_block
    cdef const int* starts = ints(matrix.starts)
    cdef const int* rows = ints(matrix.rows)
    cdef const unsigned char* kept_out = flags(kept_out_array)
    cdef list scratch = []
    cdef int width = len(kept_out_array), node = matrix.height, j, p, done = 0
    cdef int* nodes = int_buffer(scratch, width)
    cdef int64_t count = (len(column_block.rows) if column_block else 0) + (len(row_block.rows) if row_block else 0)
    for j in range(width):
        nodes[j], node, count = node, node + kept_out[j], count + kept_out[j] * (starts[j + 1] - starts[j])
    if count + node + width > INT_MAX:
        raise MemoryError("the KKT system has too many entries to factor")
    result = new_ints(count), new_ints(count)
    cdef int* lower = int_data(result[0])
    cdef int* upper = int_data(result[1])
    for j in range(width):
        for p in range(starts[j], starts[j + 1] if kept_out[j] else starts[j]):
            lower[done], upper[done], done = nodes[j], rows[p], done + 1
    if column_block:
        starts, rows = ints(column_block.starts), ints(column_block.rows)
        for j in range(len(column_block.starts) - 1):
            for p in range(starts[j], starts[j + 1]):
                lower[done], upper[done], done = nodes[rows[p]], nodes[j], done + 1
    if row_block:
        starts, rows = ints(row_block.starts), ints(row_block.rows)
        for j in range(len(row_block.starts) - 1):
            for p in range(starts[j], starts[j + 1]):
                lower[done], upper[done], done = rows[p], j, done + 1
    return result


@cython.final
cdef class Assembly:
    """Rows and columns are in elimination order. `signs` are those of the pivots; G has no entry in a negative row."""

    def __init__(self, system, kept_out, order, signs, skipped=None):
        """`signs` are in the original order. If no column is `kept_out`, the caller may sum some `skipped` itself."""
        self.buffers, self.size = [], len(order)
        self.signs = <double*>allocate(self.buffers, self.size * sizeof(double))
        self.height, self.width = system.matrix.height, len(kept_out)
        self.take_up(system)
        cdef int fixed_columns = self.width - system.varying, j
        self.fixed_end, self.kept_count = self.matrix_starts[fixed_columns], 0
        cdef const unsigned char* is_kept_out = flags(kept_out)
        cdef int* columns = int_buffer(self.buffers, self.size - self.height + 1)
        for j in range(self.width):
            columns[self.kept_count], self.kept_count = j, self.kept_count + is_kept_out[j]
        self.kept_out, self.floor = columns, empty(self.height) if self.kept_count else None
        cdef list scratch = []
        cdef const int* place = inverted(scratch, ints(order), self.size)
        cdef const double* given_signs = floats(signs)
        for j in range(self.size):
            self.signs[place[j]] = given_signs[j]
        self.arrange_columns(is_kept_out if skipped is None else flags(skipped), place)
        entry_rows, entry_columns = explicit_entries(system, kept_out)
        self.arrange_entries(entry_rows, entry_columns, place)

    def take_up(self, system):
        """Read from this system from now on. It has the pattern and the fixed values of the last."""
        matrix, column_block, row_block = system.matrix, system.column_block, system.row_block
        self.system_arrays = matrix, system.weights, system.diagonal, column_block, row_block
        self.matrix_starts, self.matrix_rows = ints(matrix.starts), ints(matrix.rows)
        self.matrix_values = floats(matrix.values)
        self.weights, self.given_diagonal = floats(system.weights), floats(system.diagonal)
        if column_block:
            self.column_block, self.column_block_count = floats(column_block.values), len(column_block.values)
        if row_block:
            self.row_block, self.row_block_count = floats(row_block.values), len(row_block.values)

    cdef int arrange_columns(self, const unsigned char* left_out, const int* place) except -1:
        """Find G's crossings row by row. Going through them in that order sorts each column."""
        cdef list scratch = []
        cdef const int* starts = self.matrix_starts
        cdef const int* rows = self.matrix_rows
        cdef int count = starts[self.width], j = 0, inside = 0, k, i, p, depth
        cdef int* depths = filled(scratch, self.width, 0)
        cdef int* ends = filled(self.buffers, self.size + 2, 0)
        while j < self.width:
            depth = 1
            if not left_out[j]:
                while depth < min(DEEPEST, self.width - j) and not left_out[j + depth]:
                    if not same_rows(starts, rows, j, j + depth):
                        break
                    depth += 1
                depths[j], inside = depth, inside + depth * (starts[j + 1] - starts[j])
                for p in range(starts[j], starts[j + 1]):
                    ends[place[rows[p]] + 2] += 1
            j += depth
        accumulate(ends, self.size)
        cdef Crossing* crossings = <Crossing*>allocate(self.buffers, ends[self.size + 1] * sizeof(Crossing))
        for j in range(self.width):
            for p in range(starts[j], starts[j + 1] if depths[j] else starts[j]):
                i = place[rows[p]]
                crossings[ends[i + 1]] = Crossing(p, starts[j + 1], j, depths[j], starts[j + 1] - starts[j])
                ends[i + 1] += 1
        self.crossing_starts, self.crossings = ends, crossings
        self.listable = self.fixed_end == count and inside // 2 <= ends[self.size]

        self.rows, self.sources = int_buffer(self.buffers, count), int_buffer(self.buffers, count - self.fixed_end)
        self.values = <double*>allocate(self.buffers, count * sizeof(double))
        for p in range(self.fixed_end, count):
            self.sources[p - self.fixed_end] = p
        cdef int* unfilled = <int*>memcpy(depths, starts, self.width * sizeof(int))
        cdef Crossing* crossing
        cdef int source
        for i in range(self.size):
            for j in range(ends[i], ends[i + 1]):
                crossing = &crossings[j]
                source, p = crossing.first, unfilled[crossing.column]
                crossing.first, unfilled[crossing.column], self.rows[p] = p, p + 1, i
                for k in range(crossing.depth):
                    self.values[p] = self.matrix_values[source]
                    if p >= self.fixed_end:
                        self.sources[p - self.fixed_end] = source
                    source, p = source + crossing.stride, p + crossing.stride
        return 0

    cdef int arrange_entries(self, rows, columns, const int* place) except -1:
        """Sort E's entries by column. Each column starts with its diagonal one."""
        cdef const int* one = ints(rows)
        cdef const int* other = ints(columns)
        cdef int count = len(rows), k, j
        cdef int* ends = filled(self.buffers, self.size + 2, 1)
        ends[0] = ends[1] = 0
        for k in range(count):
            ends[min(place[one[k]], place[other[k]]) + 2] += 1
        accumulate(ends, self.size)
        cdef Entry* entries = <Entry*>allocate(self.buffers, (self.size + count) * sizeof(Entry))
        for k in range(self.size):
            entries[ends[place[k] + 1]] = Entry(place[k], self.width + k)
            ends[place[k] + 1] += 1
        for k in range(count):
            j = min(place[one[k]], place[other[k]])
            entries[ends[j + 1]] = Entry(max(place[one[k]], place[other[k]]), self.width + self.size + k)
            ends[j + 1] += 1
        self.entry_starts, self.entries = ends, entries
        self.numbers = <double*>allocate(self.buffers, (self.width + self.size + count) * sizeof(double))
        return 0

    cpdef load(self, double floor_fraction):
        """Take the system's current values. Returns the floor that was added to Q's diagonal, if any.

        Without the kept-out columns Q₁ may be singular, so its diagonal grows by `floor_fraction` of theirs.
        """
        cdef const int* starts = self.matrix_starts
        cdef const int* rows = self.matrix_rows
        cdef const double* given = self.matrix_values
        cdef double* diagonal = self.numbers + self.width
        cdef double* out = diagonal + self.size
        cdef double* varying = self.values + self.fixed_end
        cdef double* floor
        cdef double weight
        cdef int k, j, p
        for p in range(starts[self.width] - self.fixed_end):
            varying[p] = given[self.sources[p]]
        memcpy(self.numbers, self.weights, self.width * sizeof(double))
        memcpy(diagonal, self.given_diagonal, self.height * sizeof(double))
        if self.kept_count:
            floor = <double*>memset(writable(self.floor), 0, self.height * sizeof(double))
            for k in range(self.kept_count):
                j = self.kept_out[k]
                diagonal[self.height + k], weight = -1 / self.weights[j], min(max(self.weights[j], 0), 1)
                for p in range(starts[j], starts[j + 1]):
                    floor[rows[p]] += given[p] * given[p] * weight
                    out[0], out = given[p], out + 1
            for k in range(self.height):
                floor[k] *= floor_fraction
                diagonal[k] += floor[k]
        for p in range(self.column_block_count):
            out[p] = -self.column_block[p]
        if self.row_block_count:
            memcpy(out + self.column_block_count, self.row_block, self.row_block_count * sizeof(double))
        return self.floor

    cdef void add_column(self, int j, double* column, const int* place) noexcept nogil:
        """Add K[i, j], times the sign of j, to column[place[i]] for every i ≥ j. Adjacent rows have adjacent places."""
        cdef const double* numbers = self.numbers
        cdef const double* values = self.values
        cdef const int* rows = self.rows
        cdef double diagonal = 0, sign = self.signs[j]
        cdef Crossing crossing
        cdef Entry entry
        for crossing in self.crossings[self.crossing_starts[j]:self.crossing_starts[j + 1]]:
            # With its depth a constant, each call compiles to loops of its own.
            if crossing.depth == 1:
                diagonal += add_products(1, crossing, rows, values, numbers, column, place)
            elif crossing.depth == 2:
                diagonal += add_products(2, crossing, rows, values, numbers, column, place)
            elif crossing.depth == 3:
                diagonal += add_products(3, crossing, rows, values, numbers, column, place)
            else:
                diagonal += add_products(DEEPEST, crossing, rows, values, numbers, column, place)
        column[place[j]] += diagonal
        for entry in self.entries[self.entry_starts[j]:self.entry_starts[j + 1]]:
            column[place[entry.row]] += sign * numbers[entry.number]

    cdef int64_t count_products(self, int j) noexcept nogil:
        """How many `list_column` writes."""
        cdef int64_t count = self.entry_starts[j + 1] - self.entry_starts[j]
        cdef Crossing crossing
        for crossing in self.crossings[self.crossing_starts[j]:self.crossing_starts[j + 1]]:
            count += <int64_t>crossing.depth * (crossing.end - crossing.first)
        return count

    cdef Product* list_column(self, int j, int offset, const int* place, Product* out) noexcept nogil:
        """Write out what `add_column` adds, with `offset` added to the targets. Returns where that ends."""
        cdef const int* rows = self.rows
        cdef const double* values
        cdef Crossing crossing
        cdef Entry entry
        cdef int k, q
        for crossing in self.crossings[self.crossing_starts[j]:self.crossing_starts[j + 1]]:
            for k in range(crossing.depth):
                values = self.values + k * crossing.stride
                for q in range(crossing.first, crossing.end):
                    out[0] = Product(values[crossing.first] * values[q], crossing.column + k, offset + place[rows[q]])
                    out += 1
        for entry in self.entries[self.entry_starts[j]:self.entry_starts[j + 1]]:
            out[0] = Product(self.signs[j], entry.number, offset + place[entry.row])
            out += 1
        return out

    cdef double diagonal(self, int j) noexcept nogil:
        """K[j, j], times the sign of j."""
        cdef double total = 0, value
        cdef Crossing crossing
        cdef Entry entry
        cdef int k
        for crossing in self.crossings[self.crossing_starts[j]:self.crossing_starts[j + 1]]:
            for k in range(crossing.depth):
                value = self.values[crossing.first + k * crossing.stride]
                total += self.numbers[crossing.column + k] * value * value
        for entry in self.entries[self.entry_starts[j]:self.entry_starts[j + 1]]:
            if entry.row == j:
                total += self.signs[j] * self.numbers[entry.number]
        return total

    def add_to(self, square):
        """Add the lower triangle of K to a column-major matrix."""
        cdef list scratch = []
        cdef int* identity = int_buffer(scratch, self.size)
        cdef double* columns = writable(square.T)
        cdef int j
        with nogil:
            for j in range(self.size):
                identity[j] = j
            for j in range(self.size):
                self.add_column(j, columns + <int64_t>j * self.size, identity)


cdef inline double add_products(
    int depth, Crossing crossing, const int* rows, const double* values, const double* weights, double* column,
    const int* place,
) noexcept nogil:
    """Add what a crossing gives below the diagonal, and return what it gives to the diagonal."""
    cdef double scales[DEEPEST]
    cdef Py_ssize_t k, q, length = crossing.end - crossing.first, stride = crossing.stride
    rows, values = rows + crossing.first, values + crossing.first
    for k in range(depth):
        scales[k] = weights[crossing.column + k] * values[k * stride]
    if length >= LONG_RUN and rows[length - 1] - rows[0] == length - 1:
        column += place[rows[0]]
        for q in range(1, length):
            column[q] += combined(depth, scales, values + q, stride)
    else:
        for q in range(1, length):
            column[place[rows[q]]] += combined(depth, scales, values + q, stride)
    return combined(depth, scales, values, stride)


cdef inline double combined(int depth, const double* scales, const double* values, Py_ssize_t stride) noexcept nogil:
    cdef double total = scales[0] * values[0]
    cdef int k
    for k in range(1, depth):
        total += scales[k] * values[k * stride]
    return total


def scaled_columns(system, chosen_array, dense):
    """Write the chosen columns, each times the root of its weight, into a column-major matrix that is otherwise 0."""
    cdef const int* starts = ints(system.matrix.starts)
    cdef const int* rows = ints(system.matrix.rows)
    cdef const double* values = floats(system.matrix.values)
    cdef const double* weights = floats(system.weights)
    cdef const unsigned char* chosen = flags(chosen_array)
    cdef double* column = writable(dense.T)
    cdef int height = len(dense), j, p
    cdef double scale
    for j in range(len(chosen_array)):
        if chosen[j]:
            scale = sqrt(weights[j])
            for p in range(starts[j], starts[j + 1]):
                column[rows[p]] = scale * values[p]
            column += height
