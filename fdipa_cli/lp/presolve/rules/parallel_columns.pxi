# Columns that are multiples of one another, costs included, merge into one; the halves of a split free variable are
# such a pair. Where the costs differ, a column with an infinite bound dominates those that do the same job at a worse
# price.


cdef struct MergedColumn:
    int col
    int kept
    double factor  # col = factor · kept, and the merged value is x[kept] + factor · x[col]
    Interval bounds
    Interval kept_bounds


cdef struct Member:
    int col
    int leader
    double factor
    double price  # its cost for one unit of the leader


cdef int by_leader_and_price(const void* first, const void* second) noexcept nogil:
    cdef const Member* a = <const Member*>first
    cdef const Member* b = <const Member*>second
    if a.leader != b.leader:
        return a.leader - b.leader
    return a.col - b.col if a.price == b.price else 1 if a.price > b.price else -1


cdef int merge_parallel_columns(Problem p) except -1:
    cdef Arena arena = Arena()
    cdef Multiple* found = <Multiple*>arena.empty(p.alive[COL], sizeof(Multiple))
    cdef int count = find_multiples(p, COL, arena, found), size = 0, start = 0, end
    cdef Member* members = <Member*>arena.empty(2 * <size_t>count, sizeof(Member))
    cdef char* listed = <char*>arena.zeros(p.size[COL], sizeof(char))
    cdef Multiple* m
    for m in found[:count]:
        members[size] = Member(m.line, m.leader, m.factor, p.cost[m.line] / m.factor)
        size += 1
        if not listed[m.leader]:
            listed[m.leader] = True
            members[size] = Member(m.leader, m.leader, 1, p.cost[m.leader])
            size += 1
    qsort(members, size, sizeof(Member), by_leader_and_price)
    for end in range(1, size + 1):
        if end == size or members[end].leader != members[start].leader:
            merge_equal_prices(p, members + start, end - start)
            fix_worse_prices(p, members + start, end - start)
            start = end
    return 0


cdef int merge_equal_prices(Problem p, Member* members, int count) except -1:
    cdef Member* kept = members
    cdef Member* member
    for member in members[1:count]:
        if minus(member.price, kept.price) == 0:
            merge_column(p, member.col, kept.col, member.factor / kept.factor)
        else:
            kept = member
    return 0


cdef int fix_worse_prices(Problem p, Member* members, int count) except -1:
    cdef DualRange price = DualRange(-INFINITY, INFINITY, -1, -1)
    cdef Member* member
    for member in members[:count]:
        if p.cols[member.col].alive:
            narrow(&price, price_range(&p.cols[member.col], p.cost[member.col], member.factor), member.col)
    if exceeds(price.lower, price.upper):
        return report_conflict(p)
    for member in members[:count]:
        if p.cols[member.col].alive and not is_source(&price, member.col):
            fix_by_price(p, member.col, times(member.factor, price.lower, price.upper))
    return credit(p, PARALLEL_COLUMN)


cdef int merge_column(Problem p, int col, int kept, double factor) except -1:
    cdef Line* line = &p.cols[kept]
    cdef MergedColumn record = MergedColumn(
        col, kept, factor, Interval(p.cols[col].lower, p.cols[col].upper), Interval(line.lower, line.upper)
    )
    cdef Interval term = times(factor, record.bounds.lower, record.bounds.upper)
    cdef bint was_free = is_free(line) or is_free(&p.cols[col])
    p.tape.push(undo_merged_column, &record, sizeof(record))
    line.lower, line.upper = minus(line.lower, -term.lower), minus(line.upper, -term.upper)
    touch(p, COL, kept)
    remove_line(p, COL, col)
    return credit(p, SPLIT_VARIABLE if is_free(line) and not was_free else PARALLEL_COLUMN)


cdef void undo_merged_column(const void* record, Terms terms, Point* point) noexcept:
    """Any split within the bounds will do, since all cost the same: take the one with x[col] nearest 0."""
    cdef const MergedColumn* r = <const MergedColumn*>record
    cdef double merged = point.x[r.kept]
    cdef Interval fits = over(r.factor, merged - r.kept_bounds.upper, merged - r.kept_bounds.lower)
    point.x[r.col] = clamp(clamp(0, fits.lower, fits.upper), r.bounds.lower, r.bounds.upper)
    point.x[r.kept] = merged - r.factor * point.x[r.col]
    point.z[r.col] = r.factor * point.z[r.kept]
