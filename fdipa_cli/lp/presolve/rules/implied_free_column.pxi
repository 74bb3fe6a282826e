# A column whose bounds its rows already enforce is substituted out, and the pivot row goes with it. That row is an
# equality, or the only row that locks the column in the direction its cost favours: some optimum has that row tight,
# and the column's zero reduced cost gives its dual the right sign. The substitution's undo serves.

# The most entries that a substitution may add, net of those it removes.
cdef int MAX_FILL = 3
# Above this Markowitz count, overlap is too unlikely to bring the fill within MAX_FILL to be worth counting.
cdef int MAX_COUNTED_FILL = 200


cdef int aggregate(Problem p) except -1:
    """Try every column, the shortest first since they fill least."""
    cdef int col, shortest = 1, longest
    for longest in (2, 3, LONG_COLUMN):
        for col in range(p.size[COL]):
            pause_at(col)
            if shortest <= p.cols[col].length <= longest and not p.conflict:
                remove_implied_free_column(p, col)
        shortest = longest + 1
    return 0


cdef inline int enforced_bounds(Problem p, int col, int known) noexcept:
    """The sides of a column's bounds that are absent, `known` to be enforced, or enforced by one of its rows."""
    cdef Line* line = &p.cols[col]
    cdef int implied = known | (LOWER if line.lower == -INFINITY else 0) | (UPPER if line.upper == INFINITY else 0)
    cdef Entry* e = line.first
    cdef Line* row
    while e and implied != BOTH:
        row = &p.rows[e.index[ROW]]
        if measured(p, e.index[ROW]):
            implied |= implied_sides(p, e, row.lower, row.upper)
        e = e.next[COL]
    return implied


cdef int remove_implied_free_column(Problem p, int col) except -1:
    cdef Line* line = &p.cols[col]
    if line.role:
        return 0
    cdef int implied = enforced_bounds(p, col, 0)
    cdef Entry* e
    cdef double direction, bound
    if implied == BOTH:
        e = shortest_equality(p, col)
        if e and substitute_if_sparse(p, e, p.rows[e.index[ROW]].lower):
            return 1
    for direction in (-1.0, 1.0):
        if direction * p.cost[col] <= 0 and implied & side_of(-direction):
            e = next_lock(p, line.first, direction)
            if e and not next_lock(p, e.next[COL], direction) and measured(p, e.index[ROW]):
                bound = blocking_bound(p, e, direction)
                if implied | implied_sides(p, e, bound, bound) == BOTH and is_safe_pivot(p, e):
                    return substitute_if_sparse(p, e, bound)
    return 0


cdef Entry* shortest_equality(Problem p, int col) noexcept:
    cdef Entry* e = p.cols[col].first
    cdef Entry* best = NULL
    cdef Line* row
    while e:
        row = &p.rows[e.index[ROW]]
        if is_equality(row) and (not best or row.length < p.rows[best.index[ROW]].length):
            if measured(p, e.index[ROW]) and is_safe_pivot(p, e):
                best = e
        e = e.next[COL]
    return best


cdef int substitute_if_sparse(Problem p, Entry* pivot, double rhs) except -1:
    cdef int row = pivot.index[ROW]
    cdef Rule rule = FREE_SINGLETON if p.cols[pivot.index[COL]].length == 1 else FREE_COLUMN
    if not fills_little(p, pivot) or not is_affordable(p, pivot):
        return 0
    p.rows[row].lower = p.rows[row].upper = rhs
    substitute(p, pivot)
    remove_line(p, ROW, row)
    return credit(p, rule)


cdef bint fills_little(Problem p, const Entry* pivot) noexcept:
    cdef const Line* row = &p.rows[pivot.index[ROW]]
    cdef const Line* column = &p.cols[pivot.index[COL]]
    cdef long long excess = fill_bound(p, pivot) - (row.length + column.length - 1) - MAX_FILL
    cdef const Entry* down = column.first
    cdef const Entry* across
    if excess > 0 and (fill_bound(p, pivot) > MAX_COUNTED_FILL or p.work > p.work_limit):
        return False
    cdef int allowed = row.length + column.length - 1 + MAX_FILL
    while down and excess > 0:
        across = row.first
        while across and down != pivot:
            if across != pivot and find_entry(p, down.index[ROW], across.index[COL]):
                excess -= 1
            elif across != pivot:
                allowed -= 1
            across = across.next[ROW]
        if allowed < 0:
            return False
        down = down.next[COL]
    return True
