# The primal and the dual simplex method. Each keeps one side within its limits while it mends the other.

# A smaller rate stops no step, unless nothing else does; one below the second number never does.
cdef double LEAST_SIMPLEX_PIVOT = 1e-7
cdef double LAST_RESORT = 1e-10
# After so many steps in a row of length 0, the kept side is moved off its limits by about this many tolerances.
cdef int STALLED = 50
cdef double NUDGE = 100
# Devex weights start again when one has grown beyond this.
cdef double HEAVIEST = 1e8


@cython.final
cdef class Violations:
    """The variables whose number is past its limit, with Devex weights to choose by."""

    cdef Arena arena
    cdef Side* side
    cdef int* listed
    cdef char* is_listed
    cdef double* weight  # infinite for a variable that no pivot can mend
    cdef int count, width

    cdef int watch(self, Tableau t, bint of_values) except -1:
        cdef int j, width = t.width
        self.arena, self.side, self.width = Arena(), &t.primal if of_values else &t.dual, width
        self.listed = <int*>self.arena.empty(width, sizeof(int))
        self.is_listed = <char*>self.arena.zeros(width, sizeof(char))
        self.weight = <double*>self.arena.empty(width, sizeof(double))
        for j in range(width):
            self.weight[j] = 1
            if (t.state[j] == BASIC) == of_values:
                self.note(j)
        return 0

    cdef inline void note(self, int j) noexcept:
        if not self.is_listed[j] and violation(self.side, j) > self.side.tolerance:
            self.listed[self.count], self.is_listed[j] = j, True
            self.count += 1

    cdef int worst(self) noexcept:
        cdef int k, j, best = -1
        cdef double excess, score = 0
        for k in range(self.count - 1, -1, -1):
            j = self.listed[k]
            excess = violation(self.side, j)
            if not excess > self.side.tolerance:
                self.count -= 1
                self.listed[k], self.is_listed[j] = self.listed[self.count], False
            elif excess * excess > score * self.weight[j] and self.weight[j] < INFINITY:
                best, score = j, excess * excess / self.weight[j]
        return best

    cdef void follow(self, const Move* move, int mended, int other, double pivot) noexcept:
        """After a pivot that moved these numbers, in which `other` took the place of `mended`."""
        cdef double weight = self.weight[mended] / (pivot * pivot)
        cdef int k, j
        for k in range(move.count):
            j = move.variable[k]
            self.weight[j] = max(self.weight[j], weight * move.rate[k] * move.rate[k])
            self.note(j)
        self.weight[other] = max(weight, 1)
        self.note(other)
        if weight > HEAVIEST:
            for j in range(self.width):
                if self.weight[j] < INFINITY:
                    self.weight[j] = 1


cdef void pull_inside(Tableau t, bint primal, double margin, uint32_t seed) noexcept:
    """Bring the basic values, or the nonbasic reduced costs, within their limits by about this margin."""
    cdef Side* side = &t.primal if primal else &t.dual
    cdef double inset
    cdef int j
    for j in range(t.width):
        if (t.state[j] == BASIC) == primal:
            inset = min(margin * scatter(seed + j), (side.high[j] - side.low[j]) / 2)
            side.value[j] = min(max(side.value[j], side.low[j] + inset), side.high[j] - inset)


def simplex(Tableau t, bint primal, long long most):
    """Take at most so many steps, and return their number. None means that nothing was wrong, or has been touched."""
    cdef Violations wrong = Violations()
    cdef Side* kept = &t.primal if primal else &t.dual
    cdef long long steps = 0
    cdef int j, idle = 0
    cdef double length
    wrong.watch(t, not primal)
    if not wrong.count:
        return None
    pull_inside(t, primal, 0, 0)
    while steps < most and t.prepare():
        j = wrong.worst()
        if j < 0:
            break
        t.meter.work += wrong.count
        length = primal_step(t, wrong, j) if primal else dual_step(t, wrong, j)
        if length == INFINITY:
            wrong.weight[j] = INFINITY
        elif length >= 0:
            steps += 1
            idle = 0 if length > kept.tolerance else idle + 1
            if idle == STALLED:
                pull_inside(t, primal, NUDGE * kept.tolerance, <uint32_t>steps)
                idle = 0
    return steps


cdef Stop stop_of(const Side* side, const Move* move, double wanted) noexcept:
    cdef Stop stop = ratio_test(side, move, wanted, LEAST_SIMPLEX_PIVOT)
    return stop if fabs(stop.step) < INFINITY else ratio_test(side, move, wanted, LAST_RESORT)


cdef double primal_step(Tableau t, Violations wrong, int entering) except -2:
    """Returns the step's length: infinite if nothing stops it, and -1 if it has to be tried again."""
    cdef double sign = -copysign(1, t.dual.value[entering])
    t.find_column(entering)
    cdef Stop stop = stop_of(&t.primal, &t.column, sign * room(&t.primal, entering, sign))
    if stop.variable >= 0:
        t.find_row(stop.variable)
        if not pivot_both(t, stop.variable, entering, -stop.rate, bound_met(stop), stop.step, True):
            return -1
        wrong.follow(&t.row, entering, stop.variable, stop.rate)
    elif fabs(stop.step) < INFINITY:
        advance(&t.primal, &t.column, stop.step)
        t.rest(entering, UPPER if sign > 0 else LOWER)
    return fabs(stop.step)


cdef double dual_step(Tableau t, Violations wrong, int leaving) except -2:
    """Returns what `primal_step` does."""
    cdef bint below = t.primal.value[leaving] < t.primal.low[leaving]
    t.find_row(leaving)
    cdef Stop stop = stop_of(&t.dual, &t.row, INFINITY if below else -INFINITY)
    if stop.variable >= 0:
        t.find_column(stop.variable)
        if not pivot_both(t, leaving, stop.variable, stop.rate, LOWER if below else UPPER, stop.step, False):
            return -1
        wrong.follow(&t.column, leaving, stop.variable, stop.rate)
    elif leaving < t.width - t.height:
        pass_to_a_row(t, wrong, leaving)
    return fabs(stop.step)


cdef void pass_to_a_row(Tableau t, Violations wrong, int column) noexcept:
    """A model may be infeasible by a hair. A column has to keep its bounds exactly, so a row misses its own instead."""
    cdef double rate = 0, step
    cdef int k, row = -1
    for k in range(t.row.count):
        if t.row.variable[k] >= t.width - t.height and fabs(t.row.rate[k]) > fabs(rate):
            row, rate = t.row.variable[k], t.row.rate[k]
    if row >= 0:
        step = (t.primal.value[column] - clipped(&t.primal, column)) / rate
        t.find_column(row)
        advance(&t.primal, &t.column, step)
        t.primal.value[row] += step
        for k in range(t.column.count):
            wrong.note(t.column.variable[k])


cdef bint pivot_both(Tableau t, int leaving, int entering, double pivot, int state, double step, bint primal) except -1:
    """`step` is the kept side's. The other side moves as far as mends its variable."""
    cdef double primal_move = step if primal else (t.primal.value[leaving] - clipped(&t.primal, leaving)) / pivot
    cdef double dual_move = -t.dual.value[entering] / pivot if primal else step
    if not t.exchange(leaving, entering, pivot, state):
        return False
    advance(&t.primal, &t.column, primal_move)
    advance(&t.dual, &t.row, dual_move)
    t.primal.value[entering] += primal_move
    t.rest(leaving, state)
    t.dual.value[leaving], t.dual.value[entering] = dual_move, 0
    return True
