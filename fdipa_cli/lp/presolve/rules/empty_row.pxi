# A row without entries holds or does not. Its dual stays 0, so there is nothing to undo.


cdef int remove_empty_row(Problem p, int row, Rule rule) noexcept:
    if exceeds(p.rows[row].lower, 0) or exceeds(0, p.rows[row].upper):
        report_conflict(p)
    remove_line(p, ROW, row)
    return credit(p, rule)
