"""The passes over the matrices by which the stages find their work, or that they have none, and scale a model."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, exp, fabs, isfinite, isinf, log, log2, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from fdipa_cli.kernels.views cimport empty, floats, ints, of_type, writable, zeros

from fdipa_cli.model import conic
from fdipa_cli.sparse import SparseMatrix

cnp.import_array()

cdef int ZERO = conic.ZERO, NONNEGATIVE = conic.NONNEGATIVE, SECOND_ORDER = conic.SECOND_ORDER, ROTATED = conic.ROTATED
cdef int SEMIDEFINITE = conic.SEMIDEFINITE, EXPONENTIAL = conic.EXPONENTIAL


cdef struct Csc:
    Py_ssize_t width
    const int* starts
    const int* rows
    const double* values


cdef struct Cones:
    Py_ssize_t count
    const int* kinds
    const int64_t* starts


cdef Csc csc_of(matrix) except *:
    return Csc(len(matrix.starts) - 1, ints(matrix.starts), ints(matrix.rows), floats(matrix.values))


cdef Cones cones_of(listed) except *:
    return Cones(len(listed.kinds), ints(listed.kinds), <int64_t*>cnp.PyArray_DATA(<cnp.ndarray?>listed.starts))


cdef object counters(Py_ssize_t size, int kind=cnp.NPY_INT32):
    cdef cnp.npy_intp shape = size
    return cnp.PyArray_ZEROS(1, &shape, kind, 0)


cdef inline int64_t* longs(cnp.ndarray array) noexcept:
    return <int64_t*>cnp.PyArray_DATA(array)


cdef object row_lengths(Csc a, Py_ssize_t height):
    result = counters(height)
    cdef int* lengths = <int*>ints(result)
    cdef Py_ssize_t p
    for p in range(a.starts[a.width]):
        lengths[a.rows[p]] += 1
    return result


cdef object row_owners(Cones cones):
    result = of_type(cones.starts[cones.count], cnp.NPY_INT32)
    cdef int* owners = <int*>ints(result)
    cdef Py_ssize_t i, k
    for k in range(cones.count):
        for i in range(cones.starts[k], cones.starts[k + 1]):
            owners[i] = k
    return result


def constant_cones(model):
    """Flags for the curved cones whose rows have no entry; None if there is none."""
    cdef Cones cones = cones_of(model.cones)
    counted, result = row_lengths(csc_of(model.matrix), len(model.rhs)), counters(cones.count, cnp.NPY_BOOL)
    cdef const int* lengths = ints(counted)
    cdef char* constant = <char*>cnp.PyArray_DATA(result)
    cdef Py_ssize_t i, k, found = 0
    for k in range(cones.count):
        i = cones.starts[k]
        while i < cones.starts[k + 1] and not lengths[i]:
            i += 1
        constant[k] = cones.kinds[k] > NONNEGATIVE and i == cones.starts[k + 1]
        found += constant[k]
    return result if found else None


cdef struct Overlap:
    int length
    int shared  # entries in a column where the cone's first row has one too
    int equal
    int opposite


def partners(model):
    """The second-order cones with a row whose sum or difference with the first is at most half as long, and those rows.

    Of several, it is the one that leaves the fewest entries, and then the one with the largest constant.
    """
    cdef Csc a = csc_of(model.matrix)
    cdef Cones cones = cones_of(model.cones)
    cdef const double* rhs = floats(model.rhs)
    scratch = row_owners(cones), counters(4 * len(model.rhs))
    cdef const int* owners = ints(scratch[0])
    cdef Overlap* overlaps = <Overlap*>ints(scratch[1])
    cdef Overlap* own
    cdef Py_ssize_t i, j, k, p, head, leader, best, left, least, found = 0
    for j in range(a.width):
        leader = -1  # A column's rows ascend, so a cone's first row comes before its others.
        for p in range(a.starts[j], a.starts[j + 1]):
            own, head = &overlaps[a.rows[p]], cones.starts[owners[a.rows[p]]]
            own.length += 1
            if a.rows[p] == head:
                leader = p
            elif leader >= 0 and a.rows[leader] == head:
                own.shared += 1
                own.equal += a.values[p] == a.values[leader]
                own.opposite += a.values[p] == -a.values[leader]
    chosen, rows = of_type(cones.count, cnp.NPY_INT64), of_type(cones.count, cnp.NPY_INT64)
    for k in range(cones.count):
        if cones.kinds[k] != SECOND_ORDER:
            continue
        head, best, least = cones.starts[k], -1, 0
        for i in range(head + 1, cones.starts[k + 1]):
            own = &overlaps[i]
            left = <Py_ssize_t>own.length + overlaps[head].length - own.shared - max(own.equal, own.opposite)
            if 2 * left <= min(own.length, overlaps[head].length) and (own.length or rhs[i] != 0):
                if best < 0 or left < least or (left == least and fabs(rhs[i]) > fabs(rhs[best])):
                    best, least = i, left
        if best >= 0:
            longs(chosen)[found], longs(rows)[found] = k, best
            found += 1
    return chosen[:found], rows[:found]


def epigraphs(model):
    """The rotated cones that recognise_squares.py describes, and the first column t of each."""
    cdef Csc a = csc_of(model.matrix)
    cdef Cones cones = cones_of(model.cones)
    cdef const int* curved = ints(model.quadratic.starts)
    cdef const double* rhs = floats(model.rhs)
    cdef const double* cost = floats(model.cost)
    cdef const double* lower = floats(model.col_lower)
    cdef const double* upper = floats(model.col_upper)
    scratch = row_owners(cones), row_lengths(a, len(model.rhs))
    cdef const int* owners = ints(scratch[0])
    cdef const int* lengths = ints(scratch[1])
    columns = counters(cones.count, cnp.NPY_INT64)  # Counting from 1.
    cdef Py_ssize_t j, k, side, other
    cdef double entry, ahead, behind, sign = 1 if model.maximize else -1
    for j in reversed(range(a.width)):
        if a.starts[j + 1] - a.starts[j] != 1 or curved[j + 1] > curved[j]:
            continue
        side, entry = a.rows[a.starts[j]], a.values[a.starts[j]]
        k = owners[side]
        if cones.kinds[k] != ROTATED or side > cones.starts[k] + 1 or not sign * cost[j] / entry > 0:
            continue
        other = 2 * cones.starts[k] + 1 - side
        ahead, behind = upper[j] if entry < 0 else lower[j], lower[j] if entry < 0 else upper[j]
        # t must be free to raise u. A bound the other way may only repeat that u ≥ 0.
        if isinf(ahead) and (isinf(behind) or (lengths[side] == 1 and rhs[side] <= entry * behind)):
            if not lengths[other] and rhs[other] > 0:
                longs(columns)[k] = j + 1
    chosen = columns.nonzero()[0]
    return chosen, columns[chosen] - 1


def side_ratios(model):
    """For each rotated cone 2·u·v ≥ ‖w‖² with a w, an estimate of log₂(u/v); 0 for the others, or if there is none."""
    cdef Csc a = csc_of(model.matrix)
    cdef Cones cones = cones_of(model.cones)
    cdef const double* rhs = floats(model.rhs)
    scratch = row_owners(cones), row_lengths(a, len(model.rhs)), model.rhs.copy(), zeros(len(model.rhs))
    cdef const int* owners = ints(scratch[0])
    cdef const int* lengths = ints(scratch[1])
    cdef double* constants = writable(scratch[2])
    cdef double* coefficients = writable(scratch[3])
    cdef const int* curved = ints(model.quadratic.starts)
    cdef const double* cost = floats(model.cost)
    cdef const double* lower = floats(model.col_lower)
    cdef const double* upper = floats(model.col_upper)
    cdef Py_ssize_t i, j, k, p, in_rows, with_constants, with_others
    cdef double limit, low, high, tail
    # A column that only carries a limit to a cone's row, as t in ‖w‖² ≤ t ≤ 1e12, counts as that constant. Any other
    # may be far from its bounds.
    for j in range(a.width):
        limit = in_rows = with_constants = with_others = 0
        for p in range(a.starts[j], a.starts[j + 1]):
            if cones.kinds[owners[a.rows[p]]] <= NONNEGATIVE:
                in_rows += 1
                with_constants += rhs[a.rows[p]] != 0
                with_others += lengths[a.rows[p]] > 1
                limit += rhs[a.rows[p]] / a.values[p]
        if a.starts[j + 1] - a.starts[j] != in_rows + 1 or with_constants > 1 or cost[j] or curved[j + 1] > curved[j]:
            limit = 0
        elif not in_rows:
            low, high = 0 if isinf(lower[j]) else lower[j], 0 if isinf(upper[j]) else upper[j]
            limit = high if high > -low else low
        for p in range(a.starts[j], a.starts[j + 1]):
            constants[a.rows[p]] -= a.values[p] * limit
            if limit == 0 or with_others:
                coefficients[a.rows[p]] = max(coefficients[a.rows[p]], fabs(a.values[p]))
    result = zeros(cones.count)
    cdef double* ratios = writable(result)
    for k in range(cones.count):
        if cones.kinds[k] == ROTATED and cones.starts[k + 1] - cones.starts[k] > 2:
            p, tail = cones.starts[k], 0
            for i in range(p + 2, cones.starts[k + 1]):
                tail = max(tail, fabs(rhs[i]), coefficients[i])
            ratios[k] = log2(side_size(constants + p, coefficients + p, 0, tail))
            ratios[k] -= log2(side_size(constants + p, coefficients + p, 1, tail))
            ratios[k] = ratios[k] if isfinite(ratios[k]) else 0
    return result


cdef inline double side_size(const double* constants, const double* coefficients, int side, double tail) noexcept:
    """What the side's constant shows, or else its largest coefficient, as if x were near 1. It may be 0, ∞ or NaN.

    Opposite a constant c there is a second guess, ‖w‖²/2c. Either may be far off, as when w is the residual of a close
    fit to large data, so their geometric mean is taken.
    """
    cdef double guess = coefficients[side]
    if coefficients[1 - side] == 0 and tail > 0:
        guess = tail * sqrt(guess / (2 * max(constants[1 - side], 0.0)))
    return constants[side] if constants[side] > guess else guess


def with_slacks(model):
    """The fields of column_form.py's LP, and the numbers of the cones that have columns in it, in their order.

    A cone that is too small to be curved counts as nonnegative.
    """
    cdef Csc a = csc_of(model.matrix)
    cdef Cones cones = cones_of(model.cones)
    row_lower, keys = model.rhs.copy(), of_type(cones.count, cnp.NPY_INT64)
    cdef double* sides = writable(row_lower)
    cdef Py_ssize_t i, k, size, count = 0, added = 0, j = a.width, p = a.starts[a.width]
    for k in range(cones.count):
        size, longs(keys)[k] = cones.starts[k + 1] - cones.starts[k], 0
        if cones.kinds[k] > NONNEGATIVE and size > 1 + (cones.kinds[k] == ROTATED):
            longs(keys)[k], count, added = (<int64_t>cones.kinds[k] << 32) + size, count + 1, added + size
        elif cones.kinds[k] != ZERO:
            for i in range(cones.starts[k], cones.starts[k + 1]):
                sides[i] = -INFINITY
    chosen = keys.argsort(kind="stable")[cones.count - count :].astype(np.int64)
    arrays = of_type(j + added + 1, cnp.NPY_INT32), of_type(p + added, cnp.NPY_INT32)
    cdef int* starts = <int*>memcpy(<int*>ints(arrays[0]), a.starts, (j + 1) * sizeof(int))
    cdef int* rows = <int*>memcpy(<int*>ints(arrays[1]), a.rows, p * sizeof(int))
    for k in longs(chosen)[:count]:
        for i in range(cones.starts[k], cones.starts[k + 1]):
            rows[p], j, p = i, j + 1, p + 1
            starts[j] = p
    return chosen, dict(
        cost=extended(model.cost, added, 0),
        matrix=SparseMatrix(len(row_lower), *arrays, extended(model.matrix.values, added, 1)),
        row_lower=row_lower,
        row_upper=model.rhs,
        col_lower=extended(model.col_lower, added, -INFINITY),
        col_upper=extended(model.col_upper, added, INFINITY),
    )


cdef object extended(vector, Py_ssize_t added, double value):
    cdef Py_ssize_t j, count = len(vector)
    result = empty(count + added)
    cdef double* out = <double*>memcpy(writable(result), floats(vector), count * sizeof(double))
    for j in range(count, count + added):
        out[j] = value
    return result


def nonnegative_entries(listed):
    """Flags for the entries that these curved cones keep from being negative."""
    cdef Cones cones = cones_of(listed)
    result = counters(cones.starts[cones.count], cnp.NPY_BOOL)
    cdef char* flags = <char*>cnp.PyArray_DATA(result)
    cdef Py_ssize_t i, k, step
    for k in range(cones.count):
        i, step = cones.starts[k] + (cones.kinds[k] == EXPONENTIAL), 2
        flags[i] = True
        if cones.kinds[k] == SEMIDEFINITE:
            while i + step < cones.starts[k + 1]:
                i, step = i + step, step + 1
                flags[i] = True
        elif cones.kinds[k] != SECOND_ORDER:
            flags[i + 1] = True
    return result


def pricing_columns(model, quadratic, kept_rows):
    """The free columns of P that lie in one row, which is not kept."""
    cdef Csc a = csc_of(model.matrix)
    cdef const int* curved = ints(quadratic.starts)
    cdef const double* lower = floats(model.col_lower)
    cdef const double* upper = floats(model.col_upper)
    flags, columns = counters(len(model.row_lower), cnp.NPY_BOOL), of_type(a.width, cnp.NPY_INT64)
    cdef char* kept = <char*>cnp.PyArray_DATA(flags)
    cdef Py_ssize_t i, j, found = 0
    for i in ints(kept_rows)[: len(kept_rows)]:
        kept[i] = True
    for j in range(a.width):
        if curved[j + 1] > curved[j] and a.starts[j + 1] - a.starts[j] == 1 and isinf(lower[j]) and isinf(upper[j]):
            longs(columns)[found] = j
            found += not kept[a.rows[a.starts[j]]]
    return columns[:found]


def diagonal_of(square):
    cdef Csc a = csc_of(square)
    result = zeros(a.width)
    cdef double* diagonal = writable(result)
    cdef Py_ssize_t j, p
    for j in range(a.width):
        for p in range(a.starts[j], a.starts[j + 1]):
            if a.rows[p] >= j:
                diagonal[j] = a.values[p] if a.rows[p] == j else 0
                break
    return result


def level_cones(matrix, listed, column_factors):
    """Give each cone's columns, which are the last, the geometric mean of the factors of those that have entries."""
    cdef Cones cones = cones_of(listed)
    cdef Py_ssize_t j, k, used, first = len(column_factors) - cones.starts[cones.count]
    cdef const int* starts = ints(matrix.starts) + first
    cdef double* factors = writable(column_factors) + first
    cdef double mean
    for k in range(cones.count):
        mean = used = 0
        for j in range(cones.starts[k], cones.starts[k + 1]):
            if starts[j + 1] > starts[j]:
                mean, used = mean + log(factors[j]), used + 1
        mean = exp(mean / max(used, 1))
        for j in range(cones.starts[k], cones.starts[k + 1]):
            factors[j] = mean


