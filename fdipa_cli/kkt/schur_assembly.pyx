"""Assembles the Schur complement, Qᵢⱼ = Σ over blocks of tr(Fᵢ·X·Fⱼ·S⁻¹).

A *piece* is one Fᵢ within one block. For each piece, G = X·Fᵢ·S⁻¹ is found on the positions that it and the later
pieces of its block use, a leading part of the pattern, and then multiplied with those pieces. Eight pieces go side by
side, so that each index is read once for eight multiplications.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from fdipa_cli.kernels cimport crew, dense, square
from fdipa_cli.kernels.lines cimport add_scaled
from fdipa_cli.kernels.platform cimport take_next, wide_void
from fdipa_cli.kernels.views cimport empty, floats, ints, writable, zeros

from fdipa_cli.kernels.checkpoint import checkpoint

cnp.import_array()

cdef enum:
    LANES = 8
    MOST_LANE_TERMS = 32
    SHARED_FROM = 5000  # A block's pieces, times their number and its order together.
    GEMM_ADVANTAGE = 12  # How many times faster a multiplication runs in gemm than in a sparse product.


cdef wide_void fill_lanes(
    Py_ssize_t n, const double* left, const double* right, int terms, const int* rows, const int* columns, int needed,
    double* out,
) noexcept nogil:
    """out[p] = Gᵢⱼ + Gⱼᵢ, or Gᵢᵢ, for G = Σ leftₜ·rightₜ'. The arrays are indexed by term, row and lane."""
    cdef double total[LANES]
    cdef double mirrored[LANES]
    cdef Py_ssize_t p, t, lane, i, j
    cdef double fraction
    for p in range(needed):
        i, j = <Py_ssize_t>rows[p] * LANES, <Py_ssize_t>columns[p] * LANES
        fraction = 0.5 if i == j else 1
        for lane in range(LANES):
            total[lane] = mirrored[lane] = 0
        for t in range(terms):
            for lane in range(LANES):
                total[lane] += left[i + lane] * right[j + lane]
                mirrored[lane] += left[j + lane] * right[i + lane]
            i += n * LANES
            j += n * LANES
        for lane in range(LANES):
            out[p * LANES + lane] = fraction * (total[lane] + mirrored[lane])


cdef wide_void dot_lanes(
    const double* samples, const int* starts, int pieces, const int* positions, const double* values, double* out
) noexcept nogil:
    """The inner products of the eight G with each of the pieces."""
    cdef double even[LANES]
    cdef double odd[LANES]
    cdef int k, e, lane
    for k in range(pieces):
        for lane in range(LANES):
            even[lane] = odd[lane] = 0
        e = starts[k]
        while e + 1 < starts[k + 1]:
            for lane in range(LANES):
                even[lane] += values[e] * samples[<Py_ssize_t>positions[e] * LANES + lane]
                odd[lane] += values[e + 1] * samples[<Py_ssize_t>positions[e + 1] * LANES + lane]
            e += 2
        if e < starts[k + 1]:
            for lane in range(LANES):
                even[lane] += values[e] * samples[<Py_ssize_t>positions[e] * LANES + lane]
        for lane in range(LANES):
            out[<Py_ssize_t>k * LANES + lane] = even[lane] + odd[lane]


cdef wide_void combine_columns(
    const double* matrix, Py_ssize_t n, const int* indices, const double* weights, int count, double* out
) noexcept nogil:
    cdef const double* column = matrix + indices[0] * n
    cdef double weight = weights[0]
    cdef const double* others[4]
    cdef double four[4]
    cdef Py_ssize_t i, k = 1, lane
    for i in range(n):
        out[i] = weight * column[i]
    while k + 4 <= count:
        for lane in range(4):
            others[lane], four[lane] = matrix + indices[k + lane] * n, weights[k + lane]
        for i in range(n):
            weight = four[0] * others[0][i] + four[1] * others[1][i]
            out[i] += weight + (four[2] * others[2][i] + four[3] * others[3][i])
        k += 4
    for k in range(k, count):
        add_scaled(n, weights[k], matrix + indices[k] * n, out)


