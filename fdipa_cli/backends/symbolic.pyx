"""The structure of a sparse Cholesky factor. A graph is the pattern of a symmetric matrix without its diagonal."""

import numpy as np

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from fdipa_cli.backends.buffers cimport (
    accumulate, allocate, filled, flags, int_buffer, int_data, inverted, new_ints, same_rows,
)
from fdipa_cli.kernels.views cimport floats, ints, of_type

cnp.import_array()

include "graphs.pxi"


def inverse(order_array):
    cdef const int* order = ints(order_array)
    result = new_ints(len(order_array))
    cdef int* place = int_data(result)
    cdef int k
    for k in range(len(order_array)):
        place[order[k]] = k
    return result


def eliminate(starts_array, neighbours_array, given_array):
    """An order that is equivalent to the given one and keeps each subtree of the elimination tree together.

    With it come each column's parent, or -1, and its entries in the factor; and the sums of those and of their squares.
    """
    cdef list scratch = []
    cdef const int* starts = ints(starts_array)
    cdef const int* neighbours = ints(neighbours_array)
    cdef const int* given = ints(given_array)
    cdef int size = len(given_array), k
    order_array, parent_array, counts_array = new_ints(size), new_ints(size), new_ints(size)
    cdef int* order = int_data(order_array)
    cdef int* parent = int_data(parent_array)
    cdef int* counts = int_data(counts_array)
    cdef int* place = inverted(scratch, given, size)
    cdef int* work = int_buffer(scratch, 4 * <int64_t>size)
    cdef int* tree = work + size
    cdef int* turns = tree + size
    cdef int64_t entries = 0
    cdef double squares = 0
    with nogil:
        elimination_tree(size, starts, neighbours, given, place, tree, work)
        postorder(size, tree, turns, work, turns + size)
        for k in range(size):
            order[turns[k]], place[given[k]] = given[k], turns[k]
            parent[turns[k]] = turns[tree[k]] if tree[k] >= 0 else -1
        column_counts(size, starts, neighbours, order, place, parent, counts, work)
        for k in range(size):
            entries, squares = entries + counts[k], squares + <double>counts[k] * counts[k]
    return order_array, parent_array, counts_array, entries, squares


cdef void elimination_tree(
    int size, const int* starts, const int* neighbours, const int* order, const int* place, int* parent, int* top
) noexcept nogil:
    """Liu's method. `top` is scratch."""
    cdef int k, node, i, above
    for k in range(size):
        parent[k] = top[k] = -1
        for node in neighbours[starts[order[k]]:starts[order[k] + 1]]:
            i = place[node]
            while 0 <= i < k:
                above, top[i] = top[i], k
                if above < 0:
                    parent[i] = k
                i = above


cdef void postorder(int size, const int* parent, int* turns, int* weight, int* end) noexcept nogil:
    """Each node's turn, with siblings as they were. `weight` and `end` are scratch."""
    cdef int k, roots_end = size
    cdef int* limit
    for k in range(size):
        weight[k] = 1
    for k in range(size):
        if parent[k] >= 0:
            weight[parent[k]] += weight[k]
    for k in range(size - 1, -1, -1):
        limit = &end[parent[k]] if parent[k] >= 0 else &roots_end
        turns[k] = end[k] = limit[0] - 1
        limit[0] -= weight[k]


cdef void column_counts(
    int size, const int* starts, const int* neighbours, const int* order, const int* place, const int* parent,
    int* counts, int* scratch,
) noexcept nogil:
    """Gilbert, Ng and Peyton's method, for a postordered tree.

    Row i of the factor is a subtree. Add 1 at each of its leaves, take 1 at the meeting point of consecutive leaves and
    above its root: a column's count is then the sum over its descendants.
    """
    cdef int* last_seen = scratch
    cdef int* last_leaf = last_seen + size
    cdef int* first = last_leaf + size
    cdef int* top = first + size
    cdef int j, i, neighbour, meet, node, above
    for j in range(size):
        counts[j], last_seen[j], last_leaf[j], first[j], top[j] = 0, -1, -1, j, j
    for j in range(size):
        counts[j] += first[j] == j
        for neighbour in neighbours[starts[order[j]]:starts[order[j] + 1]]:
            i = place[neighbour]
            if (i > j) & (last_seen[i] < first[j]):
                counts[j] += 1
                if last_leaf[i] >= 0:
                    meet = node = last_leaf[i]
                    while top[meet] != meet:
                        meet = top[meet]
                    while node != meet:
                        above = top[node]
                        top[node] = meet
                        node = above
                    counts[meet] -= 1
                last_leaf[i] = j
            last_seen[i] = j
        if parent[j] >= 0:
            top[j] = parent[j]
            first[parent[j]] = min(first[parent[j]], first[j])
            counts[parent[j]] -= 1
    for j in range(size):
        if parent[j] >= 0:
            counts[parent[j]] += counts[j]


