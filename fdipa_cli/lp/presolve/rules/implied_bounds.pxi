# A row can be redundant, or forcing, given the column bounds that other rows imply. A redundant one goes, and the rows
# that vouch for it stay. For a forcing one, the columns adopt those bounds and the forcing rule fixes them. No other
# implied bound is kept, since each would cost the solver a variable.

# An entry below this fraction of its row's largest implies a bound that is mostly rounding.
cdef double TELLING_ENTRY = 1e-6


cdef struct Implied:
    double bound[2]  # lower and upper
    int source[2]  # the rows that imply them, or −1


cdef enum Standing:
    UNTOUCHED
    VOUCHING
    DROPPED


cdef struct AdoptedBound:
    int row
    int col
    int side
    double value


cdef int use_implied_bounds(Problem p) except -1:
    cdef Arena arena = Arena()
    cdef Implied* implied = <Implied*>arena.empty(p.size[COL], sizeof(Implied))
    measure_changed_rows(p)
    if not imply_bounds(p, implied, <double*>arena.empty(p.size[ROW], sizeof(double))):
        return 0
    cdef char* standing = <char*>arena.zeros(p.size[ROW], sizeof(char))
    cdef Activity* activities = <Activity*>arena.zeros(p.size[ROW], sizeof(Activity))
    cdef Entry* e
    cdef int row
    # One sweep finds the few rows worth following, which are judged again as their witnesses go.
    for e in p.pool[:p.used]:
        pause_at(e - p.pool)
        if e.value != 0 and not (activities[e.index[ROW]].unbounded_below and activities[e.index[ROW]].unbounded_above):
            add_implied_term(p, &activities[e.index[ROW]], e, implied, standing)
    for row in range(p.size[ROW]):
        pause_at(row)
        if p.rows[row].length and is_settled(&p.rows[row], &activities[row]) and not p.conflict:
            judge_row(p, row, implied, standing)
    return credit(p, REDUNDANT_ROW)


cdef bint imply_bounds(Problem p, Implied* implied, double* least_entry) noexcept:
    """Whether any is tighter than the column's own. `least_entry` is scratch, for the size an entry must exceed."""
    cdef Entry* e
    cdef Interval bounds
    cdef int row, col
    cdef bint possible = False, found = False
    for row in range(p.size[ROW]):
        least_entry[row] = TELLING_ENTRY * p.activity[row].largest if bounds_a_term(p, row) else INFINITY
        possible |= p.rows[row].alive and least_entry[row] < INFINITY
    if not possible:
        return False
    for col in range(p.size[COL]):
        implied[col].bound[0], implied[col].bound[1] = p.cols[col].lower, p.cols[col].upper
        implied[col].source[0] = implied[col].source[1] = -1
    for e in p.pool[:p.used]:
        row, col = e.index[ROW], e.index[COL]
        if fabs(e.value) > least_entry[row]:
            bounds = room_for_term(p, e, p.rows[row].lower, p.rows[row].upper)
            bounds = over(e.value, bounds.lower, bounds.upper)
            if bounds.lower > implied[col].bound[0]:
                implied[col].bound[0], implied[col].source[0], found = bounds.lower, row, True
            if bounds.upper < implied[col].bound[1]:
                implied[col].bound[1], implied[col].source[1], found = bounds.upper, row, True
    return found


cdef inline bint bounds_a_term(Problem p, int row) noexcept:
    """A side of a row bounds none of its terms if two of them can make up for each other without limit."""
    return (p.rows[row].lower > -INFINITY and p.activity[row].unbounded_above <= 1) or (
        p.rows[row].upper < INFINITY and p.activity[row].unbounded_below <= 1
    )


cdef inline int witness(const Entry* e, bint upper, const Implied* implied, const char* standing) noexcept:
    """Another row, still present, that implies a better lower or upper bound for e's column; or −1."""
    cdef int row = implied[e.index[COL]].source[upper]
    return row if row >= 0 and row != e.index[ROW] and standing[row] != DROPPED else -1


cdef inline void add_implied_term(
    Problem p, Activity* activity, const Entry* e, const Implied* implied, const char* standing
) noexcept:
    cdef int col = e.index[COL]
    add_term(
        activity,
        e.value,
        implied[col].bound[0] if witness(e, False, implied, standing) >= 0 else p.cols[col].lower,
        implied[col].bound[1] if witness(e, True, implied, standing) >= 0 else p.cols[col].upper,
    )


cdef inline bint is_settled(const Line* row, const Activity* activity) noexcept:
    return forcing_sign(row, activity) != 0 or enforced_sides(row, activity) == BOTH


cdef int judge_row(Problem p, int row, const Implied* implied, char* standing) except -1:
    cdef Activity activity = Activity(0, 0, 0, 0, 0)
    cdef const Entry* e = p.rows[row].first
    while e:
        add_implied_term(p, &activity, e, implied, standing)
        e = e.next[ROW]
    cdef double sign = forcing_sign(&p.rows[row], &activity)
    if sign != 0:
        return 0 if holds_cone(p, row) else adopt_bounds(p, row, sign, implied, standing)
    if standing[row] != VOUCHING and enforced_sides(&p.rows[row], &activity) == BOTH:
        drop_vouched_row(p, row, implied, standing)
    return 0


cdef void drop_vouched_row(Problem p, int row, const Implied* implied, char* standing) noexcept:
    cdef const Entry* e = p.rows[row].first
    cdef int source
    cdef bint upper
    while e:
        for upper in (False, True):
            source = witness(e, upper, implied, standing)
            if source >= 0 and fabs(blocking_bound(p, e, 1 if upper else -1)) < INFINITY:
                standing[source] = VOUCHING
        e = e.next[ROW]
    standing[row] = DROPPED
    remove_line(p, ROW, row)


cdef int adopt_bounds(Problem p, int row, double sign, const Implied* implied, const char* standing) except -1:
    cdef const Entry* e = p.rows[row].first
    cdef bint upper
    cdef int source
    while e and p.work < p.work_limit:
        upper = sign * e.value > 0
        source = witness(e, upper, implied, standing)
        if source >= 0:
            adopt_bound(p, find_entry(p, source, e.index[COL]), upper, implied[e.index[COL]].bound[upper])
        e = e.next[ROW]
    return 0


cdef int adopt_bound(Problem p, const Entry* source, bint upper, double bound) except -1:
    cdef AdoptedBound record = AdoptedBound(source.index[ROW], source.index[COL], 0, source.value)
    record.side = intersect(p, &p.cols[record.col], Interval(-INFINITY, bound) if upper else Interval(bound, INFINITY))
    if record.side:
        p.tape.push(undo_adopted_bound, &record, sizeof(record))
        p.tape.attach(&p.rows[record.row], ROW, source)
        p.work += p.rows[record.row].length
        touch_crossing(p, COL, record.col)
        touch(p, COL, record.col)
    return 0


cdef void undo_adopted_bound(const void* record, Terms row, Point* point) noexcept:
    cdef const AdoptedBound* r = <const AdoptedBound*>record
    if r.side == side_of(point.z[r.col]):
        raise_dual(point, r.row, row, point.z[r.col] / r.value)
        point.z[r.col] = 0