cdef wide_void interleave(Py_ssize_t n, const double** given, const double* factors, double* out) noexcept nogil:
    """Lay multiples of eight columns side by side."""
    cdef const double* columns[LANES]
    cdef double weights[LANES]
    cdef Py_ssize_t i, lane
    for lane in range(LANES):
        columns[lane], weights[lane] = given[lane], factors[lane]
    for i in range(n):
        for lane in range(LANES):
            out[i * LANES + lane] = weights[lane] * columns[lane][i]


cdef wide_void add_to_rows(
    const double* products, const int* variables, Py_ssize_t count, double* out, Py_ssize_t size
) noexcept nogil:
    """Add the products of the first eight variables with the others to those eight rows of a dense Q."""
    cdef double* rows[LANES]
    cdef Py_ssize_t k, lane, end, shift, first = LANES
    for lane in range(LANES):
        rows[lane] = out + variables[lane] * size
    while first < count:
        end, shift = first + 1, variables[first] - first
        while end < count and variables[end] == end + shift:
            end += 1
        if end < first + LANES:
            end = min(first + LANES, count)
            for k in range(first, end):
                for lane in range(LANES):
                    rows[lane][variables[k]] += products[k * LANES + lane]
        else:
            # A run of consecutive variables is added by whole vectors.
            for k in range(first, end):
                for lane in range(LANES):
                    rows[lane][k + shift] += products[k * LANES + lane]
        first = end


cdef struct Queue:
    int block, next_group
    const double* x
    const double* inverse
    const int* slots
    double* out
    int64_t size
    void* helper


cdef void help_assemble(void* data, int part) noexcept nogil:
    while (<Assembler>(<Queue*>data).helper).add_group(<Queue*>data):
        pass


