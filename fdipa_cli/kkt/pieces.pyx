"""The passes over an SDP's entries that make its `Pieces` and its `Pattern`; see `kkt.block_form`."""

import numpy as np

cimport numpy as cnp
from libc.math cimport fabs
from libc.stdint cimport int64_t

from fdipa_cli.kernels.views cimport empty, floats, ints, of_type, writable

cnp.import_array()


cdef inline object new_ints(Py_ssize_t size):
    return of_type(size, cnp.NPY_INT)


def count_pieces(form, entries_array):
    """For entries that come variable by variable: the piece of each, and each piece's variable, block and length."""
    cdef Py_ssize_t k, total = len(entries_array)
    owners_array, table, latest_array = new_ints(total), np.empty((total, 3), np.int32), new_ints(len(form.orders))
    latest_array[:] = -1
    cdef const int* entries = ints(entries_array)
    cdef const int* variables = ints(form.variables)
    cdef const int* blocks = ints(form.blocks)
    cdef int* owners = <int*>ints(owners_array)
    cdef int* latest = <int*>ints(latest_array)
    cdef int* pieces = <int*>ints(table)
    cdef int variable, block, count = 0
    for k in range(total):
        variable, block = variables[entries[k]], blocks[entries[k]]
        if latest[block] < 0 or pieces[3 * <Py_ssize_t>latest[block]] != variable:
            latest[block] = count
            pieces[3 * <Py_ssize_t>count], pieces[3 * <Py_ssize_t>count + 1] = variable, block
            pieces[3 * <Py_ssize_t>count + 2] = 0
            count += 1
        owners[k] = latest[block]
        pieces[3 * <Py_ssize_t>owners[k] + 2] += 1
    return owners_array, table[:count, 0], table[:count, 1], table[:count, 2]


def group(form, entries_array, owners_array, cursors_array):
    """The entries, and their rows, columns and values, piece by piece. Overwrites `cursors`, the pieces' starts."""
    cdef Py_ssize_t k, at, total = len(entries_array)
    result = new_ints(total), new_ints(total), new_ints(total), empty(total)
    cdef const int* entries = ints(entries_array)
    cdef const int* owners = ints(owners_array)
    cdef const int* rows = ints(form.rows)
    cdef const int* columns = ints(form.columns)
    cdef const double* values = floats(form.values)
    cdef int* cursors = <int*>ints(cursors_array)
    cdef int* new_entries = <int*>ints(result[0])
    cdef int* new_rows = <int*>ints(result[1])
    cdef int* new_columns = <int*>ints(result[2])
    cdef double* new_values = writable(result[3])
    for k in range(total):
        at = cursors[owners[k]]
        cursors[owners[k]] += 1
        new_entries[at], new_values[at] = entries[k], values[entries[k]]
        new_rows[at], new_columns[at] = rows[entries[k]], columns[entries[k]]
    return result


cdef struct Numbering:
    #: The number of each position of the block in hand. It holds only if `rows` and `columns` agree with it.
    int* lookup
    int* rows
    int* columns
    int order, first, count


cdef inline int number(Numbering* seen, int row, int column) noexcept:
    cdef int* slot = seen.lookup + <Py_ssize_t>row * seen.order + column
    if not (seen.first <= slot[0] < seen.count and seen.rows[slot[0]] == row and seen.columns[slot[0]] == column):
        slot[0], seen.rows[seen.count], seen.columns[seen.count] = seen.count, row, column
        seen.count += 1
    return slot[0]


