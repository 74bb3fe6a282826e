# The dual ratio test with bound flipping (Fourer 1994; Koberstein 2005). A reduced cost may change its sign if its
# variable goes to its other bound, and that pays for as long as the leaving variable stays beyond its own.

# A long step's pivot is at least this fraction of the largest that a shorter one would have had.
cdef double LEAST_OF_PASSED = 0.1


cdef inline double span(Tableau t, int j) noexcept:
    return t.primal.high[j] - t.primal.low[j]


cdef inline void sift(Breakpoint* heap, int count, int k) noexcept:
    cdef Breakpoint moved = heap[k]
    cdef int child = 2 * k + 1
    while child < count:
        child += child + 1 < count and heap[child + 1].step < heap[child].step
        if not heap[child].step < moved.step:
            break
        heap[k], k, child = heap[child], child, 2 * child + 1
    heap[k] = moved


cdef Stop longer_step(Tableau t, Stop first, double sign, double slope) noexcept:
    """Go past the first stop while the dual objective rises at a positive slope. Lists the variables passed."""
    cdef Breakpoint* heap = t.breakpoints
    cdef double size, spare, longest = INFINITY, largest = 0
    cdef int k, j, best, count = 0, left
    cdef Breakpoint point
    t.passed.count = 0
    if first.variable < 0 or not fabs(first.rate) * span(t, first.variable) < slope - t.primal.tolerance:
        return first
    for k in range(t.row.count):
        j, size = t.row.variable[k], fabs(t.row.rate[k])
        spare = max(room(&t.dual, j, sign * t.row.rate[k]), 0)
        if size > LEAST_SIMPLEX_PIVOT and spare < longest * size:
            heap[count] = Breakpoint(spare / size, t.row.rate[k], j)
            count += 1
            if size * span(t, j) >= slope:
                longest = (spare + t.dual.tolerance / 2) / size
    if not count:
        return first
    t.meter.work += 4 * t.row.count + 8 * count
    for k in range(count // 2 - 1, -1, -1):
        sift(heap, count, k)

    # Breakpoints leave the heap for the end of its array, which so holds them from the last to the first.
    left, longest, best = count, INFINITY, count - 1
    while left and heap[0].step <= longest:
        point, left = heap[0], left - 1
        heap[0], heap[left] = heap[left], point
        sift(heap, left, 0)
        size = fabs(point.rate)
        if size >= (LEAST_OF_PASSED * largest if longest == INFINITY else fabs(heap[best].rate)):
            best = left
        largest, slope = max(largest, size), slope - size * span(t, point.variable)
        if slope <= t.primal.tolerance:
            longest = min(longest, point.step + t.dual.tolerance / 2 / size)
        else:
            t.passed.variable[t.passed.count] = point.variable
            t.passed.count += 1
    t.passed.count = min(t.passed.count, count - 1 - best)
    return Stop(heap[best].variable, heap[best].rate, sign * heap[best].step)


cdef void flip_passed(Tableau t) noexcept:
    """Move the listed variables to their other bounds. The tableau's column then holds what moved with them."""
    cdef double before
    cdef int k, j, p
    wipe(&t.solved)
    for k in range(t.passed.count):
        j = t.passed.variable[k]
        before = t.primal.value[j]
        t.rest(j, UPPER if t.state[j] == LOWER else LOWER)
        for p in range(t.columns.starts[j], t.columns.starts[j + 1]):
            add(&t.solved, t.columns.index[p], (t.primal.value[j] - before) * t.columns.value[p])
    t.factor.solve_lower(&t.solved, DROPPED)
    t.factor.solve_upper(&t.solved, DROPPED)
    t.take_column()
    advance(&t.primal, &t.column, 1)


def flip_to_suit(Tableau t):
    """Make each reduced cost right whose variable has another bound to go to."""
    cdef int j
    t.passed.count = 0
    for j in range(t.width):
        if (t.state[j] == LOWER or t.state[j] == UPPER) and span(t, j) < INFINITY:
            t.passed.variable[t.passed.count] = j
            t.passed.count += violation(&t.dual, j) > t.dual.tolerance
    if t.passed.count:
        flip_passed(t)