def supernodes(parent_array, counts_array, signs_array, int widest, double spare, double fraction, int short_column=0):
    """The first column of each supernode, then the size; and each supernode's height. Without signs, all are alike.

    A run of columns with one structure and sign joins the supernode before it, if that is its child, while this adds at
    most `spare` zeros plus `fraction` of the entries. Siblings that reach all of their parent's rows join up to three
    times that fraction, which turns many rank-one updates of a dense border into one product. Nothing joins a column
    that has at most `short_column` entries.
    """
    cdef const int* parent = ints(parent_array)
    cdef const int* counts = ints(counts_array)
    cdef const double* signs = NULL
    if signs_array is not None:
        signs = floats(signs_array)
    cdef int size = len(parent_array), j = 0, end, total = 0, width, height, above, pieces, k
    firsts_array, heights_array = new_ints(size + 1), new_ints(size)
    cdef int* firsts = int_data(firsts_array)
    cdef int* heights = int_data(heights_array)
    cdef double zeros = 0, added, allowed
    while j < size:
        end = j + 1
        while (
            counts[j] > short_column and end < size and parent[end - 1] == end and counts[end - 1] == counts[end] + 1
            and (not signs or signs[end] == signs[j])
        ):
            end += 1
        if (
            total and heights[total - 1] > short_column and end - firsts[total - 1] <= widest
            and (not signs or signs[j - 1] == signs[j])
        ):
            width, above, allowed = j - firsts[total - 1], parent[j - 1], -INFINITY
            height = width + counts[j]
            if j <= above < end:
                allowed = spare + fraction * (end - firsts[total - 1]) * height
            elif above == parent[end - 1] >= 0 and counts[j - 1] == counts[end - 1] == counts[above] + 1:
                allowed = 3 * fraction * (end - firsts[total - 1]) * height
            added = <double>width * (height - heights[total - 1])
            if zeros + added <= allowed:
                zeros += added
                heights[total - 1] = height
                j = end
                continue
        pieces = 1 if end - j <= widest else (end - j + widest - 1) // widest
        for k in range(pieces):
            firsts[total] = j + <int64_t>(end - j) * k // pieces if k else j
            heights[total] = counts[firsts[total]]
            total += 1
        zeros = 0
        j = end
    firsts[total] = size
    return firsts_array[:total + 1], heights_array[:total]


def sorted_by_sign(order_array, firsts_array, late_array):
    """The order with each run sorted: the rows that are not `late`, the nodes after the rows, then the late rows.

    None if that changes nothing.
    """
    cdef const int* order = ints(order_array)
    cdef const int* firsts = ints(firsts_array)
    cdef const unsigned char* late = flags(late_array)
    cdef int rows = len(late_array), s, turn, node, done = 0
    cdef bint changed = False
    result = new_ints(len(order_array))
    cdef int* out = int_data(result)
    for s in range(len(firsts_array) - 1):
        for turn in range(3):
            for node in order[firsts[s]:firsts[s + 1]]:
                if turn == (2 * late[node] if node < rows else 1):
                    changed |= order[done] != node
                    out[done], done = node, done + 1
    return result if changed else None


