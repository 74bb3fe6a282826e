"""The structure of a sparse Cholesky factor. A graph is the pattern of a symmetric matrix without its diagonal."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t


def gram_graph(
    const int[::1] starts, const int[::1] rows, const int[::1] row_starts, const int[::1] row_columns, int64_t limit
):
    """The graph of A·A' from A by columns and by rows, with unsorted neighbours; None past `limit` entries."""
    cdef int i, p, q, r, size = row_starts.shape[0] - 1
    cdef int64_t used = 0, capacity = size
    for p in range(starts.shape[0] - 1):
        capacity += <int64_t>(starts[p + 1] - starts[p]) * (starts[p + 1] - starts[p])
    capacity = min(capacity, limit + size, <int64_t>size * size) + 1
    offsets_array, found_array = np.zeros(size + 1, np.int32), np.empty(capacity, np.int32)
    cdef int[::1] offsets = offsets_array, found = found_array, seen = np.full(size, -1, np.int32)
    cdef int64_t full
    with nogil:
        for i in range(size):
            seen[i] = i
            full = used + size - 1
            for p in range(row_starts[i], row_starts[i + 1]):
                for q in range(starts[row_columns[p]], starts[row_columns[p] + 1]):
                    r = rows[q]
                    found[used] = r
                    used += seen[r] != i
                    seen[r] = i
                if used == full:
                    break
            if used > limit:
                break
            offsets[i + 1] = used
    return None if used > limit else (offsets_array, found_array[:used])


def leaves(const int[::1] starts, const int[::1] neighbours, int ratio):
    """The nodes whose neighbours all have this many times their degree, and the sum of those neighbours' degrees."""
    cdef int size = starts.shape[0] - 1, i, p, degree, other
    cdef int64_t total = 0, own
    result = np.zeros(size, np.uint8)
    cdef unsigned char[::1] found = result
    for i in range(size):
        degree, own = starts[i + 1] - starts[i], 0
        for p in range(starts[i], starts[i + 1]):
            other = starts[neighbours[p] + 1] - starts[neighbours[p]]
            if other // ratio < degree:
                break
            own += other
        else:
            found[i], total = True, total + own
    return result.view(bool), total


def elimination_tree(const int[::1] starts, const int[::1] neighbours, const int[::1] order):
    """Each column's parent (or -1), after permuting the graph by `order`."""
    cdef int size = order.shape[0], k, p, i, above
    result = np.full(size, -1, np.int32)
    cdef int[::1] parent = result, top = np.full(size, -1, np.int32), place = inverse(order)
    with nogil:
        for k in range(size):
            for p in range(starts[order[k]], starts[order[k] + 1]):
                i = place[neighbours[p]]
                while 0 <= i < k:
                    above = top[i]
                    top[i] = k
                    if above < 0:
                        parent[i] = k
                    i = above
    return result


cpdef inverse(const int[::1] order):
    result = np.empty(order.shape[0], np.int32)
    cdef int[::1] place = result
    cdef int k
    for k in range(order.shape[0]):
        place[order[k]] = k
    return result


def postorder(const int[::1] parent):
    """An order that keeps every subtree together, with siblings as they were."""
    cdef int size = parent.shape[0], k, roots_end = size
    result = np.empty(size, np.int32)
    cdef int[::1] order = result, weight = np.ones(size, np.int32), end = np.empty(size, np.int32)
    for k in range(size):
        if parent[k] >= 0:
            weight[parent[k]] += weight[k]
    for k in range(size - 1, -1, -1):
        if parent[k] < 0:
            end[k] = roots_end - 1
            roots_end -= weight[k]
        else:
            end[k] = end[parent[k]] - 1
            end[parent[k]] -= weight[k]
        order[end[k]] = k
    return result


