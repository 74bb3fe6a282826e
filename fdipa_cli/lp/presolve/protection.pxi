# The linear part of a model that has more to it: a quadratic objective, or cones on its last columns.
#
# A protected column has a reduced cost that the rules cannot see, so none may reason from its cost, merge it or
# substitute it. A curved one may still get bounds and be fixed. A conic one gets no bound and never goes; if its cone
# keeps it from being negative, it has the lower bound 0 for as long as the rules run.


def protect(Problem p, quadratic_starts, nonnegative, list matrix_starts):
    """Call after `load`, when each conic column is still a slack of its cone's rows.

    `nonnegative` has a flag for each conic column. The semidefinite cones' columns run from each of `matrix_starts` to
    the next.
    """
    cdef const int* curved = ints(quadratic_starts)
    cdef const char* is_nonnegative = <char*>address(nonnegative)
    cdef int col, start, end, first_conic = p.size[COL] - len(nonnegative)
    cdef int first_matrix = min(matrix_starts, default=0), last_matrix = max(matrix_starts, default=0)
    # An unstable system's dynamics would multiply up along a chain of substitutions, so no pivot may allow growth.
    p.stable_pivot = 1
    for col in range(first_conic):
        p.cols[col].role = CURVED if curved[col + 1] > curved[col] else 0
    for col in range(first_conic, p.size[COL]):
        p.cols[col].role = CONIC
        mark_crossing(p, COL, col, DEFINING)
        if is_nonnegative[col - first_conic]:
            p.cols[col].lower = 0
    for col in range(first_matrix, last_matrix):
        if p.cols[col].length != 1:
            raise ValueError("a semidefinite cone's column is not the slack of one row")
        own_row(p, col).role = FROZEN
    for start, end in zip(matrix_starts, matrix_starts[1:]):
        if is_matrix_variable(p, start, end):
            land_matrix(p, start, end)
    for col in range(first_matrix, last_matrix):
        if p.cols[col].length and own_row(p, col).role == FROZEN:
            mark_crossing(p, ROW, p.cols[col].first.index[ROW], FROZEN)


cdef inline Line* own_row(Problem p, int col) noexcept:
    return &p.rows[p.cols[col].first.index[ROW]]


cdef void mark_crossing(Problem p, int axis, int index, char role) noexcept:
    cdef Entry* e = p.lines[axis][index].first
    while e:
        p.lines[1 - axis][e.index[1 - axis]].role |= role
        e = e.next[axis]