def in_halves(order_array, parent_array, firsts_array, heights_array, double overhead, double fraction):
    """The same four arrays with the supernodes in three parts, and where the second and the third start.

    The subtrees that weigh at most `fraction` of the whole are shared between the first two, and the third is what
    lies above them. A supernode weighs its entries and `overhead`.
    """
    cdef list scratch = []
    cdef const int* order = ints(order_array)
    cdef const int* parent = ints(parent_array)
    cdef const int* firsts = ints(firsts_array)
    cdef const int* heights = ints(heights_array)
    cdef int size = len(order_array), count = len(heights_array), s, j, part, done = 0, columns = 0
    cdef int* owner = int_buffer(scratch, size)
    cdef int* above = int_buffer(scratch, count)
    cdef int* parts = int_buffer(scratch, count)
    cdef double* subtrees = <double*>allocate(scratch, count * sizeof(double))
    cdef double heaviest = 0, shared = 0, taken = 0
    for s in range(count):
        subtrees[s] = <double>heights[s] * (firsts[s + 1] - firsts[s]) + overhead
        heaviest += fraction * subtrees[s]
        for j in range(firsts[s], firsts[s + 1]):
            owner[j] = s
    for s in range(count):
        j = parent[firsts[s + 1] - 1]
        above[s] = owner[j] if j >= 0 else -1
        if subtrees[s] <= heaviest:
            shared += <double>heights[s] * (firsts[s + 1] - firsts[s]) + overhead
        if above[s] >= 0:
            subtrees[above[s]] += subtrees[s]
    for s in range(count - 1, -1, -1):
        if subtrees[s] > heaviest:
            parts[s] = 2
        elif above[s] >= 0 and parts[above[s]] < 2:
            parts[s] = parts[above[s]]
        else:
            parts[s] = 2 * taken + subtrees[s] < shared
            taken += parts[s] * subtrees[s]

    arrays, ends = (new_ints(size), new_ints(size), new_ints(count + 1), new_ints(count)), []
    cdef int* new_order = int_data(arrays[0])
    cdef int* new_parent = int_data(arrays[1])
    cdef int* new_firsts = int_data(arrays[2])
    cdef int* new_heights = int_data(arrays[3])
    cdef int* moved = owner
    for part in range(3):
        for s in range(count):
            if parts[s] == part:
                new_firsts[done], new_heights[done], done = columns, heights[s], done + 1
                for j in range(firsts[s], firsts[s + 1]):
                    moved[j], columns = columns, columns + 1
        ends.append(done)
    new_firsts[count] = size
    for j in range(size):
        new_order[moved[j]], new_parent[moved[j]] = order[j], moved[parent[j]] if parent[j] >= 0 else -1
    return *arrays, (ends[0], ends[1])


def supernode_rows(starts_array, neighbours_array, order_array, parent_array, firsts_array, owner_array, row_starts):
    """The ascending rows of every supernode, found by walking up the tree from the entries of each row."""
    cdef list scratch = []
    cdef const int* starts = ints(starts_array)
    cdef const int* neighbours = ints(neighbours_array)
    cdef const int* order = ints(order_array)
    cdef const int* parent = ints(parent_array)
    cdef const int* firsts = ints(firsts_array)
    cdef const int* owner = ints(owner_array)
    cdef int size = len(order_array), count = len(firsts_array) - 1, s, i, j, node
    ends_array = np.array(row_starts, np.int64)
    cdef int64_t* ends = <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>ends_array)
    result = new_ints(ends[count])
    cdef int* rows = int_data(result)
    # By node, not by turn. A node that is still to come counts as in the extra supernode, which every row has seen.
    cdef int* home = filled(scratch, size, count)
    cdef int* above = int_buffer(scratch, count)
    cdef int* seen = filled(scratch, count + 1, -1)
    with nogil:
        for s in range(count):
            j = parent[firsts[s + 1] - 1]
            above[s] = owner[j] if j >= 0 else count
        for i in range(size):
            s = home[order[i]] = owner[i]
            seen[s] = seen[count] = rows[ends[s]] = i
            ends[s] += 1
            for node in neighbours[starts[order[i]]:starts[order[i] + 1]]:
                s = home[node]
                while seen[s] != i:
                    seen[s] = rows[ends[s]] = i
                    ends[s] += 1
                    s = above[s]
    return result


def updates(const int[::1] firsts, const int[::1] owner, const int64_t[::1] row_starts, const int[::1] rows):
    """For each supernode, the earlier ones that update it.

    Returns where each list starts; the updates as (source, first of its rows that matter, how many of them are columns
    of the target); and the multiplications that each supernode costs.
    """
    cdef int count = firsts.shape[0] - 1, s, target, width, sweep
    cdef int64_t p, q, end, slot
    starts_array, work_array = np.zeros(count + 2, np.int64), np.zeros(count)
    cdef int64_t[::1] starts = starts_array
    cdef double[::1] work = work_array
    cdef int[:, ::1] table
    for sweep in range(2):
        for s in range(count):
            width = firsts[s + 1] - firsts[s]
            p, end = row_starts[s] + width, row_starts[s + 1]
            work[s] += sweep * 0.5 * width * width * (end - row_starts[s])
            while p < end:
                target, q = owner[rows[p]], p + 1
                while q < end and rows[q] < firsts[target + 1]:
                    q += 1
                if sweep == 0:
                    starts[target + 2] += 1
                else:
                    slot = starts[target + 1]
                    starts[target + 1] += 1
                    table[slot, 0], table[slot, 1], table[slot, 2] = s, p - row_starts[s], q - p
                    work[target] += <double>width * (q - p) * (end - p)
                p = q
        if sweep == 0:
            for s in range(count):
                starts[s + 2] += starts[s + 1]
            table_array = np.empty((starts[count + 1], 3), np.int32)
            table = table_array
    return starts_array[:count + 1], table_array, work_array
