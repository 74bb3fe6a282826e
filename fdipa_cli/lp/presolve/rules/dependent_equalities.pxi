# An equality that Gaussian elimination empties is a combination of others. It goes if its right-hand side agrees, and
# is a conflict if not. Its dual stays 0, so there is nothing to undo. The search gives up when it grows dear: the
# factorisation copes with the dependent rows that are left.

# The work allowed for each entry of the equalities that are searched.
cdef long long ELIMINATION_WORK = 12
# A pivot is at least this fraction of the largest in its column, with each row scaled by its largest entry.
cdef double ELIMINATION_PIVOT = 0.1


cdef int remove_dependent_equalities(Problem p) except -1:
    cdef Arena arena = Arena()
    cdef int* suspects = <int*>arena.empty(p.alive[ROW], sizeof(int))
    cdef int count = find_suspects(p, arena, suspects), k
    cdef Py_ssize_t nonzeros = 0
    for k in range(count):
        nonzeros += p.rows[suspects[k]].length
    # Elimination reads each entry about once for every row of its column, so long columns are past the budget.
    if not count or <double>nonzeros * nonzeros / max(p.alive[COL], 1) > elimination_budget(nonzeros):
        return 0
    cdef double* scales = <double*>arena.zeros(count, sizeof(double))
    cdef Matrix core = copy_rows(p, suspects, count, nonzeros, scales)
    triangulate(core, scales)
    for k in range(count):
        if core.rows[k].alive and not core.rows[k].length:
            if fabs(core.rows[k].lower) > FEASIBILITY * (1 + fabs(p.rows[suspects[k]].lower)):
                report_conflict(p)
            remove_line(p, ROW, suspects[k])
    return credit(p, DEPENDENT_EQUALITY)


cdef inline long long elimination_budget(Py_ssize_t nonzeros) noexcept:
    return ELIMINATION_WORK * nonzeros + 20_000


cdef struct Incidence:
    int count  # of the suspect rows in a column
    int rows  # their exclusive or, which names the last one left


cdef int find_suspects(Problem p, Arena arena, int* suspects) except -1:
    """List the equalities left after peeling off, again and again, those that are alone in some column."""
    cdef Incidence* columns = <Incidence*>arena.zeros(p.size[COL], sizeof(Incidence))
    cdef int* lonely = <int*>arena.empty(p.size[COL], sizeof(int))
    cdef char* peeled = <char*>arena.zeros(p.size[ROW], sizeof(char))
    cdef int row, col, count = 0
    cdef Entry* e
    for e in p.pool[:p.used]:
        pause_at(e - p.pool)
        if e.value != 0 and is_equality(&p.rows[e.index[ROW]]):
            columns[e.index[COL]].count += 1
            columns[e.index[COL]].rows ^= e.index[ROW]
    for col in range(p.size[COL]):
        if columns[col].count == 1:
            lonely[count] = col
            count += 1
    while count:
        pause_at(lonely[count - 1])
        count -= 1
        if columns[lonely[count]].count == 1:
            row = columns[lonely[count]].rows
            peeled[row] = True
            e = p.rows[row].first
            while e:
                col = e.index[COL]
                columns[col].count -= 1
                columns[col].rows ^= row
                if columns[col].count == 1:
                    lonely[count] = col
                    count += 1
                e = e.next[ROW]
    for row in range(p.size[ROW]):
        if p.rows[row].alive and is_equality(&p.rows[row]) and not peeled[row]:
            suspects[count] = row
            count += 1
    return count


cdef Matrix copy_rows(Problem p, const int* rows, int count, Py_ssize_t nonzeros, double* scales):
    """A matrix of these rows alone. `scales` gets their largest entries."""
    cdef Arena arena = Arena()
    cdef int* renumbered = <int*>arena.zeros(p.size[COL], sizeof(int))  # counting from 1
    cdef int k, width = 0
    cdef Entry* e
    cdef Matrix core = Matrix(count, min(nonzeros, p.alive[COL]), nonzeros)
    for k in range(count):
        pause_at(k)
        core.rows[k].lower = core.rows[k].upper = p.rows[rows[k]].lower
        e = p.rows[rows[k]].first
        while e:
            if not renumbered[e.index[COL]]:
                width += 1
                renumbered[e.index[COL]] = width
            add_entry(core, k, renumbered[e.index[COL]] - 1, e.value)
            scales[k] = max(scales[k], fabs(e.value))
            e = e.next[ROW]
    return core


cdef int triangulate(Matrix core, const double* scales) except -1:
    """Pivot rows out, allowing more fill in each sweep, until only empty ones are left or the work runs out."""
    cdef long long limit = 4, budget = elimination_budget(core.nonzeros), turns = 0
    cdef Entry* pivot
    cdef int col, row
    while core.nonzeros and core.work < budget:
        for col in range(core.size[COL]):
            if core.cols[col].length:
                enqueue(core, COL, col)
        while core.queue[COL].size and core.work < budget:
            turns += 1
            pause_at(turns)
            pivot = sparsest_pivot(core, dequeue(core, COL), scales)
            if pivot and fill_bound(core, pivot) <= limit:
                if not has_room(core, fill_bound(core, pivot)):
                    return 0
                row = pivot.index[ROW]
                eliminate(core, pivot)
                remove_line(core, ROW, row)
        limit *= 4
    return 0


cdef inline Entry* sparsest_pivot(Matrix core, int col, const double* scales) noexcept:
    cdef Entry* e = core.cols[col].first
    cdef Entry* best = NULL
    cdef double largest = 0
    core.cols[col].changes = 0
    core.work += core.cols[col].length
    while e:
        largest = max(largest, fabs(e.value) / scales[e.index[ROW]])
        e = e.next[COL]
    e = core.cols[col].first
    while e:
        if fabs(e.value) >= ELIMINATION_PIVOT * largest * scales[e.index[ROW]]:
            if not best or core.rows[e.index[ROW]].length < core.rows[best.index[ROW]].length:
                best = e
        e = e.next[COL]
    return best
