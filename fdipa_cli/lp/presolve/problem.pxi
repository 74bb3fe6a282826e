# The LP being reduced: a minimisation whose rows and columns keep their original numbers.

cdef enum Rule:
    EMPTY_ROW
    EMPTY_COLUMN
    FIXED_COLUMN
    SINGLETON_ROW
    FORCING_ROW
    REDUNDANT_ROW
    DOUBLETON_EQUALITY
    DUAL_SINGLETON
    DOMINATED_COLUMN
    FREE_SINGLETON
    FREE_COLUMN
    SLACK_COLUMN
    PARALLEL_ROW
    PARALLEL_COLUMN
    SPLIT_VARIABLE
    DEPENDENT_EQUALITY
    CONE_VARIABLE
    FREE_AS_SLACK
    RULES

cdef dict RULE_NAMES = {
    EMPTY_ROW: "empty rows",
    EMPTY_COLUMN: "empty columns",
    FIXED_COLUMN: "fixed columns",
    SINGLETON_ROW: "singleton rows",
    FORCING_ROW: "forcing rows",
    REDUNDANT_ROW: "redundant rows",
    DOUBLETON_EQUALITY: "doubleton equalities",
    DUAL_SINGLETON: "dual singleton inequalities",
    DOMINATED_COLUMN: "dominated columns",
    FREE_SINGLETON: "implied-free column singletons",
    FREE_COLUMN: "implied-free columns",
    SLACK_COLUMN: "slack columns",
    PARALLEL_ROW: "parallel rows",
    PARALLEL_COLUMN: "parallel columns",
    SPLIT_VARIABLE: "split free variables",
    DEPENDENT_EQUALITY: "dependent equalities",
    CONE_VARIABLE: "variables of cones",
    FREE_AS_SLACK: "free columns as slacks",
}

# A set of the sides of a row's or column's bounds.
cdef enum:
    LOWER = 1
    UPPER = 2
    BOTH = 3

# Substitutions stop once the work done reaches this multiple of the problem's size.
cdef long long WORK_PER_ENTRY = 100
# A column is sorted by insertion unless that takes this many moves for each entry.
cdef Py_ssize_t INSERTION_MOVES = 8


cdef struct Activity:
    double least  # the finite part of the least value of a row over its columns' bounds
    double most
    double largest  # absolute entry
    int unbounded_below  # the number of terms left out of `least`
    int unbounded_above


@cython.final
cdef class Problem(Matrix):
    cdef double offset
    cdef readonly bint conflict
    cdef readonly Tape tape
    cdef double* cost
    cdef double negligible_cost
    cdef double stable_pivot
    cdef Activity* activity
    cdef long long work_limit
    cdef int removed[<int>RULES][2]
    cdef int credited[2]  # the lines alive when a rule was last credited

    def __cinit__(self, int height, int width, Py_ssize_t nonzeros):
        self.cost = <double*>self.arena.empty(width, sizeof(double))
        self.activity = <Activity*>self.arena.zeros(height, sizeof(Activity))
        self.work_limit = WORK_PER_ENTRY * (nonzeros + height + width)
        self.stable_pivot = STABLE_PIVOT
        self.credited[ROW], self.credited[COL] = height, width
        self.tape = Tape()
        self.tape.height, self.tape.width = height, width

    def load(self, model):
        """Copy in a model of the size that was given, once, as a minimisation."""
        cdef const int* starts = ints(model.matrix.starts)
        cdef const int* rows = ints(model.matrix.rows)
        cdef const double* values = floats(model.matrix.values)
        cdef const double* cost = floats(model.cost)
        cdef int col
        cdef double largest_cost = 0, sign = -1 if model.maximize else 1
        self.offset = sign * model.offset
        self.load_bounds(ROW, floats(model.row_lower), floats(model.row_upper))
        self.load_bounds(COL, floats(model.col_lower), floats(model.col_upper))
        for col in range(self.size[COL]):
            pause_at(col)
            self.cost[col] = sign * cost[col]
            largest_cost = max(largest_cost, fabs(cost[col]))
            load_column(self, col, rows + starts[col], values + starts[col], starts[col + 1] - starts[col])
        self.negligible_cost = NEGLIGIBLE * min(largest_cost, 1.0)

    cdef void load_bounds(self, int axis, const double* lower, const double* upper) noexcept:
        cdef int index
        for index in range(self.size[axis]):
            self.lines[axis][index].lower, self.lines[axis][index].upper = lower[index], upper[index]
            if lower[index] > upper[index] or lower[index] == INFINITY or upper[index] == -INFINITY:
                self.conflict = True

    def remaining(self, matrix):
        """The original numbers of the rows and of the columns that are left, and the fields of their model.

        `matrix` is the one that was loaded. A rule that changes an entry, and removes no line, also adds to the tape.
        """
        kept_rows, row_lower, row_upper = self.remaining_lines(ROW)
        kept_columns, col_lower, col_upper = self.remaining_lines(COL)
        fields = dict(row_lower=row_lower, row_upper=row_upper, col_lower=col_lower, col_upper=col_upper)
        fields["cost"], fields["offset"] = empty(self.alive[COL]), self.offset
        whole = (self.alive[ROW], self.alive[COL], self.nonzeros) == (*matrix.shape, matrix.nonzeros)
        unchanged = whole and not self.tape.steps.used
        fields["matrix"] = matrix if unchanged else SparseMatrix(self.alive[ROW], *self.remaining_matrix())
        cdef const int* kept = ints(kept_columns)
        cdef double* cost = writable(fields["cost"])
        cdef int k
        for k in range(self.alive[COL]):
            cost[k] = self.cost[kept[k]]
        return kept_rows, kept_columns, fields

    cdef tuple remaining_lines(self, int axis):
        """Their original numbers, lower bounds and upper bounds."""
        arrays = of_type(self.alive[axis], cnp.NPY_INT32), empty(self.alive[axis]), empty(self.alive[axis])
        cdef int* kept = <int*>ints(arrays[0])
        cdef double* lower = writable(arrays[1])
        cdef double* upper = writable(arrays[2])
        cdef int index, k = 0
        for index in range(self.size[axis]):
            if self.lines[axis][index].alive:
                kept[k], lower[k], upper[k] = index, self.lines[axis][index].lower, self.lines[axis][index].upper
                if self.lines[axis][index].role & CONIC:
                    lower[k] = -INFINITY
                k += 1
        return arrays

    cdef tuple remaining_matrix(self):
        """The starts, rows and values of its sorted compressed columns."""
        entries = self.nonzeros
        arrays = of_type(self.alive[COL] + 1, cnp.NPY_INT32), of_type(entries, cnp.NPY_INT32), empty(entries)
        cdef int* starts = <int*>ints(arrays[0])
        cdef int* rows = <int*>ints(arrays[1])
        cdef double* values = writable(arrays[2])
        cdef Arena arena = Arena()
        cdef int* renumbered = <int*>arena.empty(self.size[ROW], sizeof(int))
        cdef Term* terms = <Term*>arena.empty(self.size[ROW], sizeof(Term))
        cdef int row, col, k, count = 0
        starts[0] = 0
        for row in range(self.size[ROW]):
            renumbered[row] = count
            count += self.rows[row].alive
        for col in range(self.size[COL]):
            pause_at(col)
            if self.cols[col].alive:
                sort_column(&self.cols[col], terms)
                for k in range(self.cols[col].length):
                    rows[starts[0] + k], values[starts[0] + k] = renumbered[terms[k].index], terms[k].value
                starts[1] = starts[0] + self.cols[col].length
                starts += 1
        return arrays


