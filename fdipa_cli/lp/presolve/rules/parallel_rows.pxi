# Of two rows that are multiples of each other, one takes the tighter of their bounds and the other goes.


cdef struct ParallelRow:
    int row
    int kept
    int supplied  # the sides of the kept row that came from this one
    double factor  # row = factor · kept


cdef int merge_parallel_rows(Problem p) except -1:
    cdef Arena arena = Arena()
    cdef Multiple* found = <Multiple*>arena.empty(p.alive[ROW], sizeof(Multiple))
    cdef Multiple* multiple
    cdef ParallelRow record
    cdef Line* line
    cdef int count = find_multiples(p, ROW, arena, found)
    for multiple in found[:count]:
        line = &p.rows[multiple.line]
        record = ParallelRow(multiple.line, multiple.leader, 0, multiple.factor)
        record.supplied = intersect(p, &p.rows[record.kept], over(record.factor, line.lower, line.upper))
        if record.supplied:
            p.tape.push(undo_parallel_row, &record, sizeof(record))
            touch(p, ROW, record.kept)
        remove_line(p, ROW, record.row)
    return credit(p, PARALLEL_ROW)


cdef void undo_parallel_row(const void* record, Terms terms, Point* point) noexcept:
    cdef const ParallelRow* r = <const ParallelRow*>record
    if r.supplied & side_of(point.y[r.kept]):
        point.y[r.row] = point.y[r.kept] / r.factor
        point.y[r.kept] = 0