def column_counts(const int[::1] starts, const int[::1] neighbours, const int[::1] order, const int[::1] parent):
    """The entries in each column of the factor, for a postordered tree (Gilbert, Ng and Peyton's method).

    Row i of the factor is a subtree. Add 1 at each of its leaves, take 1 at the meeting point of consecutive leaves and
    above its root: a column's count is then the sum over its descendants.
    """
    cdef int size = order.shape[0], j, p, i, meet, node, above
    result = np.zeros(size, np.int32)
    cdef int[::1] counts = result, place = inverse(order), last_seen = np.full(size, -1, np.int32)
    cdef int[::1] last_leaf = np.full(size, -1, np.int32)
    cdef int[::1] first = np.arange(size, dtype=np.int32), top = np.arange(size, dtype=np.int32)
    with nogil:
        for j in range(size):
            if first[j] == j:
                counts[j] += 1
            for p in range(starts[order[j]], starts[order[j] + 1]):
                i = place[neighbours[p]]
                if i < j:
                    continue
                if last_seen[i] < first[j]:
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
    return result


def supernodes(
    const int[::1] parent, const int[::1] counts, const double[::1] signs, int widest, double spare, double fraction
):
    """The first column of each supernode, then the size; and each supernode's height.

    A run of columns with one structure and sign joins the supernode before it, if that is its child, while this adds at
    most `spare` zeros plus `fraction` of the entries. Siblings that reach all of their parent's rows join up to three
    times that share, which turns many rank-one updates of a dense border into one product.
    """
    cdef int size = parent.shape[0], j = 0, end, total = 0, width, height, above, pieces, k
    firsts_array, heights_array = np.empty(size + 1, np.int32), np.empty(size, np.int32)
    cdef int[::1] firsts = firsts_array, heights = heights_array
    cdef double zeros = 0, added, allowed
    while j < size:
        end = j + 1
        while end < size and parent[end - 1] == end and counts[end - 1] == counts[end] + 1 and signs[end] == signs[j]:
            end += 1
        if total and signs[j - 1] == signs[j] and end - firsts[total - 1] <= widest:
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
        pieces = (end - j + widest - 1) // widest
        for k in range(pieces):
            firsts[total] = j + <int64_t>(end - j) * k // pieces
            heights[total] = counts[firsts[total]]
            total += 1
        zeros = 0
        j = end
    firsts[total] = size
    return firsts_array[:total + 1], heights_array[:total]


def halves(const int[::1] parent, const double[::1] weights, double heaviest):
    """The part of each node of a postordered tree.

    The subtrees that weigh at most `heaviest` are shared between parts 0 and 1, and what lies above them is part 2.
    """
    cdef int size = parent.shape[0], k
    result = np.empty(size, np.int32)
    cdef int[::1] parts = result
    cdef double[::1] subtrees = np.array(weights)
    cdef double total = 0, taken = 0
    for k in range(size):
        total += weights[k] * (subtrees[k] <= heaviest)
        if parent[k] >= 0:
            subtrees[parent[k]] += subtrees[k]
    for k in range(size - 1, -1, -1):
        if subtrees[k] > heaviest:
            parts[k] = 2
        elif parent[k] >= 0 and parts[parent[k]] < 2:
            parts[k] = parts[parent[k]]
        else:
            parts[k] = 2 * taken + subtrees[k] < total
            taken += parts[k] * subtrees[k]
    return result


def supernode_rows(
    const int[::1] starts, const int[::1] neighbours, const int[::1] order, const int[::1] parent,
    const int[::1] firsts, const int[::1] owner, const int64_t[::1] row_starts,
):
    """The ascending rows of every supernode, found by walking up the tree from the entries of each row."""
    cdef int count = firsts.shape[0] - 1, s, i, p, j
    result = np.empty(row_starts[count], np.int32)
    cdef int[::1] rows = result, place = inverse(order), seen = np.full(count, -1, np.int32)
    cdef int64_t[::1] filled = np.array(row_starts)
    with nogil:
        for i in range(order.shape[0]):
            s = owner[i]
            seen[s] = i
            rows[filled[s]] = i
            filled[s] += 1
            for p in range(starts[order[i]], starts[order[i] + 1]):
                j = place[neighbours[p]]
                if j > i:
                    continue
                s = owner[j]
                while seen[s] != i:
                    seen[s] = i
                    rows[filled[s]] = i
                    filled[s] += 1
                    s = owner[parent[firsts[s + 1] - 1]]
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
