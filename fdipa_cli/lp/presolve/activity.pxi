# The least and greatest value of each row over its columns' bounds, and the column bounds that these imply.
#
# Activities are summed afresh, never updated, so rounding does not build up. One that was measured before a column's
# bounds tightened is merely too wide; any other change to a row counts in `changes` at once.

# A term that reaches further than this counts as unbounded: taking it out of a sum again would leave only noise.
cdef double FAR = 1e8
# Sweeping the pool in order is about this much faster, per entry, than following rows through it.
cdef int SWEEP_ADVANTAGE = 8


cdef inline void add_term(Activity* activity, double value, double lower, double upper) noexcept:
    cdef Interval term = times(value, lower, upper)
    activity.largest = max(activity.largest, fabs(value))
    if term.lower < -FAR:
        activity.unbounded_below += 1
    else:
        activity.least += term.lower
    if term.upper > FAR:
        activity.unbounded_above += 1
    else:
        activity.most += term.upper


cdef void measure(Problem p, int row) noexcept:
    cdef const Entry* e = p.rows[row].first
    cdef Activity activity = Activity(0, 0, 0, 0, 0)
    while e:
        add_term(&activity, e.value, p.cols[e.index[COL]].lower, p.cols[e.index[COL]].upper)
        e = e.next[ROW]
    p.activity[row] = activity
    p.work += p.rows[row].length
    p.rows[row].changes = 0


cdef inline bint measured(Problem p, int row) noexcept:
    """Bring a row's activity up to date, unless the row is too long to read again for so few changes."""
    if is_due(&p.rows[row]):
        measure(p, row)
    return p.rows[row].changes == 0


cdef void measure_changed_rows(Problem p) noexcept:
    """Measure and enqueue every changed row."""
    cdef Entry* e
    cdef int row
    cdef Py_ssize_t entries = 0
    for row in range(p.size[ROW]):
        if p.rows[row].changes and p.rows[row].alive:
            enqueue(p, ROW, row)
            p.activity[row] = Activity(0, 0, 0, 0, 0)
            entries += p.rows[row].length
    cdef bint sweep = entries * SWEEP_ADVANTAGE > p.used
    if sweep:
        for e in p.pool[:p.used]:
            if e.value != 0 and p.rows[e.index[ROW]].changes:
                add_term(&p.activity[e.index[ROW]], e.value, p.cols[e.index[COL]].lower, p.cols[e.index[COL]].upper)
    for row in range(p.size[ROW]):
        if p.rows[row].changes and not sweep:
            measure(p, row)
        p.rows[row].changes = 0


cdef void measure_queued_rows(Problem p) noexcept:
    """If the changed rows on the work list hold most of the pool, one sweep measures them before their turns come."""
    cdef const Queue* queue = &p.queue[ROW]
    cdef const Line* row
    cdef Py_ssize_t k, entries = 0
    for k in range(queue.head, <Py_ssize_t>queue.head + queue.size):
        row = &p.rows[queue.items[k if k < p.size[ROW] else k - p.size[ROW]]]
        entries += row.length if row.changes else 0
    if 2 * entries > p.used:
        measure_changed_rows(p)


cdef inline Interval reach(const Activity* activity) noexcept:
    return Interval(
        -INFINITY if activity.unbounded_below else activity.least,
        INFINITY if activity.unbounded_above else activity.most,
    )


cdef inline bint reaches(double a, double b, double scale) noexcept:
    """Whether a ≥ b but for rounding, where both are values of terms whose coefficients have size `scale`."""
    return b - a <= NEGLIGIBLE * min(scale, 1.0) + ROUNDING * min(fabs(a), fabs(b)) and b - a < INFINITY


cdef inline Interval room_for_term(Problem p, const Entry* e, double lower, double upper) noexcept:
    """The values that e's term can take while its measured row lies between `lower` and `upper`."""
    cdef const Activity* activity = &p.activity[e.index[ROW]]
    cdef Interval term = times(e.value, p.cols[e.index[COL]].lower, p.cols[e.index[COL]].upper)
    cdef bint far_below = term.lower < -FAR, far_above = term.upper > FAR
    cdef Interval room = Interval(-INFINITY, INFINITY)
    if activity.unbounded_above == far_above:
        room.lower = lower - (activity.most - (0 if far_above else term.upper))
    if activity.unbounded_below == far_below:
        room.upper = upper - (activity.least - (0 if far_below else term.lower))
    return room


cdef inline int implied_sides(Problem p, const Entry* e, double lower, double upper) noexcept:
    """The bounds of e's column that cannot be violated while its measured row lies between `lower` and `upper`."""
    cdef Interval term = times(e.value, p.cols[e.index[COL]].lower, p.cols[e.index[COL]].upper)
    cdef Interval room = room_for_term(p, e, lower, upper)
    return (side_of(e.value) if reaches(room.lower, term.lower, fabs(e.value)) else 0) | (
        side_of(-e.value) if reaches(term.upper, room.upper, fabs(e.value)) else 0
    )
