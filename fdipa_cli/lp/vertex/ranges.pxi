# How far one number can move before the basis has to change.

# A smaller rate is taken for rounding, which would otherwise end a range at any variable that lies on its limit.
cdef double LEAST_RANGE_RATE = 1e-10


def cost_changes(Tableau t, const int[::1] variables):
    """The least and the greatest change of each variable's cost that keeps the reduced costs' signs."""
    result = np.empty((variables.shape[0], 2))
    cdef double[:, ::1] out = result
    cdef int k, j
    for k in range(variables.shape[0]):
        t.meter.attend()
        j = variables[k]
        if t.state[j] == BASIC:
            # Its reduced cost has to be brought back to 0, by the opposite change.
            t.find_row(j)
            out[k, 0] = -longest_step(&t.dual, &t.row, INFINITY, LEAST_RANGE_RATE, 0)
            out[k, 1] = longest_step(&t.dual, &t.row, -INFINITY, LEAST_RANGE_RATE, 0)
        else:
            out[k, 0], out[k, 1] = -max(room(&t.dual, j, -1), 0), max(room(&t.dual, j, 1), 0)
    return result


def value_changes(Tableau t, const int[::1] variables):
    """The least and the greatest change of each nonbasic variable's value that keeps the basic ones within bounds."""
    result = np.empty((variables.shape[0], 2))
    cdef double[:, ::1] out = result
    cdef int k
    for k in range(variables.shape[0]):
        t.meter.attend()
        t.find_column(variables[k])
        out[k, 0] = -longest_step(&t.primal, &t.column, -INFINITY, LEAST_RANGE_RATE, 0)
        out[k, 1] = longest_step(&t.primal, &t.column, INFINITY, LEAST_RANGE_RATE, 0)
    return result
