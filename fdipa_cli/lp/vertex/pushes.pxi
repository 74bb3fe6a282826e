# Megiddo's pushes. Each keeps the point optimal, and leaves one variable fewer that keeps it from being basic.

# A smaller rate stops no push. What it does to its variable is left to the simplex method.
cdef double LEAST_PUSH_PIVOT = 1e-6


def push_duals(Tableau t, const int[::1] variables):
    """Move each basic variable's reduced cost to 0, or else the variable out of the basis. Returns the pivots."""
    cdef int k = 0, j, pivots = 0
    cdef Stop stop
    while k < variables.shape[0]:
        t.prepare()
        j = variables[k]
        if t.state[j] == BASIC and t.dual.value[j] != 0:
            t.find_row(j)
            stop = ratio_test(&t.dual, &t.row, -t.dual.value[j], LEAST_PUSH_PIVOT)
            if stop.variable >= 0:
                t.solve_column(stop.variable, False)
                if not t.exchange(j, stop.variable, stop.rate, LOWER if t.dual.value[j] > 0 else UPPER):
                    continue
                pivots += 1
            advance(&t.dual, &t.row, stop.step)
            t.dual.value[j] += stop.step
            if stop.variable >= 0:
                t.dual.value[stop.variable] = 0
        k += 1
    return pivots


def push_values(Tableau t, const int[::1] variables):
    """Move each loose variable to a bound, or else into the basis. Returns the pivots."""
    cdef int k = 0, j, state, pivots = 0
    cdef Stop stop
    while k < variables.shape[0]:
        t.prepare()
        j = variables[k]
        if t.state[j] == LOOSE:
            t.find_column(j)
            stop = shorter_push(t, j)
            if stop.variable >= 0:
                state = bound_met(stop)
                t.solve_row(stop.variable, False)
                if not t.exchange(stop.variable, j, -stop.rate, state):
                    continue
                pivots += 1
            elif fabs(stop.step) == INFINITY:
                state, stop.step = ZERO, -t.primal.value[j]
            else:
                state = LOWER if copysign(1, stop.step) < 0 else UPPER
            advance(&t.primal, &t.column, stop.step)
            t.primal.value[j] += stop.step
            t.rest(stop.variable if stop.variable >= 0 else j, state)
        k += 1
    return pivots


cdef inline int bound_met(Stop stop) noexcept:
    return UPPER if copysign(1, stop.step) * stop.rate > 0 else LOWER


cdef Stop shorter_push(Tableau t, int j) noexcept:
    """Towards the nearer bound; but if that is far or missing, the other way too, so that values stay small."""
    cdef double down = -fabs(room(&t.primal, j, -1)), up = fabs(room(&t.primal, j, 1))
    cdef double near = down if -down <= up else up, far = up if -down <= up else down
    cdef Stop other, stop = ratio_test(&t.primal, &t.column, near, LEAST_PUSH_PIVOT)
    if fabs(near) > fabs(t.primal.value[j]):
        other = ratio_test(&t.primal, &t.column, far, LEAST_PUSH_PIVOT)
        if fabs(other.step) < fabs(stop.step):
            return other
    return stop
