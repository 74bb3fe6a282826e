# Building a graph, and ordering it by minimum degree.

ctypedef void (*Amd)(
    int, int*, int*, int*, int, int, int*, int*, int*, int*, int*, int*, int*, double*, double*
) noexcept nogil


def census(starts_array, left_out_array):
    """Of a matrix's columns but those left out: the longest, how many have over one entry, their entries, and the sum
    of the squares of their lengths.
    """
    cdef const int* starts = ints(starts_array)
    cdef const unsigned char* left_out = flags(left_out_array)
    cdef int j, length, longest = 0, joining = 0, entries = 0
    cdef double squares = 0
    for j in range(len(left_out_array)):
        length = 0 if left_out[j] else starts[j + 1] - starts[j]
        longest, joining, entries = max(longest, length), joining + (length > 1), entries + length
        squares += <double>length * length
    return longest, joining, entries, squares


def bare_rows(matrix, left_out_array):
    """The rows that have entries only in the columns left out."""
    cdef const int* starts = ints(matrix.starts)
    cdef const int* rows = ints(matrix.rows)
    cdef const unsigned char* left_out = flags(left_out_array)
    result = of_type(matrix.height, cnp.NPY_BOOL)
    cdef unsigned char* bare = <unsigned char*>memset(<void*>flags(result), True, len(result))
    cdef int j, p
    for j in range(len(left_out_array)):
        for p in range(starts[j], starts[j] if left_out[j] else starts[j + 1]):
            bare[rows[p]] = False
    return result


def graph(int size, edges, cliques=None, left_out_array=None, int64_t limit=INT_MAX):
    """Starts and unsorted neighbours, or None if the cliques give more than `limit` of those.

    `edges` is two arrays of ends, or None; loops and repeats are dropped. `cliques` is the column starts and the rows
    of a matrix A, which adds the graph of A·A' without the columns left out.
    """
    cdef list scratch = []
    cdef const int* starts = NULL
    cdef const int* rows = NULL
    cdef const int* one_end = NULL
    cdef const int* other_end = NULL
    cdef const unsigned char* left_out = NULL
    if cliques:
        starts, rows = ints(cliques[0]), ints(cliques[1])
    if edges:
        one_end, other_end = ints(edges[0]), ints(edges[1])
    if left_out_array is not None:
        left_out = flags(left_out_array)
    cdef int width = len(cliques[0]) - 1 if cliques else 0, edge_count = len(edges[0]) if edges else 0
    cdef int i, j, p, q, node, count = 0

    # For each node, the columns that join it to others. One that repeats the last adds nothing.
    cdef int* joining = int_buffer(scratch, width)
    cdef int* own_starts = filled(scratch, size + 2, 0)
    cdef int64_t capacity = 0, used = 0, full
    for j in range(width):
        if starts[j + 1] - starts[j] > 1 and not (left_out and left_out[j]):
            if not (count and same_rows(starts, rows, joining[count - 1], j)):
                joining[count], count = j, count + 1
                capacity += <int64_t>(starts[j + 1] - starts[j]) * (starts[j + 1] - starts[j] - 1)
                for p in range(starts[j], starts[j + 1]):
                    own_starts[rows[p] + 2] += 1
    accumulate(own_starts, size)
    cdef int* own = int_buffer(scratch, own_starts[size + 1])
    for j in joining[:count]:
        for p in range(starts[j], starts[j + 1]):
            own[own_starts[rows[p] + 1]] = j
            own_starts[rows[p] + 1] += 1

    if 2 * <int64_t>edge_count > INT_MAX:
        return None
    cdef int* end_starts = filled(scratch, size + 2, 0)
    cdef int* ends = int_buffer(scratch, 2 * edge_count)
    for p in range(edge_count):
        end_starts[one_end[p] + 2] += 1
        end_starts[other_end[p] + 2] += 1
    accumulate(end_starts, size)
    for p in range(edge_count):
        ends[end_starts[one_end[p] + 1]] = other_end[p]
        end_starts[one_end[p] + 1] += 1
        ends[end_starts[other_end[p] + 1]] = one_end[p]
        end_starts[other_end[p] + 1] += 1

    limit = min(limit + 2 * edge_count, <int64_t>INT_MAX - size - 1)
    capacity = min(capacity + 2 * edge_count, limit + size, <int64_t>size * size) + 1
    offsets_array, found_array = new_ints(size + 1), new_ints(capacity)
    cdef int* offsets = int_data(offsets_array)
    cdef int* found = int_data(found_array)
    cdef int* seen = filled(scratch, size, -1)
    with nogil:
        offsets[0] = 0
        for i in range(size):
            seen[i], full = i, used + size - 1
            for node in ends[end_starts[i]:end_starts[i + 1]]:
                found[used], used, seen[node] = node, used + (seen[node] != i), i
            for j in own[own_starts[i]:own_starts[i + 1]]:
                if used == full:
                    break
                for node in rows[starts[j]:starts[j + 1]]:
                    found[used], used, seen[node] = node, used + (seen[node] != i), i
            if used > limit:
                break
            offsets[i + 1] = used
    return None if used > limit else (offsets_array, found_array[:used])


