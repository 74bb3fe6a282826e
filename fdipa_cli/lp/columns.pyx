"""Chooses, orders, turns and scales the columns of a standard form, and carries a point back from it."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isinf

from fdipa_cli.kernels.views cimport empty, floats, ints, of_type, writable, zeros

from fdipa_cli.kernels.csc import bucket
from fdipa_cli.sparse import SparseMatrix

cnp.import_array()

# The kinds of column, in the standard form's order. Fixed ones drop out.
cdef enum:
    BOXED, SIGNED, FREE, CONIC, FIXED

# Nearby columns of one length go side by side, so that the processor can predict the loops over them. They are sorted
# within runs of this many, which keeps their rows in the cache, by lengths up to this.
cdef enum:
    WINDOW = 4096
    LENGTHS = 24


cdef class Columns:
    """A model's columns and then a slack for each inequality, as `Standardising` describes them.

    Every row has a bound. The model's last `conic` columns lie in cones: they have no bounds, and stay last, in order.
    """

    #: Of every column: the value that it is measured from. Then the columns that are kept, in their order.
    cdef readonly object origin, chosen
    #: Of those, scaled. A factor is negative where the column is turned.
    cdef readonly object factors, cost, lower, upper, matrix, rhs
    #: The largest scaled value that a row's bounds force on it, and the model's linear objective at the origin.
    cdef readonly double forced, constant
    cdef Py_ssize_t width, total
    #: The bounds of every column, and the row of each slack.
    cdef object least, most, slack_rows

    def __init__(self, model, row_factors, column_factors, bint normalise, Py_ssize_t conic=0):
        self.add_slacks(model, floats(row_factors))
        self.choose(ints(model.matrix.starts), normalise, conic)
        self.shift(model, floats(row_factors))
        self.scale(model, floats(row_factors), floats(column_factors))

    cdef int add_slacks(self, model, const double* row_factors) except -1:
        cdef const double* row_lower = floats(model.row_lower)
        cdef const double* row_upper = floats(model.row_upper)
        cdef const double* col_lower = floats(model.col_lower)
        cdef const double* col_upper = floats(model.col_upper)
        cdef Py_ssize_t i, j, width = len(model.cost), height = len(model.row_lower)
        self.least, self.most = empty(width + height), empty(width + height)
        self.slack_rows = of_type(height, cnp.NPY_INT32)
        cdef double* lower = writable(self.least)
        cdef double* upper = writable(self.most)
        cdef int* slack_rows = <int*>ints(self.slack_rows)
        cdef double forced = 0
        for j in range(width):
            lower[j], upper[j] = col_lower[j], col_upper[j]
        j = width
        for i in range(height):
            lower[j], upper[j], slack_rows[j - width] = row_lower[i], row_upper[i], i
            j += row_lower[i] < row_upper[i]
            forced = max(forced, fabs(min(max(0, row_lower[i]), row_upper[i])) * row_factors[i])
        self.width, self.total, self.forced = width, j, forced
        return 0

    cdef int choose(self, const int* starts, bint normalise, Py_ssize_t conic) except -1:
        cdef const double* lower = floats(self.least)
        cdef const double* upper = floats(self.most)
        cdef Py_ssize_t j, each = ((self.total - conic) // WINDOW + 1) * LENGTHS if normalise else 1
        self.origin, keys_array = empty(self.total), of_type(self.total, cnp.NPY_INT32)
        cdef double* origin = writable(self.origin)
        cdef int* keys = <int*>ints(keys_array)
        cdef double nearer, span
        cdef int kind
        for j in range(self.total):
            nearer = upper[j] if fabs(upper[j]) < fabs(lower[j]) else lower[j]
            span = upper[j] - lower[j]
            kind = FREE if isinf(nearer) else SIGNED if isinf(span) else BOXED if span > 0 else FIXED
            origin[j] = min(max(0, lower[j]), upper[j]) if normalise else 0 if kind == FREE else nearer
            keys[j] = kind * each
            if normalise and j < self.width:
                keys[j] += j // WINDOW * LENGTHS + min(starts[j + 1] - starts[j], LENGTHS - 1)
            elif normalise:
                keys[j] += (j - conic) // WINDOW * LENGTHS + 1
        for j in range(self.width - conic, self.width):
            origin[j], keys[j] = 0, CONIC * each
        firsts_array, order = bucket(keys_array, (FIXED + 1) * each)
        cdef const int* firsts = ints(firsts_array)
        self.upper, self.lower = empty(firsts[SIGNED * each]), empty(firsts[FREE * each])
        self.chosen = order[:firsts[FIXED * each]]
        return 0

    cdef int shift(self, model, const double* row_factors) except -1:
        """Move the origin's terms to the right-hand side."""
        cdef const int* starts = ints(model.matrix.starts)
        cdef const int* rows = ints(model.matrix.rows)
        cdef const double* values = floats(model.matrix.values)
        cdef const double* cost = floats(model.cost)
        cdef const double* row_lower = floats(model.row_lower)
        cdef const double* row_upper = floats(model.row_upper)
        cdef const double* origin = floats(self.origin)
        cdef const int* slack_rows = ints(self.slack_rows)
        cdef Py_ssize_t i, j, p, height = len(model.row_lower)
        self.rhs, self.constant = zeros(height), model.offset
        cdef double* sums = writable(self.rhs)
        for j in range(self.width):
            if origin[j] != 0:
                self.constant += cost[j] * origin[j]
                for p in range(starts[j], starts[j + 1]):
                    sums[rows[p]] += values[p] * origin[j]
        for j in range(self.width, self.total):
            sums[slack_rows[j - self.width]] -= origin[j]
        for i in range(height):
            sums[i] = ((0 if row_lower[i] < row_upper[i] else row_lower[i]) - sums[i]) * row_factors[i]
        return 0

    cdef int scale(self, model, const double* row_factors, const double* column_factors) except -1:
        cdef const int* starts = ints(model.matrix.starts)
        cdef const int* rows = ints(model.matrix.rows)
        cdef const double* values = floats(model.matrix.values)
        cdef const double* cost = floats(model.cost)
        cdef const double* lower = floats(self.least)
        cdef const double* upper = floats(self.most)
        cdef const double* origin = floats(self.origin)
        cdef const int* slack_rows = ints(self.slack_rows)
        cdef const int* chosen = ints(self.chosen)
        cdef Py_ssize_t width = self.width, kept = len(self.chosen), bounded = len(self.lower), boxed = len(self.upper)
        cdef Py_ssize_t j, k, p, q = starts[width] + self.total - width
        self.factors, self.cost = empty(kept), empty(kept)
        arrays = of_type(kept + 1, cnp.NPY_INT32), of_type(q, cnp.NPY_INT32), empty(q)
        cdef int* new_starts = <int*>ints(arrays[0])
        cdef int* new_rows = <int*>ints(arrays[1])
        cdef double* new_values = writable(arrays[2])
        cdef double* factors = writable(self.factors)
        cdef double* new_cost = writable(self.cost)
        cdef double* new_lower = writable(self.lower)
        cdef double* new_upper = writable(self.upper)
        cdef double factor
        cdef bint turned
        new_starts[0] = q = 0
        for k in range(kept):
            j = chosen[k]
            turned = k < bounded and fabs(upper[j]) < fabs(lower[j])
            factor = column_factors[j] if j < width else 1 / row_factors[slack_rows[j - width]]
            factors[k] = factor = -factor if turned else factor
            new_cost[k] = cost[j] * factor if j < width else 0
            if k < bounded:
                new_lower[k] = ((upper[j] if turned else lower[j]) - origin[j]) / factor + 0.0
            if k < boxed:
                new_upper[k] = ((lower[j] if turned else upper[j]) - origin[j]) / factor
            if j < width:
                for p in range(starts[j], starts[j + 1]):
                    new_rows[q], new_values[q] = rows[p], values[p] * row_factors[rows[p]] * factor
                    q += 1
            else:
                new_rows[q], new_values[q] = slack_rows[j - width], 1 if turned else -1
                q += 1
            new_starts[k + 1] = q
        self.matrix = SparseMatrix(len(self.rhs), arrays[0], arrays[1][:q], arrays[2][:q])
        return 0

    def change_units(self, double size, double price):
        """Count values in units of `size` and costs in units of `price`, both powers of two."""
        multiply(self.factors, size)
        multiply(self.cost, 1 / price)
        for values in (self.rhs, self.lower, self.upper):
            multiply(values, 1 / size)

    def reaches(self, diagonal_array):
        """How far each kept column would move by itself, to a bound or to its minimum with this curvature; else 0."""
        cdef const double* cost = floats(self.cost)
        cdef const double* lower = floats(self.lower)
        cdef const double* upper = floats(self.upper)
        cdef const double* diagonal = floats(diagonal_array)
        cdef Py_ssize_t j, bounded = len(self.lower), boxed = len(self.upper)
        result = zeros(len(self.cost))
        cdef double* out = writable(result)
        cdef double room
        for j in range(len(result)):
            if cost[j]:
                room = -lower[j] if cost[j] > 0 and j < bounded else upper[j] if cost[j] < 0 and j < boxed else INFINITY
                room = min(room, fabs(cost[j] / diagonal[j]))
                out[j] = room if room < INFINITY else 0
        return result

    def back(self, x_array, double constant):
        """The model's x from the standard form's. `constant` is 1 for a point and 0 for a direction."""
        cdef const double* x = floats(x_array)
        cdef const double* origin = floats(self.origin)
        cdef const double* factors = floats(self.factors)
        cdef const int* chosen = ints(self.chosen)
        cdef Py_ssize_t j, k
        if len(x_array) != len(self.chosen):
            raise ValueError("the point does not have the standard form's size")
        result = empty(self.width)
        cdef double* out = writable(result)
        for j in range(self.width):
            out[j] = constant * origin[j]
        for k in range(len(self.chosen)):
            if chosen[k] < self.width:
                out[chosen[k]] += factors[k] * x[k]
        return result


