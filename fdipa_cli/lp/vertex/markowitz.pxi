# What the singletons leave is eliminated by Markowitz's rule: take the pivot that can cause the least fill.

# The search for a pivot ends after this many lines that offer one.
cdef int LINES_SEARCHED = 4
# Dense arithmetic is quicker once this fraction of a part of at least this many rows is filled.
cdef double DENSE_FRACTION = 0.3
cdef int DENSE_ROWS = 24


@cython.final
cdef class Buckets:
    """Lines, listed by their length. Each list is a ring through a head, which is numbered `heads` + length."""

    cdef int* after
    cdef int* before
    cdef int heads, listed

    def __cinit__(self, Arena arena, int lines, int longest):
        cdef int k
        self.heads = lines
        self.after = <int*>arena.empty(lines + longest + 1, sizeof(int))
        self.before = <int*>arena.empty(lines + longest + 1, sizeof(int))
        for k in range(lines + longest + 1):
            self.after[k] = self.before[k] = k

    cdef inline void put(self, int line, int length) noexcept:
        """A line of length 0 is in no list."""
        cdef int head = self.heads + length
        self.listed += (length > 0) - (self.after[line] != line)
        self.after[self.before[line]], self.before[self.after[line]] = self.after[line], self.before[line]
        self.after[line] = self.before[line] = line
        if length:
            self.after[line], self.before[line] = self.after[head], head
            self.before[self.after[head]] = line
            self.after[head] = line