cdef int by_index(const void* a, const void* b) noexcept nogil:
    return (<const Term*>a).index - (<const Term*>b).index


cdef inline void sort_column(const Line* column, Term* terms) noexcept:
    """Write a column's entries to `terms` by ascending row. Only fill, which comes at the head, is out of order."""
    cdef const Entry* e = column.first
    cdef Py_ssize_t k, place, length = column.length, moves = INSERTION_MOVES * length
    cdef Term term
    for k in range(length):
        terms[k] = Term(e.index[ROW], e.value)
        e = e.next[COL]
    if length and terms[0].index > terms[length - 1].index:
        for k in range(length // 2):
            terms[k], terms[length - 1 - k] = terms[length - 1 - k], terms[k]
    for k in range(1, length):
        term, place = terms[k], k
        while place and terms[place - 1].index > term.index:
            terms[place] = terms[place - 1]
            place -= 1
        terms[place], moves = term, moves - (k - place)
        if moves < 0:
            qsort(terms, length, sizeof(Term), by_index)
            return


cdef inline int credit(Problem p, Rule rule) noexcept:
    """Put the lines removed since the last call down to `rule`. Returns 1, as does a rule that has acted."""
    cdef int axis
    for axis in range(2):
        p.removed[<int>rule][axis] += p.credited[axis] - p.alive[axis]
        p.credited[axis] = p.alive[axis]
    return 1


cdef inline bint holds_cone(Problem p, int row) noexcept:
    cdef const Entry* e = p.rows[row].first
    while e and not p.cols[e.index[COL]].role & CONIC:
        e = e.next[ROW]
    return e != NULL


cdef inline int report_conflict(Problem p) noexcept:
    p.conflict = True
    return 1


cdef int intersect(Problem p, Line* line, Interval bounds) noexcept:
    """Tighten a line's bounds. Returns the sides that `bounds` now supplies."""
    cdef int supplied = (LOWER if bounds.lower > line.lower else 0) | (UPPER if bounds.upper < line.upper else 0)
    if exceeds(bounds.lower, line.upper) or exceeds(line.lower, bounds.upper):
        report_conflict(p)
    line.lower = clamp(bounds.lower, line.lower, line.upper)
    line.upper = clamp(bounds.upper, line.lower, line.upper)
    if minus(line.upper, line.lower) == 0:
        line.upper = line.lower
    return supplied


cdef inline int side_of(double multiplier) noexcept:
    """The bound that a dual or reduced cost of this sign belongs to."""
    return LOWER if multiplier > 0 else UPPER
