# A side of a row that the column bounds already enforce is dropped, and so is a row with no side left. Any dual of the
# relaxed problem serves the original, so there is nothing to undo.


cdef inline int enforced_sides(const Line* row, const Activity* activity) noexcept:
    """The sides of a row that are absent, or that hold whatever its value."""
    cdef Interval span = reach(activity)
    return (LOWER if row.lower == -INFINITY or reaches(span.lower, row.lower, activity.largest) else 0) | (
        UPPER if row.upper == INFINITY or reaches(row.upper, span.upper, activity.largest) else 0
    )


cdef int remove_redundant_row(Problem p, int row) noexcept:
    cdef Line* line = &p.rows[row]
    cdef int enforced = enforced_sides(line, &p.activity[row])
    if enforced == BOTH:
        remove_line(p, ROW, row)
        return credit(p, REDUNDANT_ROW)
    if enforced == LOWER and line.lower > -INFINITY:
        line.lower = -INFINITY
        touch_crossing(p, ROW, row)
    elif enforced == UPPER and line.upper < INFINITY:
        line.upper = INFINITY
        touch_crossing(p, ROW, row)
    return 0
