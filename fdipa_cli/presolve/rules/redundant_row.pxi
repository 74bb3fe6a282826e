# A side of a row that the column bounds already enforce is dropped, and so is a row with no side left. Any dual of the
# relaxed problem serves the original, so there is nothing to undo.


cdef int remove_redundant_row(Problem p, int row) noexcept:
    cdef Line* line = &p.rows[row]
    cdef Interval span = reach(&p.activity[row])
    cdef bint lower_holds = line.lower == -INFINITY or reaches(span.lower, line.lower, p.activity[row].largest)
    cdef bint upper_holds = line.upper == INFINITY or reaches(line.upper, span.upper, p.activity[row].largest)
    if lower_holds and upper_holds:
        remove_line(p, ROW, row)
        return credit(p, REDUNDANT_ROW)
    if lower_holds and line.lower > -INFINITY:
        line.lower = -INFINITY
        touch_crossing(p, ROW, row)
    elif upper_holds and line.upper < INFINITY:
        line.upper = INFINITY
        touch_crossing(p, ROW, row)
    return 0
