# The end of an elimination, once it has filled in. Unlike LAPACK's LU, it passes over dependent columns.

# So many columns are brought up to date together, so that each column of L is read once for all of them.
cdef enum:
    PANEL = 16


cdef wide_void apply_pivots(
    const double* lower, Py_ssize_t height, int first, int last, double* panel, int width
) noexcept nogil:
    cdef const double* multipliers
    cdef double* column
    cdef double value
    cdef Py_ssize_t i
    cdef int k, j
    for k in range(first, last):
        multipliers = lower + k * height
        for j in range(width):
            column = panel + j * height
            value = column[k]
            if fabs(value) > DROPPED:
                for i in range(k + 1, height):
                    column[i] -= value * multipliers[i]


cdef inline void swap_rows(double* table, Py_ssize_t height, int width, int i, int k) noexcept:
    cdef int j
    for j in range(width):
        table[j * height + i], table[j * height + k] = table[j * height + k], table[j * height + i]


cdef int eliminate_dense(Remainder rest) except -1:
    """Shorter columns come first, and each pivots on its largest entry."""
    cdef Elimination e = rest.e
    cdef Lines columns = rest.columns, lower = e.factor.lower.lines, upper = e.factor.upper_rows.lines
    cdef Py_ssize_t p, height = 0
    cdef int i, j, k, best, length, count, first, width = 0, rank = 0
    cdef int* row_at = e.unset(e.height)
    cdef int* place = e.unset(e.height)
    cdef int* waiting = e.unset(e.width)
    cdef double* column
    for i in range(e.height):
        if rest.rows.at[i].length:
            row_at[height], place[i] = i, height
            height += 1
    for length in range(1, height + 1):
        j = rest.column_lists.after[rest.column_lists.heads + length]
        while j < rest.column_lists.heads:
            waiting[width], j = j, rest.column_lists.after[j]
            width += 1
    cdef double* table = <double*>e.arena.empty(height * min(height, width), sizeof(double))
    cdef double* panel = <double*>e.arena.empty(height * PANEL, sizeof(double))
    for first in range(0, width, PANEL):
        if rank == height:
            break
        count = min(<int>PANEL, width - first)
        memset(panel, 0, count * height * sizeof(double))
        for k in range(count):
            j = waiting[first + k]
            for p in range(columns.at[j].start, columns.end(j)):
                panel[k * height + place[columns.index[p]]] = columns.value[p]
        apply_pivots(table, height, 0, rank, panel, count)
        e.factor.meter.work += count * (rank * (height - 0.5 * rank) / 4 + 8 * height)
        e.factor.meter.attend()
        for k in range(count):
            j, column, best = waiting[first + k], panel + k * height, rank
            for i in range(rank + 1, height):
                if fabs(column[i]) > fabs(column[best]):
                    best = i
            if rank == height or not fabs(column[best]) >= e.least_pivot:
                continue
            swap_rows(table, height, rank, rank, best)
            swap_rows(panel, height, count, rank, best)
            row_at[rank], row_at[best] = row_at[best], row_at[rank]
            place[row_at[rank]], place[row_at[best]] = rank, best
            e.record(row_at[rank], j, column[rank])
            for i in range(rank):
                if fabs(column[i]) > DROPPED:
                    upper.append(row_at[i], j, column[i])
            lower.reserve(row_at[rank], height - rank - 1)
            for i in range(rank + 1, height):
                table[rank * height + i] = column[i] / column[rank]
                if fabs(column[i]) > DROPPED:
                    lower.append(row_at[rank], row_at[i], table[rank * height + i])
            apply_pivots(table, height, rank, rank + 1, column + height, count - k - 1)
            rank += 1
    return 0