def leaves(starts_array, neighbours_array, int ratio):
    """The nodes whose neighbours all have this many times their degree, and the sum of those neighbours' degrees."""
    cdef const int* starts = ints(starts_array)
    cdef const int* neighbours = ints(neighbours_array)
    cdef int size = len(starts_array) - 1, i, p, other
    cdef int64_t total = 0, own
    result = of_type(size, cnp.NPY_BOOL)
    cdef unsigned char* found = <unsigned char*>flags(result)
    for i in range(size):
        found[i], own = False, 0
        for p in range(starts[i], starts[i + 1]):
            other = starts[neighbours[p] + 1] - starts[neighbours[p]]
            if other < <int64_t>ratio * (starts[i + 1] - starts[i]):
                break
            own += other
        else:
            found[i], total = True, total + own
    return result, total


def squared_degrees(starts_array, double above, double up_to):
    """Their sum over the nodes whose degree lies in this range."""
    cdef const int* starts = ints(starts_array)
    cdef double total = 0, degree
    cdef int i
    for i in range(len(starts_array) - 1):
        degree = starts[i + 1] - starts[i]
        total += degree * degree if above < degree <= up_to else 0
    return total


def minimum_degree(starts_array, neighbours_array, size_t amd_2, double dense_degree):
    """The order that SuiteSparse's routine at this address finds. Nodes above `dense_degree` go last.

    Its usual entry point, amd_order, would first check the matrix, sort it and add its transpose.
    """
    cdef const int* starts = ints(starts_array)
    cdef const int* neighbours = ints(neighbours_array)
    cdef int size = len(starts_array) - 1, used = starts[size], i, node
    cdef int64_t room = <int64_t>used + used // 5 + size
    if room > INT_MAX:
        raise MemoryError("the matrix has too many entries to order")
    cdef list scratch = []
    cdef int* lists = int_buffer(scratch, room)
    cdef int* work[8]
    for i in range(8):
        work[i] = int_buffer(scratch, size)
    cdef int* firsts = work[0]
    cdef int* lengths = work[1]
    cdef double[5] control = [dense_degree / sqrt(size), 1, 0, 0, 0]  # The 1 asks for aggressive absorption.
    result = new_ints(size)
    cdef int* order = int_data(result)
    with nogil:
        for i in range(size):
            firsts[i], lengths[i] = starts[i], 0
        for i in range(size):  # Transposing sorts each list, and the order of a list breaks ties.
            for node in neighbours[starts[i]:starts[i + 1]]:
                lists[firsts[node] + lengths[node]] = i
                lengths[node] += 1
        (<Amd>amd_2)(
            size, firsts, lists, lengths, room, used, work[2], work[3], order, work[4], work[5], work[6], work[7],
            control, NULL,
        )
    return result
