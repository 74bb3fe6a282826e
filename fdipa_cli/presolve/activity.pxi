# The least and greatest value of each row over its columns' bounds, and the column bounds that these imply.
#
# Activities are summed afresh, never updated, so rounding does not build up. One that was measured before a column's
# bounds tightened is merely too wide; any other change to a row counts in `changes` at once.

# A term that reaches further than this counts as unbounded: taking it out of a sum again would leave only noise.
cdef double FAR = 1e8


cdef inline void add_term(Activity* activity, double value, const Line* column) noexcept:
    cdef Interval term = times(value, column.lower, column.upper)
    activity.largest = max(activity.largest, fabs(value))
    if term.lower < -FAR:
        activity.unbounded_below += 1
    else:
        activity.least += term.lower
    if term.upper > FAR:
        activity.unbounded_above += 1
    else:
        activity.most += term.upper


cdef inline bint measured(Problem p, int row) noexcept:
    """Bring a row's activity up to date, unless the row is too long to read again for so few changes."""
    cdef Line* line = &p.rows[row]
    cdef Entry* e = line.first
    cdef Activity activity
    if not is_due(line):
        return line.changes == 0
    activity = Activity(0, 0, 0, 0, 0)
    while e:
        add_term(&activity, e.value, &p.cols[e.index[COL]])
        e = e.next[ROW]
    p.activity[row] = activity
    p.work += line.length
    line.changes = 0
    return True


cdef void measure_changed_rows(Problem p) noexcept:
    """Bring all activities up to date. One sweep of the pool is much faster than following long rows through it."""
    cdef Entry* e
    cdef int row, changed = 0
    for row in range(p.size[ROW]):
        if p.rows[row].changes and p.rows[row].alive:
            p.activity[row] = Activity(0, 0, 0, 0, 0)
            changed += 1
    for e in p.pool[:p.used if changed else 0]:
        if e.value != 0 and p.rows[e.index[ROW]].changes:
            add_term(&p.activity[e.index[ROW]], e.value, &p.cols[e.index[COL]])
    for row in range(p.size[ROW]):
        p.rows[row].changes = 0


cdef inline Interval reach(const Activity* activity) noexcept:
    return Interval(
        -INFINITY if activity.unbounded_below else activity.least,
        INFINITY if activity.unbounded_above else activity.most,
    )


cdef inline bint reaches(double a, double b, double scale) noexcept:
    """Whether a ≥ b but for rounding, where both are values of terms whose coefficients have size `scale`."""
    return b - a <= NEGLIGIBLE * min(scale, 1.0) + ROUNDING * min(fabs(a), fabs(b)) and b - a < INFINITY


cdef inline int implied_sides(Problem p, const Entry* e, double lower, double upper) noexcept:
    """The bounds of e's column that cannot be violated while its measured row lies between `lower` and `upper`."""
    cdef const Activity* activity = &p.activity[e.index[ROW]]
    cdef Interval term = times(e.value, p.cols[e.index[COL]].lower, p.cols[e.index[COL]].upper)
    cdef bint far_below = term.lower < -FAR, far_above = term.upper > FAR
    cdef int sides = 0
    if lower > -INFINITY and activity.unbounded_above == far_above:
        if reaches(lower - (activity.most - (0 if far_above else term.upper)), term.lower, fabs(e.value)):
            sides |= side_of(e.value)
    if upper < INFINITY and activity.unbounded_below == far_below:
        if reaches(term.upper, upper - (activity.least - (0 if far_below else term.lower)), fabs(e.value)):
            sides |= side_of(-e.value)
    return sides
