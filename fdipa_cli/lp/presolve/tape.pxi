# The undo records, and their replay in reverse.
#
# An undo turns a point of the problem after its reduction into a point of the problem before. It keeps z = c − A'y and
# the primal objective, and does not lower the dual objective. It never asks whether x is at a bound, because an
# interior point is not: a multiplier goes, by its sign, to whatever supplied that bound.


cdef struct Point:
    double* x
    double* y
    double* z
    double activity  # of one row, handed from one undo to the next


cdef struct Term:
    int index
    double value


cdef struct Terms:
    const Term* items
    Py_ssize_t count


ctypedef void (*Undo)(const void* record, Terms terms, Point* point) noexcept


cdef struct Step:
    Undo undo
    size_t record  # where its record starts
    size_t terms  # where its terms start; they end where the next step's start


@cython.final
cdef class Tape:
    cdef Stack steps, records, terms
    cdef int height, width

    def __dealloc__(self):
        free(self.steps.data)
        free(self.records.data)
        free(self.terms.data)

    def is_empty(self):
        return self.steps.used == 0

    cdef int push(self, Undo undo, const void* record, size_t size) except -1:
        cdef Step* step = <Step*>extend(&self.steps, sizeof(Step))
        step[0] = Step(undo, self.records.used, self.terms.used)
        memcpy(extend(&self.records, (size + 7) // 8 * 8), record, size)
        return 0

    cdef int attach(self, const Line* line, int axis, const Entry* omitted) except -1:
        """Add a line's entries, but for `omitted`, to the terms of the last record."""
        cdef Term* term = <Term*>extend(&self.terms, (line.length - (omitted != NULL)) * sizeof(Term))
        cdef const Entry* e = line.first
        while e:
            if e != omitted:
                term[0] = Term(e.index[1 - axis], e.value)
                term += 1
            e = e.next[axis]
        return 0

    def postsolve(self, reduction, x, y, gradient, double rounding):
        """The original's values and duals from those of the reduced model. `gradient` is P·x, or None."""
        model = reduction.model
        cdef const int* kept_rows = ints(reduction.kept_rows)
        cdef const int* kept_columns = ints(reduction.kept_columns)
        cdef Py_ssize_t i, j, width = len(model.cost), height = len(model.row_lower)
        if (len(x), len(y)) != (width, height) or (gradient is not None and len(gradient) != self.width):
            raise ValueError("the point does not have the reduced model's size")
        values, duals, scratch = zeros(self.width), zeros(self.height), empty(3 * width)
        reduced_costs = zeros(self.width) if gradient is None else gradient.copy()
        cdef Point point = Point(writable(values), writable(duals), writable(reduced_costs), 0)
        cdef const double* given = floats(y)
        for i in range(height):
            point.y[kept_rows[i]] = given[i]
        cdef const double* cost = floats(model.cost)
        cdef double* slopes = writable(scratch)
        cdef double* sums = slopes + width
        cdef double* terms = sums + width
        given, matrix = floats(x), model.matrix
        for j in range(width):
            point.x[kept_columns[j]], slopes[j] = given[j], cost[j] + point.z[kept_columns[j]]
        subtract_product(
            width, ints(matrix.starts), ints(matrix.rows), floats(matrix.values), floats(y), slopes, sums, terms
        )
        for j in range(width):
            # Mere rounding must not become the dual of a row that gave the column a far bound.
            point.z[kept_columns[j]] = sums[j] * (fabs(sums[j]) > rounding * terms[j])
        self.undo(&point)
        return values, duals

    cdef void undo(self, Point* point) noexcept:
        """Fill in the removed parts of a point. They start as 0, but a curved column's z starts as its entry of P·x."""
        cdef Step* steps = <Step*>self.steps.data
        cdef size_t end = self.terms.used
        cdef Py_ssize_t k
        cdef Terms terms
        for k in reversed(range(<Py_ssize_t>(self.steps.used // sizeof(Step)))):
            terms = Terms(<Term*>(self.terms.data + steps[k].terms), (end - steps[k].terms) // sizeof(Term))
            steps[k].undo(self.records.data + steps[k].record, terms, point)
            end = steps[k].terms

    def redo(self, x, y):
        """Turn the parts that stay, in arrays of the original sizes, into a point of the reduced problem."""
        if (len(x), len(y)) != (self.width, self.height):
            raise ValueError("the point does not have the original model's size")
        cdef Point point = Point(writable(x), writable(y), NULL, 0)
        cdef Step* steps = <Step*>self.steps.data
        cdef Py_ssize_t k, count = self.steps.used // sizeof(Step)
        cdef size_t end
        cdef Terms terms
        for k in range(count):
            end = steps[k + 1].terms if k + 1 < count else self.terms.used
            terms = Terms(<Term*>(self.terms.data + steps[k].terms), (end - steps[k].terms) // sizeof(Term))
            redo(steps[k].undo, self.records.data + steps[k].record, terms, &point)


cdef inline double dot(Terms terms, const double* vector) noexcept:
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(terms.count):
        total += terms.items[k].value * vector[terms.items[k].index]
    return total


cdef inline void raise_dual(Point* point, int row, Terms terms, double amount) noexcept:
    """Add to a row's dual, and update the reduced costs of the columns in `terms`."""
    cdef Py_ssize_t k
    point.y[row] += amount
    for k in range(terms.count):
        point.z[terms.items[k].index] -= terms.items[k].value * amount
