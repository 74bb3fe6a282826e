# A cone's row that only names a linear column is solved for it, and the cone's column takes its place: the column
# "lands" in the cone. That is a substitution, whose undo serves.
#
# A semidefinite cone lands whole, as a matrix variable, or not at all. It is then a matrix inequality, whose rows are
# frozen: they stay equalities, each with its own slack, and no other cone's column enters them.


cdef Entry* landing_pivot(Problem p, const Line* row) noexcept:
    """The one entry of a row that is not a cone's, if it may be solved for; or NULL. A rotated cone's row has two."""
    cdef Entry* e = row.first
    cdef Entry* pivot = NULL
    cdef double largest = 0
    if not 2 <= row.length <= 3 or not is_equality(row):
        return NULL
    while e:
        largest = max(largest, fabs(e.value))
        if not p.cols[e.index[COL]].role & CONIC:
            if pivot:
                return NULL
            pivot = e
        e = e.next[ROW]
    if pivot and not p.cols[pivot.index[COL]].role and fabs(pivot.value) >= SMALLEST_PIVOT * largest:
        return pivot
    return NULL


cdef int land_column(Problem p, int row) except -1:
    """The row must be measured. However long the column is: a free one would cost the solver no less."""
    cdef Entry* pivot = landing_pivot(p, &p.rows[row]) if p.rows[row].role == DEFINING else NULL
    if not pivot or p.work > p.work_limit or not has_room(p, fill_bound(p, pivot)):
        return 0
    # The cone itself mostly enforces them, which saves measuring the other rows.
    if enforced_bounds(p, pivot.index[COL], implied_sides(p, pivot, p.rows[row].lower, p.rows[row].upper)) != BOTH:
        return 0
    substitute(p, pivot)
    remove_line(p, ROW, row)
    return credit(p, CONE_VARIABLE)


cdef bint is_matrix_variable(Problem p, int start, int end) noexcept:
    """Whether each of these conic columns names a linear one that is in no other row of a semidefinite cone."""
    cdef const Entry* pivot
    cdef const Entry* e
    cdef int col
    for col in range(start, end):
        pivot = landing_pivot(p, own_row(p, col))
        if not pivot:
            return False
        e = p.cols[pivot.index[COL]].first
        while e:
            if e != pivot and p.rows[e.index[ROW]].role == FROZEN:
                return False
            e = e.next[COL]
    return True


cdef int land_matrix(Problem p, int start, int end) except -1:
    """The row of a column that has bounds stays, to hold them."""
    cdef int col, row
    for col in range(start, end):
        pause_at(col)
        row = p.cols[col].first.index[ROW]
        p.rows[row].role = 0
        substitute(p, landing_pivot(p, &p.rows[row]))
        if is_free(&p.rows[row]):
            remove_line(p, ROW, row)
    return credit(p, CONE_VARIABLE)
