"""Colour refinement to its end, and the exact check of what it finds.

`graph` is the symmetric matrix [0 A'; A 0]: its nodes are the columns of A and then the rows. A partition is given by
`leaders`, the first member of each one's class.
"""

cimport cython
cimport numpy as cnp
from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy, memset

from fdipa_cli.kernels.views cimport data_of, floats, ints, of_type
from fdipa_cli.lp.folding.hashing cimport hashed, mixed

import numpy as np

cnp.import_array()


cdef struct Keyed:
    uint64_t key
    uint64_t node


cdef struct Cell:
    # Its nodes are order[first:first + size], and the marked ones come first.
    int first
    int size
    int marked
    bint waiting


cdef int by_key(const void* left, const void* right) noexcept nogil:
    cdef const Keyed* a = <const Keyed*>left
    cdef const Keyed* b = <const Keyed*>right
    if a.key != b.key:
        return 1 if a.key > b.key else -1
    return (a.node > b.node) - (a.node < b.node)


@cython.final
cdef class Partition:
    """Cells of nodes. A waiting cell has yet to split the others by their entries in it."""

    cdef list memory
    cdef Keyed* order
    cdef Cell* cells
    cdef int* place
    cdef int* cell_of
    cdef int* waiting
    cdef int* touched
    cdef int count, waiting_count, touched_count

    def __cinit__(self, int nodes):
        self.memory = []
        self.order, self.cells = <Keyed*>self.zeros(nodes, sizeof(Keyed)), <Cell*>self.zeros(nodes, sizeof(Cell))
        self.place, self.cell_of = <int*>self.zeros(nodes, sizeof(int)), <int*>self.zeros(nodes, sizeof(int))
        self.waiting, self.touched = <int*>self.zeros(nodes, sizeof(int)), <int*>self.zeros(nodes, sizeof(int))

    cdef void* zeros(self, size_t count, size_t size) except NULL:
        cdef unsigned char[::1] block = np.zeros(count * size + 1, np.uint8)
        self.memory.append(block)
        return &block[0]

    cdef void wait(self, int cell) noexcept nogil:
        if not self.cells[cell].waiting:
            self.cells[cell].waiting = True
            self.waiting[self.waiting_count] = cell
            self.waiting_count += 1

    cdef void add_cell(self, int first, int end) noexcept nogil:
        cdef int k
        self.cells[self.count] = Cell(first, end - first, 0, False)
        for k in range(first, end):
            self.cell_of[self.order[k].node] = self.count
        self.count += 1

    cdef inline void mark(self, int node, uint64_t weight) noexcept nogil:
        cdef Cell* cell = &self.cells[self.cell_of[node]]
        if cell.size == 1:
            return
        cdef int here = self.place[node], front = cell.first + cell.marked
        if here < front:
            self.order[here].key += weight
            return
        if not cell.marked:
            self.touched[self.touched_count] = self.cell_of[node]
            self.touched_count += 1
        cell.marked += 1
        self.order[here] = self.order[front]
        self.place[self.order[here].node] = here
        self.order[front] = Keyed(weight, node)
        self.place[node] = front

    cdef void split(self, int index) noexcept nogil:
        """Split a cell by its marked nodes' keys.

        Entries in the largest part follow from those in the whole and in the other parts, so that part need not wait.
        A node therefore waits again only in a cell of half the size, which makes the time near-linear.
        """
        cdef Cell* cell = &self.cells[index]
        cdef int k, end = cell.first + cell.marked, first_new = self.count, largest = index
        for k in range(cell.first + 1, end):
            if self.order[k].key != self.order[cell.first].key:
                qsort(self.order + cell.first, cell.marked, sizeof(Keyed), by_key)
                break
        for k in range(cell.first, end):
            self.place[self.order[k].node] = k
            if self.order[k + 1].key != self.order[k].key if k + 1 < end else end < cell.first + cell.size:
                self.add_cell(cell.first, k + 1)
                cell.size -= k + 1 - cell.first
                cell.first = k + 1
        cell.marked = 0
        for k in range(first_new, self.count):
            if not cell.waiting and self.cells[k].size > self.cells[largest].size:
                largest = k
        for k in range(first_new, self.count):
            self.wait(index if k == largest else k)