def number_positions(form, pieces, constant_starts_array, constants_array):
    """The fields of a `Pattern`, in its order. The entries of C are given block by block."""
    cdef Py_ssize_t b, k, e, line = 0, count = len(form.orders), lines = len(form.line_blocks)
    cdef Py_ssize_t room = min(len(form.values) + lines, form.offsets[count])
    starts_array, moving_array = of_type(count + 1, cnp.NPY_INT64), of_type(count, cnp.NPY_INT64)
    found = new_ints(room), new_ints(room)
    result = new_ints(len(form.values)), new_ints(lines), new_ints(len(pieces.entries)), new_ints(len(pieces.variables))
    lookup = np.zeros(int(form.orders.max()) ** 2, np.int32)
    cdef Numbering seen = Numbering(<int*>ints(lookup), <int*>ints(found[0]), <int*>ints(found[1]), 0, 0, 0)
    cdef int64_t* starts = <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>starts_array)
    cdef int64_t* moving = <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>moving_array)
    cdef int* of_entries = <int*>ints(result[0])
    cdef int* diagonal = <int*>ints(result[1])
    cdef int* within = <int*>ints(result[2])
    cdef int* needed = <int*>ints(result[3])
    cdef const int* orders = ints(form.orders)
    cdef const int* rows = ints(form.rows)
    cdef const int* columns = ints(form.columns)
    cdef const int* firsts = ints(pieces.first_of_block)
    cdef const int* piece_starts = ints(pieces.starts)
    cdef const int* entries = ints(pieces.entries)
    cdef const int* constant_starts = ints(constant_starts_array)
    cdef const int* constants = ints(constants_array)
    for b in range(count):
        seen.order = orders[b]
        seen.first = starts[b] = seen.count
        for k in range(firsts[b + 1] - 1, firsts[b] - 1, -1):
            for e in range(piece_starts[k + 1] - 1, piece_starts[k] - 1, -1):
                of_entries[entries[e]] = number(&seen, rows[entries[e]], columns[entries[e]])
                within[e] = of_entries[entries[e]] - seen.first
            needed[k] = seen.count - seen.first
        for k in range(orders[b]):
            diagonal[line + k] = number(&seen, k, k)
        line, moving[b] = line + orders[b], seen.count
        for e in range(constant_starts[b], constant_starts[b + 1]):
            of_entries[constants[e]] = number(&seen, rows[constants[e]], columns[constants[e]])
    starts[count] = seen.count
    return starts_array, moving_array, found[0][:seen.count].copy(), found[1][:seen.count].copy(), *result


