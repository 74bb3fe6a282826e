# Gaussian elimination on any number of candidate columns. It picks independent ones, and factors them.

# A pivot is at least this fraction of the largest entry that is left in its column.
cdef double THRESHOLD = 0.1


@cython.final
cdef class Elimination:
    """Columns are numbered as in the list of candidates. U's rows name them so until `finish`."""

    cdef Factor factor
    cdef Arena arena
    cdef Compressed matrix
    cdef const int* candidates
    cdef int height, width, rank
    # A column with no larger entry left counts as dependent.
    cdef double least_pivot
    cdef int* order  # the pivots' rows
    cdef int* column_of  # each row's pivot, or -1
    cdef int* row_of  # each column's pivot, or -1

    def __cinit__(self, Factor factor):
        self.factor, self.height, self.arena = factor, factor.size, Arena()
        factor.lower.lines.clear()
        factor.upper_rows.lines.clear()

    cdef int load(self, Compressed matrix, const int* candidates, int width, double least_pivot) except -1:
        self.matrix, self.candidates, self.width, self.least_pivot = matrix, candidates, width, least_pivot
        self.order, self.column_of, self.row_of = self.unset(self.height), self.unset(self.height), self.unset(width)
        return 0

    cdef int* unset(self, int count) except NULL:
        return <int*>memset(self.arena.empty(count, sizeof(int)), -1, count * sizeof(int))

    cdef inline void record(self, int row, int column, double pivot) noexcept:
        self.order[self.rank], self.column_of[row], self.row_of[column] = row, column, row
        self.factor.diagonal[row] = pivot
        self.rank += 1

    cdef int take_singletons(self, bint choosing) except -1:
        """Pivots that are alone in their column or row change no other entry.

        They need no threshold, unless we are `choosing` a basis, and a better row for the column may be left over.
        """
        cdef Lines rows = Lines(self.arena, self.height)
        cdef Lines lower = self.factor.lower.lines, upper = self.factor.upper_rows.lines
        cdef Compressed a = self.matrix
        cdef int* in_row = <int*>self.arena.zeros(self.height, sizeof(int))
        cdef int* in_column = <int*>self.arena.empty(self.width, sizeof(int))
        cdef int* queue = <int*>self.arena.empty(max(self.width, self.height) + 1, sizeof(int))
        cdef int i, j, k, other, variable, head = 0, tail = 0
        cdef Py_ssize_t p
        cdef double pivot, largest
        for j in range(self.width):
            variable = self.candidates[j]
            in_column[j] = a.starts[variable + 1] - a.starts[variable]
            queue[tail] = j
            tail += in_column[j] == 1
            for p in range(a.starts[variable], a.starts[variable + 1]):
                in_row[a.index[p]] += 1
        for i in range(self.height):
            rows.reserve(i, in_row[i])
        for j in range(self.width):
            variable = self.candidates[j]
            for p in range(a.starts[variable], a.starts[variable + 1]):
                rows.append(a.index[p], j, a.value[p])
        self.factor.meter.work += 8 * rows.used

        while head < tail:
            j, head = queue[head], head + 1
            if in_column[j] != 1:
                continue
            p = a.starts[self.candidates[j]]
            while self.column_of[a.index[p]] >= 0:
                p += 1
            i = a.index[p]
            if fabs(a.value[p]) < self.least_pivot:
                continue
            self.record(i, j, a.value[p])
            upper.reserve(i, rows.at[i].length - 1)
            for p in range(rows.at[i].start, rows.end(i)):
                other = rows.index[p]
                if other != j:
                    upper.append(i, other, rows.value[p])
                    in_column[other] -= 1
                    queue[tail] = other
                    tail += in_column[other] == 1

        head = tail = 0
        for i in range(self.height):
            queue[tail] = i
            tail += in_row[i] == 1 and self.column_of[i] < 0
        while head < tail:
            i, head = queue[head], head + 1
            if in_row[i] != 1:
                continue
            p = rows.at[i].start
            while self.row_of[rows.index[p]] >= 0:
                p += 1
            j, pivot, largest = rows.index[p], rows.value[p], 0
            variable = self.candidates[j]
            if choosing:
                for k in range(a.starts[variable], a.starts[variable + 1]):
                    if self.column_of[a.index[k]] < 0:
                        largest = max(largest, fabs(a.value[k]))
            if fabs(pivot) < max(self.least_pivot, THRESHOLD * largest):
                continue
            self.record(i, j, pivot)
            lower.reserve(i, in_column[j] - 1)
            for k in range(a.starts[variable], a.starts[variable + 1]):
                other = a.index[k]
                if self.column_of[other] < 0:
                    lower.append(i, other, a.value[k] / pivot)
                    in_row[other] -= 1
                    queue[tail] = other
                    tail += in_row[other] == 1
        return 0

    cdef void finish(self, int* basic, int first_row_variable) noexcept:
        """A row that has no pivot gets its own variable, whose column is minus a unit vector."""
        cdef Lines upper = self.factor.upper_rows.lines
        cdef int i, count = self.rank
        cdef Py_ssize_t p
        for i in range(self.height):
            if self.column_of[i] < 0:
                basic[i], self.order[count], self.factor.diagonal[i] = first_row_variable + i, i, -1
                count += 1
                continue
            basic[i] = self.candidates[self.column_of[i]]
            for p in range(upper.end(i) - 1, upper.at[i].start - 1, -1):
                upper.index[p] = self.row_of[upper.index[p]]
                if upper.index[p] < 0:
                    upper.remove_at(i, p)