def refine(graph, int width, colours, int most):
    """The coarsest equitable partition within `colours`, unless hashes collide. None if it has over `most` classes."""
    cdef const int[::1] starts = graph.starts, neighbours = graph.rows
    cdef const double[::1] values = graph.values
    cdef const uint64_t[::1] keys = colours
    cdef const Py_ssize_t[::1] order = np.append(np.argsort(colours[:width]), width + np.argsort(colours[width:]))
    cdef int k, p, node, first = 0, nodes = keys.shape[0]
    cdef Partition parts = Partition(nodes)
    cdef Cell* cell
    result = np.empty(nodes, np.int32)
    cdef int[::1] leaders = result, leader_of = np.empty(nodes, np.int32)
    with nogil:
        for k in range(nodes):
            parts.order[k].node, parts.place[order[k]] = order[k], k
            if k + 1 == width or k + 1 == nodes or keys[order[k + 1]] != keys[order[k]]:
                parts.add_cell(first, k + 1)
                parts.wait(parts.count - 1)
                first = k + 1
        while parts.waiting_count and parts.count <= most:
            parts.waiting_count -= 1
            cell = &parts.cells[parts.waiting[parts.waiting_count]]
            cell.waiting = False
            for k in range(cell.first, cell.first + cell.size):
                node = parts.order[k].node
                for p in range(starts[node], starts[node + 1]):
                    parts.mark(neighbours[p], mixed(hashed(values[p], 1)))
            while parts.touched_count:
                parts.touched_count -= 1
                parts.split(parts.touched[parts.touched_count])
        for node in range(nodes - 1, -1, -1):
            leader_of[parts.cell_of[node]] = node
        for node in range(nodes):
            leaders[node] = leader_of[parts.cell_of[node]]
    return result if parts.count <= most else None


def leaders_by_colour(colours_array):
    """The partition into lines of one colour, by a hash table that is at most half full."""
    cdef const uint64_t* colours = <uint64_t*>data_of(colours_array, cnp.NPY_UINT64, cnp.NPY_ARRAY_C_CONTIGUOUS)
    cdef Py_ssize_t line, place, count = len(colours_array), size = 2 * count
    result, scratch = of_type(count, cnp.NPY_INT32), of_type(size, cnp.NPY_INT32)
    cdef int* leaders = <int*>ints(result)
    cdef int* table = <int*>ints(scratch)
    memset(table, -1, size * sizeof(int))
    for line in range(count):
        place = (colours[line] >> 32) * size >> 32
        while table[place] >= 0 and colours[table[place]] != colours[line]:
            place = place + 1 if place + 1 < size else 0
        if table[place] < 0:
            table[place] = line
        leaders[line] = table[place]
    return result


def columns_agree(matrix, column_leaders, row_leaders):
    """Whether every column has the very entries of its leader in each class of rows, in any order."""
    cdef const int* starts = ints(matrix.starts)
    cdef const int* rows = ints(matrix.rows)
    cdef const double* values = floats(matrix.values)
    cdef const int* leaders = ints(column_leaders)
    cdef const int* classes = ints(row_leaders)
    cdef Py_ssize_t column, side, line, k, length, height = matrix.height
    scratch = of_type(4 * height, cnp.NPY_UINT64)
    cdef Keyed* entries[2]
    entries[0] = <Keyed*>cnp.PyArray_DATA(scratch)
    entries[1] = entries[0] + height
    for column in range(len(column_leaders)):
        if leaders[column] == column:
            continue
        length = starts[column + 1] - starts[column]
        if length != starts[leaders[column] + 1] - starts[leaders[column]]:
            return False
        for side in range(2):
            line = leaders[column] if side else column
            for k in range(length):
                memcpy(&entries[side][k].key, &values[starts[line] + k], sizeof(double))
                entries[side][k].node = classes[rows[starts[line] + k]]
        if memcmp(entries[0], entries[1], length * sizeof(Keyed)):
            for side in range(2):
                qsort(entries[side], length, sizeof(Keyed), by_key)
            if memcmp(entries[0], entries[1], length * sizeof(Keyed)):
                return False
    return True
