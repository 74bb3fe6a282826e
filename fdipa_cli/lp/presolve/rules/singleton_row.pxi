# A row with one entry is a bound on its column. An equality fixes the column.


cdef struct SingletonRow:
    int row
    int col
    int supplied  # the sides of the column's bounds that came from the row
    double value


cdef int remove_singleton_row(Problem p, int row, Rule rule) except -1:
    cdef Line* line = &p.rows[row]
    cdef int col = line.first.index[COL]
    cdef double value = line.first.value
    cdef Interval term = times(value, p.cols[col].lower, p.cols[col].upper)
    if exceeds(line.lower, term.upper) or exceeds(term.lower, line.upper):
        return report_conflict(p)
    cdef SingletonRow record = SingletonRow(row, col, 0, value)
    record.supplied = intersect(p, &p.cols[col], over(value, line.lower, line.upper))
    if record.supplied:
        p.cols[col].tightened = True
        p.tape.push(undo_singleton_row, &record, sizeof(record))
    remove_line(p, ROW, row)
    if is_equality(&p.cols[col]):
        fix_column(p, col, p.cols[col].lower)
    return credit(p, rule)


cdef void undo_singleton_row(const void* record, Terms terms, Point* point) noexcept:
    cdef const SingletonRow* r = <const SingletonRow*>record
    if r.supplied & side_of(point.z[r.col]):
        point.y[r.row] = point.z[r.col] / r.value
        point.z[r.col] = 0