cdef class Splitter:
    """Writes sparse symmetric matrices as short sums of outer products l·r' of sparse vectors.

    Vector 2t is the l of term t and vector 2t + 1 its r.
    """

    cdef const int[::1] rows, columns
    cdef const double[::1] values
    cdef int[::1] degrees, owned, touched, indices
    cdef int64_t[::1] vector_starts, cursor
    cdef double[::1] weights, line
    cdef int64_t vectors
    cdef int touched_count

    cdef int64_t open_vector(self, int length) noexcept:
        self.vectors += 1
        self.vector_starts[self.vectors] = self.vector_starts[self.vectors - 1] + length
        return self.vector_starts[self.vectors - 1]

    cdef inline void put(self, int64_t at, int index, double weight) noexcept:
        self.indices[at], self.weights[at] = index, weight

    cdef inline void count(self, int node) noexcept:
        if self.degrees[node] == 0:
            self.touched[self.touched_count] = node
            self.touched_count += 1
        self.degrees[node] += 1

    cdef inline int keeper(self, int64_t e) noexcept:
        """The end of an entry with more entries, so that a few such lines cover them all."""
        return self.rows[e] if self.degrees[self.rows[e]] >= self.degrees[self.columns[e]] else self.columns[e]

    cdef void split(self, int64_t first, int64_t end) noexcept:
        cdef int64_t e, size
        cdef int k, cover = 0
        self.touched_count = 0
        for e in range(first, end):
            self.count(self.rows[e])
            if self.rows[e] != self.columns[e]:
                self.count(self.columns[e])
        size = self.touched_count
        if not (size > 1 and end - first == size * (size + 1) // 2 and self.as_rank_one(first, end)):
            for e in range(first, end):
                cover += self.owned[self.keeper(e)] == 0
                self.owned[self.keeper(e)] += 1
            if 2 * cover < size:
                self.by_cover(first, end)
            else:
                self.by_rows(first, end)
        for k in range(size):
            self.degrees[self.touched[k]] = self.owned[self.touched[k]] = 0

    cdef bint as_rank_one(self, int64_t first, int64_t end) noexcept:
        """One term, a·a'/a₀ with a the first line, if that is the matrix up to rounding."""
        cdef int pivot = self.touched[0], k, node
        cdef int64_t e, left, right
        cdef double expected
        for e in range(first, end):
            if self.rows[e] == pivot or self.columns[e] == pivot:
                self.line[self.rows[e] + self.columns[e] - pivot] = self.values[e]
        for e in range(first, end):
            expected = self.line[self.rows[e]] * self.line[self.columns[e]] / self.line[pivot]
            if not fabs(expected / self.values[e] - 1) < 1e-15:
                return False
        left, right = self.open_vector(self.touched_count), self.open_vector(self.touched_count)
        for k in range(self.touched_count):
            node = self.touched[k]
            self.put(left + k, node, self.line[node] / self.line[pivot])
            self.put(right + k, node, self.line[node])
        return True

    cdef void by_rows(self, int64_t first, int64_t end) noexcept:
        """A term eᵢ·aᵢ' for each row i that has entries."""
        cdef int k, i, j
        cdef int64_t e
        for k in range(self.touched_count):
            i = self.touched[k]
            self.put(self.open_vector(1), i, 1)
            self.cursor[i] = self.open_vector(self.degrees[i])
        for e in range(first, end):
            i, j = self.rows[e], self.columns[e]
            self.put(self.cursor[i], j, self.values[e])
            self.cursor[i] += 1
            if i != j:
                self.put(self.cursor[j], i, self.values[e])
                self.cursor[j] += 1

    cdef void by_cover(self, int64_t first, int64_t end) noexcept:
        """Terms eᵢ·hᵢ' and hᵢ·eᵢ' for each line i of a cover, as suits the matrices of A'P + PA."""
        cdef int k, i, j
        cdef int64_t e
        cdef double value
        for k in range(self.touched_count):
            i = self.touched[k]
            if self.owned[i]:
                self.put(self.open_vector(1), i, 1)
                self.cursor[i] = self.open_vector(self.owned[i])
                self.open_vector(self.owned[i])
                self.put(self.open_vector(1), i, 1)
        for e in range(first, end):
            i = self.keeper(e)
            j = self.rows[e] + self.columns[e] - i
            value = self.values[e] / 2 if i == j else self.values[e]
            self.put(self.cursor[i], j, value)
            self.put(self.cursor[i] + self.owned[i], j, value)
            self.cursor[i] += 1


def split(const int[::1] starts, rows, columns, values, int order):
    """Split each matrix, given by one triangle. Returns each one's first term, and the vectors as sparse columns."""
    cdef Splitter splitter = Splitter()
    cdef int k, count = starts.shape[0] - 1
    room = 4 * len(values) + 1
    first_terms, vector_starts = np.zeros(count + 1, np.int64), np.empty(room, np.int64)
    indices, weights = np.empty(room, np.int32), np.empty(room)
    cdef int64_t[::1] firsts = first_terms
    vector_starts[0] = 0
    splitter.rows, splitter.columns, splitter.values = rows, columns, values
    splitter.vector_starts, splitter.indices, splitter.weights = vector_starts, indices, weights
    splitter.degrees, splitter.owned, splitter.touched = np.zeros((3, order), np.int32)
    splitter.cursor, splitter.line = np.empty(order, np.int64), np.empty(order)
    for k in range(count):
        splitter.split(starts[k], starts[k + 1])
        firsts[k + 1] = splitter.vectors // 2
    used = vector_starts[splitter.vectors]
    return first_terms, vector_starts[:splitter.vectors + 1].copy(), indices[:used].copy(), weights[:used].copy()