@cython.final
cdef class Assembler:
    cdef const int[::1] orders, rows, columns, first_pieces, variables, needed, starts, positions, indices
    cdef const int64_t[::1] pattern_starts, first_terms, vector_starts
    cdef const double[::1] values, weights
    cdef double[::1] samples, products, left, right, full
    # Another with scratch of its own, for a second thread.
    cdef Assembler twin
    cdef tuple arguments
    # The block in hand.
    cdef int n
    cdef const double* x
    cdef const double* inverse
    cdef const int* block_rows
    cdef const int* block_columns

    def __init__(self, orders, pattern, piece_arrays, term_arrays):
        self.orders, self.arguments = orders, (orders, pattern, piece_arrays, term_arrays)
        self.pattern_starts, self.rows, self.columns = pattern
        self.first_pieces, self.variables, self.needed, self.starts, self.positions, self.values = piece_arrays
        self.first_terms, self.vector_starts, self.indices, self.weights = term_arrays
        cdef int b, first = 0, lanes, terms, needed = 0, pieces = 0
        cdef int64_t room = 0, full = 0
        for b in range(self.orders.shape[0]):
            self.n, pieces = self.orders[b], max(pieces, self.first_pieces[b + 1] - self.first_pieces[b])
            while first < self.first_pieces[b + 1]:
                lanes, needed = min(<int>LANES, self.first_pieces[b + 1] - first), max(needed, self.needed[first])
                terms = self.lane_terms(first, lanes)
                room = max(room, <int64_t>self.n * (LANES * terms if terms else self.n))
                full = max(full, <int64_t>self.n * (LANES if terms else self.n))
                first += lanes
        self.samples, self.products = zeros(LANES * <int64_t>needed), empty(LANES * <int64_t>pieces)
        self.left, self.right, self.full = empty(room), empty(room), empty(full)

    def assemble(self, multiplier, inverse, out, slots):
        """Write Q's entries at their `slots`, which list each pair of pieces of a block once.

        Without slots `out` is the whole of Q, in either order of storage.
        """
        cdef int b, pieces
        cdef int64_t offset = 0, turn = 0, length = out.size
        cdef const double* x = floats(multiplier)
        cdef const double* w = floats(inverse)
        cdef const int* places = NULL
        cdef Queue queue
        if slots is not None:
            places = ints(slots)
        queue.out, queue.size, queue.slots = writable(out), len(out), NULL
        with nogil:
            memset(queue.out, 0, length * sizeof(double))
        for b in range(self.orders.shape[0]):
            queue.block, queue.x, queue.inverse, queue.next_group = b, x + offset, w + offset, 0
            if places != NULL:
                queue.slots = places + turn
            pieces = self.first_pieces[b + 1] - self.first_pieces[b]
            offset += <int64_t>self.orders[b] * self.orders[b]
            turn += <int64_t>pieces * (pieces + 1) // 2
            if pieces > 2 * LANES and <double>pieces * (pieces + self.orders[b]) > SHARED_FROM and crew.halving():
                self.fraction(&queue)
            else:
                while self.add_group(&queue):
                    if pieces > 2 * LANES or self.n > 2 * LANES:
                        checkpoint()
        if places == NULL:
            with nogil:
                dense.fold(queue.out, queue.size, 1, 1)  # Each pair was summed on one side, and the diagonal halved.

    cdef fraction(self, Queue* queue):
        """The groups of one block write to different entries."""
        self.twin = self.twin or Assembler(*self.arguments)
        queue.helper = <void*>self.twin
        cdef uint64_t posted = crew.post(help_assemble, queue, 2)
        try:
            while self.add_group(queue):
                checkpoint()
        finally:
            while take_next(&queue.next_group) < self.first_pieces[queue.block + 1] // LANES:
                pass  # After an interrupt, this leaves the helper nothing.
            with nogil:
                crew.collect(posted)

    cdef bint add_group(self, Queue* queue) noexcept nogil:
        """Add the pairs that the next eight pieces are in. False if there are none."""
        cdef int b = queue.block, done = LANES * take_next(&queue.next_group), first = self.first_pieces[b] + done
        cdef int later = self.first_pieces[b + 1] - first, lanes = min(<int>LANES, later), lane, k
        if later <= 0:
            return False
        cdef int64_t turn = <int64_t>done * (2 * later + done + 1) // 2
        cdef const int* variables = &self.variables[first]
        cdef const double* products
        cdef double* row
        self.n, self.x, self.inverse = self.orders[b], queue.x, queue.inverse
        self.block_rows, self.block_columns = &self.rows[self.pattern_starts[b]], &self.columns[self.pattern_starts[b]]
        self.sample(first, lanes)
        dot_lanes(&self.samples[0], &self.starts[first], later, &self.positions[0], &self.values[0], &self.products[0])
        if queue.slots == NULL and later > LANES:
            add_to_rows(&self.products[0], variables, later, queue.out, queue.size)
        for lane in range(lanes):
            products = &self.products[lane]
            if queue.slots == NULL:
                row = queue.out + variables[lane] * queue.size
                row[variables[lane]] += products[lane * LANES] / 2
                for k in range(lane + 1, lanes):
                    row[variables[k]] += products[k * LANES]
            else:
                for k in range(lane, later):
                    queue.out[queue.slots[turn]] += products[k * LANES]
                    turn += 1
        return True

    cdef int lane_terms(self, int first, int lanes) noexcept nogil:
        """The most terms of some pieces; or 0 if gemm is cheaper, for their rank and the positions needed."""
        cdef int lane, terms = 0, needed = self.needed[first]
        cdef double entries = <double>self.n * self.n, by_gemm = 0
        for lane in range(first, first + lanes):
            terms = max(terms, self.first_terms[lane + 1] - self.first_terms[lane])
            by_gemm += 200 + 4 * needed + entries * (0.5 + (self.first_terms[lane + 1] - self.first_terms[lane]) / 10.0)
        return terms if terms <= MOST_LANE_TERMS and terms * (6.0 * needed + 5 * LANES * self.n) <= by_gemm else 0

    cdef void sample(self, int first, int lanes) noexcept nogil:
        """Fill `samples` for some pieces."""
        cdef int lane, terms
        if self.n == 1:
            for lane in range(lanes):
                self.samples[lane] = self.x[0] * self.values[self.starts[first + lane]] * self.inverse[0]
            return
        terms = self.lane_terms(first, lanes)
        if terms:
            self.sample_by_terms(first, lanes, terms)
        else:
            for lane in range(lanes):
                self.sample_by_gemm(first + lane, lane)

    cdef void combine(self, const double* matrix, int64_t vector, double* out) noexcept nogil:
        """out ← matrix·vector."""
        cdef int64_t e = self.vector_starts[vector]
        combine_columns(matrix, self.n, &self.indices[e], &self.weights[e], self.vector_starts[vector + 1] - e, out)

    cdef void sample_by_terms(self, int first, int lanes, int terms) noexcept nogil:
        cdef const double* columns[LANES]
        cdef double weights[LANES]
        cdef int lane, t, side
        cdef int64_t vector, e
        cdef const double* matrix
        cdef double* out
        for t in range(terms):
            for side in range(2):
                matrix = self.inverse if side else self.x
                for lane in range(LANES):
                    columns[lane], weights[lane] = matrix, 0
                    if lane >= lanes or self.first_terms[first + lane] + t >= self.first_terms[first + lane + 1]:
                        continue
                    vector = 2 * (self.first_terms[first + lane] + t) + side
                    e = self.vector_starts[vector]
                    if self.vector_starts[vector + 1] == e + 1:
                        columns[lane], weights[lane] = matrix + <int64_t>self.indices[e] * self.n, self.weights[e]
                    else:
                        columns[lane], weights[lane] = &self.full[lane * self.n], 1
                        self.combine(matrix, vector, &self.full[lane * self.n])
                out = &self.right[0] if side else &self.left[0]
                interleave(self.n, columns, weights, out + <Py_ssize_t>t * LANES * self.n)
        fill_lanes(
            self.n, &self.left[0], &self.right[0], terms, self.block_rows, self.block_columns, self.needed[first],
            &self.samples[0]
        )

    cdef void sample_by_gemm(self, int piece, int lane) noexcept nogil:
        cdef int64_t i, j, p, t, n = self.n
        cdef int64_t first = self.first_terms[piece], terms = self.first_terms[piece + 1] - first
        cdef double* full = &self.full[0]
        cdef double* left = &self.left[0]
        cdef double* right = &self.right[0]
        if 2 * terms > n and GEMM_ADVANTAGE * (self.starts[piece + 1] - self.starts[piece]) > n * n:
            memset(left, 0, n * n * sizeof(double))
            for p in range(self.starts[piece], self.starts[piece + 1]):
                i, j = self.block_rows[self.positions[p]], self.block_columns[self.positions[p]]
                left[i * n + j] = left[j * n + i] = self.values[p]
            square.multiply(n, 1, left, self.inverse, 0, right)
            square.multiply(n, 1, self.x, right, 0, full)
        else:
            for t in range(terms):
                self.combine(self.x, 2 * (first + t), left + t * n)
                self.combine(self.inverse, 2 * (first + t) + 1, right + t * n)
            dense.multiply(b"T", n, n, terms, 1, left, n, right, n, 0, full, n)
        for p in range(self.needed[piece]):
            i, j = self.block_rows[p], self.block_columns[p]
            self.samples[p * LANES + lane] = full[j * n + i] + full[i * n + j] if i != j else full[i * n + i]


