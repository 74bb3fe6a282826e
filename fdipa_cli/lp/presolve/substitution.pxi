# Solving an equality for one of its columns, which several rules do.

# A pivot is at least this part of the largest entry in its row or in its column, which limits the growth of entries,
cdef double STABLE_PIVOT = 1e-2
# and at least this fraction of the largest in its row, since undo divides the other columns' errors by it.
cdef double SMALLEST_PIVOT = 1e-3
# A column of k entries puts k² into A·A', so substitution lengthens none beyond this.
cdef int LONG_COLUMN = 40


cdef struct Substitution:
    int row
    int col
    int row_terms  # the terms are the rest of the row, then the rest of the column
    double pivot
    double rhs
    double cost


cdef bint is_safe_pivot(Problem p, const Entry* pivot) noexcept:
    """The pivot's row must be measured."""
    cdef double size = fabs(pivot.value), largest = p.activity[pivot.index[ROW]].largest
    cdef const Entry* e = p.cols[pivot.index[COL]].first
    if size >= p.stable_pivot * largest:
        return True
    if size < SMALLEST_PIVOT * largest:
        return False
    p.work += p.cols[pivot.index[COL]].length
    while e and size >= p.stable_pivot * fabs(e.value):
        e = e.next[COL]
    return e == NULL


cdef bint is_affordable(Problem p, const Entry* pivot) noexcept:
    """Whether there is time and room to substitute, and no column would grow long."""
    cdef int growth = p.cols[pivot.index[COL]].length - 2
    cdef const Entry* e = p.rows[pivot.index[ROW]].first
    if p.work > p.work_limit or not has_room(p, fill_bound(p, pivot)):
        return False
    while e and growth > 0:
        if e != pivot and p.cols[e.index[COL]].length + growth > LONG_COLUMN:
            return False
        e = e.next[ROW]
    return True


cdef int substitute(Problem p, Entry* pivot) except -1:
    """Remove the pivot's column from the problem. Its row, an equality, becomes the range that kept it in bounds."""
    cdef int row = pivot.index[ROW], col = pivot.index[COL]
    cdef Line* line = &p.rows[row]
    cdef Interval term = times(pivot.value, p.cols[col].lower, p.cols[col].upper)
    cdef double price = p.cost[col] / pivot.value
    cdef Substitution record = Substitution(row, col, line.length - 1, pivot.value, line.lower, p.cost[col])
    p.tape.push(undo_substitution, &record, sizeof(record))
    p.tape.attach(line, ROW, pivot)
    p.tape.attach(&p.cols[col], COL, pivot)
    eliminate(p, pivot)
    p.offset += price * record.rhs
    cdef Entry* e = line.first
    while e:
        p.cost[e.index[COL]] = minus(p.cost[e.index[COL]], price * e.value)
        touch(p, COL, e.index[COL])
        e = e.next[ROW]
    line.lower, line.upper = minus(record.rhs, term.upper), minus(record.rhs, term.lower)
    return 0


cdef void undo_substitution(const void* record, Terms terms, Point* point) noexcept:
    cdef const Substitution* r = <const Substitution*>record
    cdef Terms row = Terms(terms.items, r.row_terms)
    cdef Terms column = Terms(terms.items + r.row_terms, terms.count - r.row_terms)
    point.x[r.col] = (r.rhs - dot(row, point.x)) / r.pivot
    point.z[r.col] = -r.pivot * point.y[r.row]
    point.y[r.row] += (r.cost - dot(column, point.y)) / r.pivot