def ruiz_pass(matrix, listed, row_factors, column_factors, least_sizes):
    """Divide each factor by the root of its line's largest scaled entry. The columns of a cone count as one line.

    A column's size is at least its entry of `least_sizes`, which is overwritten.
    """
    cdef Csc a = csc_of(matrix)
    cdef Cones cones = cones_of(listed)
    scratch = zeros(len(row_factors))
    cdef double* row_sizes = writable(scratch)
    cdef double* sizes = writable(least_sizes)
    cdef double* rows = writable(row_factors)
    cdef double* columns = writable(column_factors)
    cdef Py_ssize_t i, j, k, p, first = a.width - cones.starts[cones.count]
    cdef double size, most
    for j in range(a.width):
        most = sizes[j]
        for p in range(a.starts[j], a.starts[j + 1]):
            size = fabs(a.values[p]) * rows[a.rows[p]] * columns[j]
            most, row_sizes[a.rows[p]] = max(most, size), max(row_sizes[a.rows[p]], size)
        sizes[j] = most
    for k in range(cones.count):
        most = 0
        for j in range(first + cones.starts[k], first + cones.starts[k + 1]):
            most = max(most, sizes[j])
        for j in range(first + cones.starts[k], first + cones.starts[k + 1]):
            sizes[j] = most
    for i in range(len(row_factors)):
        rows[i] /= sqrt(row_sizes[i] if row_sizes[i] > 0 else 1)
    for j in range(a.width):
        columns[j] /= sqrt(sizes[j] if sizes[j] > 0 else 1)


def higher_differences(model, diagonal_array, double rounding):
    """Flags for the inequalities with three or more entries that add up to 0, all in columns of P; None if none is."""
    cdef Csc a = csc_of(model.matrix)
    cdef const double* diagonal = floats(diagonal_array)
    cdef const double* lower = floats(model.row_lower)
    cdef const double* upper = floats(model.row_upper)
    cdef Py_ssize_t i, j, p, found = 0, height = len(model.row_lower)
    scratch, result = (zeros(height), zeros(height), row_lengths(a, height)), counters(height, cnp.NPY_BOOL)
    cdef double* sums = writable(scratch[0])
    cdef double* terms = writable(scratch[1])
    cdef const int* lengths = ints(scratch[2])
    cdef char* flags = <char*>cnp.PyArray_DATA(result)
    for j in range(a.width):
        for p in range(a.starts[j], a.starts[j + 1]):
            sums[a.rows[p]] += a.values[p] if diagonal[j] else INFINITY
            terms[a.rows[p]] += fabs(a.values[p])
    for i in range(height):
        flags[i] = lengths[i] > 2 and lower[i] < upper[i] and fabs(sums[i]) <= rounding * terms[i]
        found += flags[i]
    return result if found else None
