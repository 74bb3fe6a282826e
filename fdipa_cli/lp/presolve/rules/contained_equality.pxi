# A row that holds a multiple of an equality, or of most of it, gets shorter when that multiple is taken from it. It may
# gain one entry in return. No line goes, but the factor gets sparser and the other rules see shorter rows.

# Unless this fraction of the entries can go, the factor gains nothing, and the rows are left as they were written.
cdef double WORTH_SUBTRACTING = 0.03
# Nor does it if even a full Q is this many times smaller than the matrix.
cdef double FEW_ROWS = 8
# A pass stops once it has read the matrix this many times.
cdef int CONTAINED_WORK = 10
# The trial pass reads it once, and this many entries more for each that it finds can go.
cdef int EARNED_WORK = 1000
# A row is searched for an equality only if it is at most this many times as long.
cdef long long LONGEST_HOST = 32
# It is given up once the entries that do not cancel outnumber those that do by this many.
cdef int HOPELESS_LEAD = 32
# An entry that shrinks by this factor and does not cancel has lost too many digits.
cdef double NEARLY_CANCELLED = 1e-4


cdef struct Host:
    int row
    int equality
    int saved  # entries
    double factor


cdef int subtract_contained_equalities(Problem p) except -1:
    """Returns whether it did."""
    if FEW_ROWS * p.alive[ROW] * p.alive[ROW] < p.nonzeros or not pass_over_equalities(p, False):
        return 0
    pass_over_equalities(p, True)
    return 1


cdef int pass_over_equalities(Problem p, bint subtract) except -1:
    """Returns whether that is worth it."""
    cdef Arena arena = Arena()
    cdef double* values = <double*>arena.zeros(p.size[COL], sizeof(double))
    cdef int* tried = <int*>arena.zeros(p.size[ROW], sizeof(int))
    cdef Host* hosts = <Host*>arena.empty(p.size[ROW], sizeof(Host))
    cdef Host* host
    cdef double wanted = WORTH_SUBTRACTING * p.nonzeros
    cdef long long start = p.work, size = p.nonzeros
    cdef int row, count
    for row in range(p.size[ROW]):
        pause_at(row)
        if not subtract and (wanted < 0 or p.work - start > size + EARNED_WORK * (WORTH_SUBTRACTING * size - wanted)):
            break
        if p.work - start > CONTAINED_WORK * size:
            break
        if p.rows[row].length > 1 and is_equality(&p.rows[row]) and p.rows[row].role != FROZEN:
            count = find_hosts(p, row, values, tried, hosts)
            for host in hosts[:count]:
                wanted -= host.saved
                if subtract and has_room(p, 1):
                    p.tape.push(undo_contained_equality, host, sizeof(Host))
                    subtract_row(p, host.row, host.factor, row, fabs(host.factor))
                    shift_bounds(&p.rows[host.row], host.factor * p.rows[row].lower)
    return wanted < 0


cdef int find_hosts(Problem p, int equality, double* values, int* tried, Host* hosts) noexcept:
    """A row that lacks at most one of the equality's columns is in one of the two shortest. `values` is all 0."""
    cdef const Entry* e = p.rows[equality].first
    cdef const Entry* shortest[2]
    cdef int k, row, count = 0, length = p.rows[equality].length
    cdef double largest = 0
    shortest[0] = shortest[1] = NULL
    p.work += length
    while e:
        values[e.index[COL]], largest = e.value, max(largest, fabs(e.value))
        if not shortest[0] or p.cols[e.index[COL]].length < p.cols[shortest[0].index[COL]].length:
            shortest[0], shortest[1] = e, shortest[0]
        elif not shortest[1] or p.cols[e.index[COL]].length < p.cols[shortest[1].index[COL]].length:
            shortest[1] = e
        e = e.next[ROW]
    tried[equality] = equality + 1
    for k in range(2):
        e = p.cols[shortest[k].index[COL]].first
        while e:
            row = e.index[ROW]
            if tried[row] != equality + 1 and length - 1 <= p.rows[row].length <= LONGEST_HOST * length:
                tried[row] = equality + 1
                hosts[count] = Host(row, equality, 0, e.value / shortest[k].value)
                hosts[count].saved = entries_saved(p, &hosts[count], values, largest)
                count += hosts[count].saved > 0 and p.rows[row].role != FROZEN
            p.work += 1
            e = e.next[COL]
    e = p.rows[equality].first
    while e:
        values[e.index[COL]] = 0
        e = e.next[ROW]
    return count


cdef int entries_saved(Problem p, const Host* host, const double* values, double largest_value) noexcept:
    """0 unless most of the equality cancels, safely. `values` holds its entries by column."""
    cdef const Entry* e = p.rows[host.row].first
    cdef int length = p.rows[host.equality].length, missing = length, unread = p.rows[host.row].length, cancelled = 0
    cdef double left, largest = 0
    while e and missing - unread <= 1 and length - missing - cancelled <= cancelled + HOPELESS_LEAD:
        if values[e.index[COL]] != 0:
            missing -= 1
            left = fabs(e.value - host.factor * values[e.index[COL]])
            if left <= CANCELLED * fabs(e.value):
                cancelled += 1
                largest = max(largest, fabs(e.value))
            elif left < NEARLY_CANCELLED * fabs(e.value):
                return 0
        p.work += 1
        unread -= 1
        e = e.next[ROW]
    cdef bint is_safe = largest >= SMALLEST_PIVOT * fabs(host.factor) * largest_value
    return cancelled - missing if missing <= 1 and 2 * cancelled > length and is_safe else 0


cdef void undo_contained_equality(const void* record, Terms terms, Point* point) noexcept:
    cdef const Host* host = <const Host*>record
    point.y[host.equality] -= host.factor * point.y[host.row]
