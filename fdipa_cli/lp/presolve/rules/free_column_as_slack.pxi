# A free column in two rows gives its place to the slack of one that is an inequality, and that row becomes its bound.
# Modelling tools write |f| ≤ t as t − f ≥ 0 and t + f ≥ 0. With u = t − f that is u ≥ 0 and u + 2f ≥ 0: one row of two.


cdef struct SlackSwap:
    int col
    double pivot


cdef int swap_free_columns(Problem p) except -1:
    cdef Entry* pivot
    cdef int col
    for col in range(p.size[COL]):
        pause_at(col)
        if p.cols[col].length == 2 and is_free(&p.cols[col]) and not p.cols[col].role and not p.conflict:
            pivot = shortest_inequality(p, col)
            if pivot and is_affordable(p, pivot):
                swap_with_slack(p, pivot)
    return 0


cdef Entry* shortest_inequality(Problem p, int col) noexcept:
    cdef Entry* e = p.cols[col].first
    cdef Entry* best = NULL
    cdef Line* row
    while e:
        row = &p.rows[e.index[ROW]]
        if row.length > 1 and not is_equality(row) and (not best or row.length < p.rows[best.index[ROW]].length):
            if measured(p, e.index[ROW]) and is_safe_pivot(p, e):
                best = e
        e = e.next[COL]
    return best


cdef int swap_with_slack(Problem p, Entry* pivot) except -1:
    """The column comes to stand for the value of the pivot's row over the pivot."""
    cdef int row = pivot.index[ROW], col = pivot.index[COL]
    cdef SlackSwap record = SlackSwap(col, pivot.value)
    cdef double pivot_size = size_of(p, pivot), price = p.cost[col] / pivot.value
    p.tape.push(undo_slack_swap, &record, sizeof(record))
    p.tape.attach(&p.rows[row], ROW, pivot)
    remove_entry(p, pivot)
    cdef Entry* e = p.cols[col].first
    cdef double factor = e.value / record.pivot
    subtract_row(p, e.index[ROW], factor, row, max(size_of(p, e), fabs(factor) * pivot_size) / fabs(record.pivot))
    while p.rows[row].first:
        e = p.rows[row].first
        p.cost[e.index[COL]] = minus(p.cost[e.index[COL]], price * e.value)
        remove_entry(p, e)
    add_entry(p, row, col, record.pivot)
    return remove_singleton_row(p, row, FREE_AS_SLACK)


cdef void undo_slack_swap(const void* record, Terms row, Point* point) noexcept:
    cdef const SlackSwap* r = <const SlackSwap*>record
    cdef Py_ssize_t k
    point.x[r.col] -= dot(row, point.x) / r.pivot
    for k in range(row.count):
        point.z[row.items[k].index] += row.items[k].value / r.pivot * point.z[r.col]