def slots(const int[::1] firsts, const int[::1] variables, own_pieces, const int[::1] starts, const int[::1] rows):
    """Where each pair of pieces of a block, in the order of assembly, lies in the sparse lower triangle of Q.

    `own_pieces` lists each variable's: where they start, their blocks, and their numbers.
    """
    cdef const int[::1] own_starts = own_pieces[0], own_blocks = own_pieces[1], own_numbers = own_pieces[2]
    cdef int64_t[::1] turns = np.zeros(variables.shape[0] + 1, np.int64)
    cdef int b, j, p, piece, other
    for b in range(firsts.shape[0] - 1):
        for piece in range(firsts[b], firsts[b + 1]):
            turns[piece + 1] = turns[piece] + firsts[b + 1] - piece
    result = np.empty(turns[variables.shape[0]], np.int32)
    cdef int[::1] out = result, place = np.empty(starts.shape[0], np.int32)
    with nogil:
        for j in range(starts.shape[0] - 1):
            for p in range(starts[j], starts[j + 1]):
                place[rows[p]] = p
            for p in range(own_starts[j], own_starts[j + 1]):
                b, piece = own_blocks[p], own_numbers[p]
                for other in range(firsts[b], firsts[b + 1]):
                    if variables[other] >= j:
                        out[turns[min(piece, other)] + abs(other - piece)] = place[variables[other]]
    return result
