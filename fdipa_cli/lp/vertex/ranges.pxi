# How far one number can move before the basis has to change.

# A smaller rate does not end a range at a number that lies on its limit, as rounding would then end nearly all of them.
cdef double LEAST_RANGE_RATE = 1e-10
# A smaller rate may be rounding, or else the product of many modest factors, as after a long chain of growth. It is
# found again, by a refined solve for another step, which rounds differently. The two must agree in their first digit,
# and tiny ones, of which rounding makes many, to this fraction.
cdef double DOUBTFUL = 1e-6
cdef double OTHER_STEP = 0.7390851332151607


cdef void improve(Tableau t, int j, bint of_costs, double step) noexcept:
    """Bring `t.solved` nearer to `step` times the solve for j's row or column, by a solve that drops nothing."""
    cdef Vector known = t.priced
    cdef Vector* solved = &t.solved
    cdef Compressed lines = t.rows if of_costs else t.columns
    cdef int k, i, line, p
    copy(&known, solved)
    wipe(solved)
    for k in range(known.count):
        i = known.index[k]
        line = i if of_costs else t.variable_at[i]
        t.meter.work += 2 * (lines.starts[line + 1] - lines.starts[line])
        for p in range(lines.starts[line], lines.starts[line + 1]):
            if not of_costs:
                add(solved, lines.index[p], -known.value[i] * lines.value[p])
            elif t.state[lines.index[p]] == BASIC:
                add(solved, t.position[lines.index[p]], -known.value[i] * lines.value[p])
    if of_costs:
        add(solved, t.position[j], step)
        t.factor.solve_upper_transposed(solved, CANCELLED)
        t.factor.solve_lower_transposed(solved, CANCELLED)
    else:
        for p in range(lines.starts[j], lines.starts[j + 1]):
            add(solved, lines.index[p], step * lines.value[p])
        t.factor.solve_lower(solved, CANCELLED)
        t.factor.solve_upper(solved, CANCELLED)
    for k in range(known.count):
        add(solved, known.index[k], known.value[known.index[k]])
    wipe(&known)


cdef void find_rates(Tableau t, int j, bint of_costs, double step, int solves) noexcept:
    wipe(&t.solved)
    for _ in range(solves):
        improve(t, j, of_costs, step)
    if of_costs:
        t.take_row(CANCELLED)
    else:
        t.take_column()


cdef Stop range_end(const Side* side, const Move* move, double sign) noexcept:
    """The first number to reach its limit, with the sizes of its rate and of the step."""
    cdef Stop stop = Stop(-1, INFINITY, INFINITY)
    cdef double size, spare
    cdef int k
    for k in range(move.count):
        size, spare = fabs(move.rate[k]), room(side, move.variable[k], sign * move.rate[k])
        if size > (CANCELLED if spare > 0 else LEAST_RANGE_RATE) and spare < stop.step * size:
            stop = Stop(move.variable[k], size, max(spare, 0) / size)
    return stop


cdef (double, double) longest_steps(Tableau t, int j, bint of_costs, Vector* first) noexcept:
    """How far the variable's reduced cost, or else its value, can fall and rise. `first` is room for a rate each."""
    cdef Side* side = &t.dual if of_costs else &t.primal
    cdef Move* move = &t.row if of_costs else &t.column
    cdef double rate, allowed
    cdef int k
    find_rates(t, j, of_costs, 1, 1)
    cdef Stop fall = range_end(side, move, -1), rise = range_end(side, move, 1)
    if min(fall.rate, rise.rate) > DOUBTFUL:
        return fall.step, rise.step

    wipe(first)
    for k in range(move.count):
        add(first, move.variable[k], move.rate[k])
    find_rates(t, j, of_costs, OTHER_STEP, 2)
    for k in range(move.count):
        rate = move.rate[k] / OTHER_STEP
        allowed = fabs(rate) * (DOUBTFUL if fabs(rate) <= LEAST_RANGE_RATE else 0.1)
        move.rate[k] = rate if fabs(first.value[move.variable[k]] - rate) <= allowed else 0
    return range_end(side, move, -1).step, range_end(side, move, 1).step


def cost_changes(Tableau t, const int[::1] variables):
    """The least and the greatest change of each variable's cost that keeps the reduced costs' signs."""
    result = np.empty((variables.shape[0], 2))
    cdef double[:, ::1] out = result
    cdef Arena arena = Arena()
    cdef Vector first = new_vector(arena, t.width)
    cdef double fall, rise
    cdef int k, j
    for k in range(variables.shape[0]):
        t.meter.attend()
        j = variables[k]
        if t.state[j] == BASIC:
            # Its reduced cost has to be brought back to 0, by the opposite change.
            fall, rise = longest_steps(t, j, True, &first)
            out[k, 0], out[k, 1] = -rise, fall
        else:
            out[k, 0], out[k, 1] = -max(room(&t.dual, j, -1), 0), max(room(&t.dual, j, 1), 0)
    return result


def value_changes(Tableau t, const int[::1] variables):
    """The least and the greatest change of each nonbasic variable's value that keeps the basic ones within bounds."""
    result = np.empty((variables.shape[0], 2))
    cdef double[:, ::1] out = result
    cdef Arena arena = Arena()
    cdef Vector first = new_vector(arena, t.width)
    cdef double fall, rise
    cdef int k
    for k in range(variables.shape[0]):
        t.meter.attend()
        fall, rise = longest_steps(t, variables[k], False, &first)
        out[k, 0], out[k, 1] = -fall, rise
    return result
