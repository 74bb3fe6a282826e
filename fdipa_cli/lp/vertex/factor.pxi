# The LU of a basis, with Forrest and Tomlin's update. A column of the basis is numbered by the row of its pivot.

cdef int MOST_UPDATES = 5000
# An update is refused if the pivot, computed in two ways, differs by this fraction.
cdef double DISAGREEMENT = 1e-8
# An update with a larger multiplier loses so many digits that it is the last.
cdef double LARGEST_MULTIPLIER = 1e7


@cython.final
cdef class Factor:
    """B = L·R⁻¹·U, where R holds one row operation for each update. L and U are kept by columns and by rows."""

    cdef Triangle lower, lower_rows, upper, upper_rows
    cdef double* diagonal
    cdef Lines operations
    cdef int* operated  # the row that each operation changes
    cdef int size, most_updates, updates, operation_count
    # What an update needs of the last solves: R·L⁻¹ times the entering column, and U⁻ᵀ times the leaving unit vector.
    cdef Vector spike, inverse_row
    cdef Meter meter
    # The work of factoring, the entries of U then and since, and the work that a fresh factor would have saved.
    cdef double price, entries, added, waste

    def __cinit__(self, Arena arena, int size, Meter meter):
        self.size, self.meter, self.most_updates = size, meter, min(MOST_UPDATES, size + 1)
        self.lower, self.lower_rows = Triangle(arena, size, size), Triangle(arena, size, size)
        self.upper = Triangle(arena, size, size + self.most_updates)
        self.upper_rows = Triangle(arena, size, size + self.most_updates)
        self.diagonal = <double*>arena.empty(size, sizeof(double))
        self.upper.diagonal = self.upper_rows.diagonal = self.diagonal
        self.operations = Lines(arena, self.most_updates)
        self.operated = <int*>arena.empty(self.most_updates, sizeof(int))
        self.spike, self.inverse_row = new_vector(arena, size), new_vector(arena, size)

    cdef int complete(self, const int* order, double started) except -1:
        """Follows an elimination, which began at this count of work and wrote L's columns and U's rows."""
        self.entries = self.size + self.upper.lines.transpose(self.upper_rows.lines)
        self.meter.work += 8 * (self.entries + self.lower_rows.lines.transpose(self.lower.lines)) + 100.0 * self.size
        self.lower.arrange(order, 0, False)
        self.lower_rows.arrange(order, 0, True)
        self.upper.arrange(order, self.most_updates, True)
        self.upper_rows.arrange(order, 0, False)
        self.operations.clear()
        self.updates = self.operation_count = 0
        self.price, self.added, self.waste = self.meter.work - started, 0, 0
        return 0

    cdef inline bint worn(self) noexcept:
        return self.updates == self.most_updates or self.waste > self.price

    cdef void solve_lower(self, Vector* vector, double dropped) noexcept:
        """The first half of B⁻¹·vector, which is all that an update needs."""
        cdef const int* index = self.operations.index
        cdef const double* entries = self.operations.value
        cdef Py_ssize_t p
        cdef int k
        cdef double total
        self.meter.work += self.lower.solve(vector, dropped) + self.operations.used
        for k in range(self.operation_count):
            total = 0
            for p in range(self.operations.at[k].start, self.operations.end(k)):
                total += entries[p] * vector.value[index[p]]
            if total != 0:
                add(vector, self.operated[k], total)
        self.waste += self.operations.used + 4 * self.operation_count
        copy(&self.spike, vector)

    cdef void solve_upper(self, Vector* vector, double dropped) noexcept:
        self.charge(self.upper.solve(vector, dropped))

    cdef void solve_upper_transposed(self, Vector* vector, double dropped) noexcept:
        """The first half of B⁻ᵀ·vector, which is all that an update needs."""
        self.charge(self.upper_rows.solve(vector, dropped))
        copy(&self.inverse_row, vector)

    cdef void solve_lower_transposed(self, Vector* vector, double dropped) noexcept:
        cdef Py_ssize_t p, work = self.operation_count
        cdef int k
        cdef double value
        for k in range(self.operation_count - 1, -1, -1):
            value = vector.value[self.operated[k]]
            if fabs(value) > dropped:
                work += self.operations.at[k].length
                for p in range(self.operations.at[k].start, self.operations.end(k)):
                    add(vector, self.operations.index[p], value * self.operations.value[p])
        self.waste += work
        self.meter.work += work + self.lower_rows.solve(vector, dropped)

    cdef inline void charge(self, double work) noexcept:
        self.meter.work += work
        self.waste += work * self.added / (self.entries + self.added)

    cdef bint update(self, int row, double pivot) except -1:
        """Replace this column of B. Returns False, with nothing changed, if a fresh factor should be asked first."""
        cdef Lines columns = self.upper.lines, rows = self.upper_rows.lines
        cdef Py_ssize_t p
        cdef int k, i
        cdef double again = 0, value
        for k in range(self.inverse_row.count):
            i = self.inverse_row.index[k]
            again += self.inverse_row.value[i] * self.spike.value[i]
        if not fabs(again - pivot) <= DISAGREEMENT * fabs(pivot):
            self.waste = INFINITY
            if self.updates:
                return False
        for p in range(columns.at[row].start, columns.end(row)):
            rows.remove(columns.index[p], row)
        for p in range(rows.at[row].start, rows.end(row)):
            columns.remove(rows.index[p], row)
        columns.at[row].length = rows.at[row].length = 0
        columns.reserve(row, self.spike.count)
        for k in range(self.spike.count):
            i = self.spike.index[k]
            if i != row and fabs(self.spike.value[i]) > DROPPED:
                columns.append(row, i, self.spike.value[i])
                rows.append(i, row, self.spike.value[i])
        self.added += columns.at[row].length
        if self.inverse_row.count > 1:
            self.operations.reserve(self.operation_count, self.inverse_row.count - 1)
            for k in range(self.inverse_row.count):
                i = self.inverse_row.index[k]
                if i != row:
                    value = self.diagonal[row] * self.inverse_row.value[i]
                    self.operations.append(self.operation_count, i, value)
                    if fabs(value) > LARGEST_MULTIPLIER:
                        self.waste = INFINITY
            self.operated[self.operation_count] = row
            self.operation_count += 1
        self.diagonal[row] *= again
        self.upper.move(row, True)
        self.upper_rows.move(row, False)
        self.updates += 1
        return True
