"""Chooses, orders, turns and scales the columns of a standard form, in one pass over the matrix."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isinf

from fdipa_cli.kernels.views cimport empty, floats, ints, of_type, writable, zeros

from fdipa_cli.kernels.csc import bucket

cnp.import_array()

cdef enum:
    BOXED, SIGNED, FREE, FIXED

# Nearby columns of one length go side by side, so that the processor can predict the loops over them. They are sorted
# within runs of this many, which keeps their rows in the cache, by lengths up to this.
cdef enum:
    WINDOW = 4096
    LENGTHS = 24


cdef class Columns:
    """The model's columns and then a slack for each inequality, as `Standardised` describes them."""

    #: Of every column: the value that it is measured from. Then the columns that are kept, in their order.
    cdef readonly object origin, chosen
    #: Of those, scaled. A factor is negative where the column is turned.
    cdef readonly object factors, cost, lower, upper, starts, rows, values, rhs

    def __init__(self, matrix, row_bounds, column_bounds, cost, row_factors, column_factors, bint normalise):
        cdef const int* starts = ints(matrix.starts)
        cdef const int* rows = ints(matrix.rows)
        cdef const double* values = floats(matrix.values)
        cdef const double* scales = floats(row_factors)
        inequalities = np.flatnonzero(row_bounds[0] < row_bounds[1]).astype(np.int32)
        cdef const int* slack_rows = ints(inequalities)
        cdef Py_ssize_t width = len(cost), height = len(row_factors), total = width + len(inequalities), i, j, k, p, q
        cdef Py_ssize_t each = (total // WINDOW + 1) * LENGTHS if normalise else 1
        bounds = [np.concatenate([column_bounds[k], row_bounds[k].take(inequalities)]) for k in range(2)]
        cdef const double* lower = floats(bounds[0])
        cdef const double* upper = floats(bounds[1])
        self.origin, keys_array, sums_array = empty(total), of_type(total, cnp.NPY_INT32), zeros(height)
        cdef double* origin = writable(self.origin)
        cdef double* sums = writable(sums_array)
        cdef int* keys = <int*>ints(keys_array)
        cdef double nearer, span, factor
        cdef int kind, length
        for j in range(total):
            nearer = upper[j] if fabs(upper[j]) < fabs(lower[j]) else lower[j]
            span = upper[j] - lower[j]
            kind = FREE if isinf(nearer) else SIGNED if isinf(span) else BOXED if span > 0 else FIXED
            origin[j] = min(max(0, lower[j]), upper[j]) if normalise else 0 if kind == FREE else nearer
            length = starts[j + 1] - starts[j] if j < width else 1
            keys[j] = kind * each + (j // WINDOW * LENGTHS + min(length, LENGTHS - 1) if normalise else 0)
            if origin[j] != 0 and j < width:
                for p in range(starts[j], starts[j + 1]):
                    sums[rows[p]] += values[p] * origin[j]
            elif origin[j] != 0:
                sums[slack_rows[j - width]] -= origin[j]
        cdef const double* least = floats(row_bounds[0])
        cdef const double* most = floats(row_bounds[1])
        for i in range(height):
            sums[i] = ((0 if least[i] < most[i] else least[i]) - sums[i]) * scales[i]
        self.rhs = sums_array

        firsts, order = bucket(keys_array, (FIXED + 1) * each)
        cdef Py_ssize_t boxed = firsts[SIGNED * each], bounded = firsts[FREE * each], kept = firsts[FIXED * each]
        self.chosen, self.factors, self.cost = order[:kept].astype(np.intp), empty(kept), empty(kept)
        self.lower, self.upper, self.starts = empty(bounded), empty(boxed), of_type(kept + 1, cnp.NPY_INT32)
        q = starts[width] + total - width
        self.rows, self.values = of_type(q, cnp.NPY_INT32), empty(q)
        cdef const int* chosen = ints(order)
        cdef const double* costs = floats(cost)
        cdef const double* given = floats(column_factors)
        cdef int* new_starts = <int*>ints(self.starts)
        cdef int* new_rows = <int*>ints(self.rows)
        cdef double* new_values = writable(self.values)
        cdef double* factors = writable(self.factors)
        cdef double* new_cost = writable(self.cost)
        cdef double* new_lower = writable(self.lower)
        cdef double* new_upper = writable(self.upper)
        cdef bint turned
        new_starts[0] = q = 0
        for k in range(kept):
            j = chosen[k]
            turned = fabs(upper[j]) < fabs(lower[j])
            factors[k] = factor = (given[j] if j < width else 1 / scales[slack_rows[j - width]]) * (-1 if turned else 1)
            new_cost[k] = costs[j] * factor if j < width else 0
            if k < bounded:
                new_lower[k] = ((upper[j] if turned else lower[j]) - origin[j]) / factor + 0.0
            if k < boxed:
                new_upper[k] = ((lower[j] if turned else upper[j]) - origin[j]) / factor
            if j < width:
                for p in range(starts[j], starts[j + 1]):
                    new_rows[q], new_values[q] = rows[p], values[p] * scales[rows[p]] * factor
                    q += 1
            else:
                new_rows[q], new_values[q] = slack_rows[j - width], 1 if turned else -1
                q += 1
            new_starts[k + 1] = q
        self.rows, self.values = self.rows[:q], self.values[:q]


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