@cython.final
cdef class Remainder:
    """The rows and columns that have no pivot yet. Only the columns hold values."""

    cdef Elimination e
    cdef Lines rows, columns
    cdef Buckets row_lists, column_lists
    cdef double* largest  # in each column
    cdef double* multipliers  # of the pivot's column, by row
    cdef int* met  # for each row, the last column in which it was found during this pivot
    cdef Py_ssize_t entries
    # A length that no line has. A row that offers no pivot is listed there until it changes.
    cdef int parked
    cdef int pivot_row, pivot_column

    def __cinit__(self, Elimination e):
        cdef Compressed a = e.matrix
        cdef int i, j, p, variable
        self.e, self.parked = e, max(e.height, e.width) + 1
        self.rows, self.columns = Lines(e.arena, e.height), Lines(e.arena, e.width)
        self.row_lists = Buckets(e.arena, e.height, self.parked)
        self.column_lists = Buckets(e.arena, e.width, self.parked)
        self.largest = <double*>e.arena.zeros(e.width, sizeof(double))
        self.multipliers = <double*>e.arena.zeros(e.height, sizeof(double))
        self.met = e.unset(e.height)
        for j in range(e.width):
            if e.row_of[j] < 0:
                variable = e.candidates[j]
                for p in range(a.starts[variable], a.starts[variable + 1]):
                    if e.column_of[a.index[p]] < 0:
                        self.columns.append(j, a.index[p], a.value[p])
                        self.largest[j] = max(self.largest[j], fabs(a.value[p]))
        self.entries = self.rows.transpose(self.columns)
        for j in range(e.width - 1, -1, -1):
            self.column_lists.put(j, self.columns.at[j].length)
        for i in range(e.height):
            self.row_lists.put(i, self.rows.at[i].length)

    cdef int eliminate(self) except -1:
        cdef double height
        while self.entries:
            self.e.factor.meter.attend()
            height = self.row_lists.listed
            if height >= DENSE_ROWS and self.entries > DENSE_FRACTION * height * self.column_lists.listed:
                return eliminate_dense(self)
            if self.search():
                self.pivot(self.pivot_row, self.pivot_column)
        return 0

    cdef inline bint acceptable(self, int column, double value) noexcept:
        return fabs(value) >= max(THRESHOLD * self.largest[column], self.e.least_pivot)

    cdef bint search(self) noexcept:
        """Returns False if it discarded a dependent column instead. Of two equal offers, the larger entry wins."""
        cdef Lines rows = self.rows, columns = self.columns
        cdef double best = INFINITY, fill, value
        cdef int length, i, j, following, searched = 0
        cdef bint offers
        cdef Py_ssize_t p
        for length in range(1, self.parked):
            j = self.column_lists.after[self.column_lists.heads + length]
            while j < self.column_lists.heads:
                if not self.largest[j] >= self.e.least_pivot:
                    self.discard(j)
                    return False
                for p in range(columns.at[j].start, columns.end(j)):
                    i, value = columns.index[p], columns.value[p]
                    fill = (length - 1.0) * (rows.at[i].length - 1) - 0.5 * fabs(value) / self.largest[j]
                    if fill < best and self.acceptable(j, value):
                        best, self.pivot_row, self.pivot_column = fill, i, j
                searched += 1
                if searched >= LINES_SEARCHED or best <= (length - 1.0) * (length - 1):
                    return True
                j = self.column_lists.after[j]
            i = self.row_lists.after[self.row_lists.heads + length]
            while i < self.row_lists.heads:
                following, offers = self.row_lists.after[i], False
                for p in range(rows.at[i].start, rows.end(i)):
                    j = rows.index[p]
                    fill = (length - 1.0) * (columns.at[j].length - 1)
                    if fill - 0.5 >= best:
                        offers = True
                        continue
                    value = columns.value[columns.find(j, i)]
                    if self.acceptable(j, value):
                        offers, fill = True, fill - 0.5 * fabs(value) / self.largest[j]
                        if fill < best:
                            best, self.pivot_row, self.pivot_column = fill, i, j
                searched += offers
                if not offers:
                    self.row_lists.put(i, self.parked)
                elif searched >= LINES_SEARCHED or best <= length * (length - 1.0):
                    return True
                i = following
            if best <= <double>length * length:
                break
        return True

    cdef void discard(self, int column) noexcept:
        cdef Py_ssize_t p
        cdef int i
        for p in range(self.columns.at[column].start, self.columns.end(column)):
            i = self.columns.index[p]
            self.rows.remove(i, column)
            self.row_lists.put(i, self.rows.at[i].length)
        self.entries -= self.columns.at[column].length
        self.columns.at[column].length = 0
        self.column_lists.put(column, 0)

    cdef int pivot(self, int row, int column) except -1:
        cdef Lines rows = self.rows, columns = self.columns
        cdef Lines lower = self.e.factor.lower.lines, upper = self.e.factor.upper_rows.lines
        cdef double value = columns.remove(column, row)
        cdef Py_ssize_t p
        cdef int i, j
        self.e.record(row, column, value)
        rows.remove(row, column)
        lower.reserve(row, columns.at[column].length)
        for p in range(columns.at[column].start, columns.end(column)):
            i = columns.index[p]
            self.multipliers[i], self.met[i] = columns.value[p] / value, -1
            lower.append(row, i, self.multipliers[i])
        self.discard(column)
        self.entries -= rows.at[row].length + 1
        upper.reserve(row, rows.at[row].length)
        for p in range(rows.at[row].start, rows.end(row)):
            j = rows.index[p]
            value = columns.remove(j, row)
            upper.append(row, j, value)
            self.subtract(j, value, lower, row)
        rows.at[row].length = 0
        self.row_lists.put(row, 0)
        for p in range(lower.at[row].start, lower.end(row)):
            i = lower.index[p]
            self.multipliers[i] = 0
            self.row_lists.put(i, rows.at[i].length)
        self.e.factor.meter.work += 200
        return 0

    cdef inline int subtract(self, int column, double multiple, Lines lower, int row) except -1:
        """Take this multiple of the pivot's multipliers from the column."""
        cdef Lines columns = self.columns
        cdef int i, before = columns.at[column].length
        cdef Py_ssize_t p
        cdef double value, largest = 0
        for p in range(columns.end(column) - 1, columns.at[column].start - 1, -1):
            i = columns.index[p]
            value = columns.value[p] - multiple * self.multipliers[i]
            columns.value[p], self.met[i] = value, column
            if fabs(value) > DROPPED:
                largest = max(largest, fabs(value))
            else:
                columns.remove_at(column, p)
                self.rows.remove(i, column)
                self.row_lists.put(i, self.rows.at[i].length)
        for p in range(lower.at[row].start, lower.end(row)):
            i, value = lower.index[p], -multiple * lower.value[p]
            if self.met[i] != column and fabs(value) > DROPPED:
                columns.append(column, i, value)
                self.rows.append(i, column, 0)
                largest = max(largest, fabs(value))
        self.largest[column] = largest
        self.entries += columns.at[column].length - before
        self.column_lists.put(column, columns.at[column].length)
        self.e.factor.meter.work += 20 + 3 * (before + lower.at[row].length)
        return 0