cdef int multiply(array, double factor) except -1:
    cdef double* values = writable(array)
    cdef Py_ssize_t j
    for j in range(len(array)):
        values[j] *= factor
    return 0


def has_free_row(model):
    cdef const double* lower = floats(model.row_lower)
    cdef const double* upper = floats(model.row_upper)
    cdef Py_ssize_t i
    for i in range(len(model.row_lower)):
        if isinf(lower[i]) and isinf(upper[i]):
            return True
    return False


def capped_mean(values_array, double spread, double least_cap):
    """The mean size of the finite nonzeros, or 1 if there are none.

    None counts as more than `spread` times the lower quartile of the distinct sizes, or `least_cap` if that is more.
    """
    cdef const double* values = floats(values_array)
    scratch = empty(len(values_array) + 1)
    cdef double* sizes = writable(scratch)
    cdef Py_ssize_t j, count = 0, distinct = 0
    cdef double least = INFINITY, cap = 0, total = 0
    for j in range(len(values_array)):
        sizes[count] = fabs(values[j])
        count += (sizes[count] > 0) & (sizes[count] < INFINITY)
    for j in range(count):
        least, cap = min(least, sizes[j]), max(cap, sizes[j])
    if cap > max(spread * least, least_cap):
        scratch[:count].sort()
        for j in range(1, count):
            distinct += sizes[j] != sizes[j - 1]
        j, distinct = 0, distinct // 4
        while distinct:
            j += 1
            distinct -= sizes[j] != sizes[j - 1]
        cap = max(spread * sizes[j], least_cap)
    for j in range(count):
        total += min(sizes[j], cap)
    return total / count if count else 1.0


def signed_duals(model, duals_array, double factor):
    """`factor` times a minimisation's duals, with 0 for each whose sign belongs to a bound that its row lacks."""
    cdef const double* duals = floats(duals_array)
    cdef const double* lower = floats(model.row_lower)
    cdef const double* upper = floats(model.row_upper)
    cdef Py_ssize_t i, height = len(model.row_lower)
    if len(duals_array) != height:
        raise ValueError("the duals do not have the model's size")
    result = empty(height)
    cdef double* out = writable(result)
    cdef bint wrong
    for i in range(height):
        wrong = (duals[i] > 0) & (lower[i] == -INFINITY) | (duals[i] < 0) & (upper[i] == INFINITY)
        out[i] = 0 if wrong else factor * duals[i] + 0.0
    return result
