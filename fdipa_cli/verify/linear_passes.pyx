"""The passes of the check of an LP or a QP over its rows and columns. A NaN anywhere reaches the errors.

`sides` and `costs` are the records of linear.py. A `product` is A·x, and a `curvature` is P·x or None, each as a high
and a low part and the size of its terms. y and the reduced costs are those of a minimisation.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isinf

from fdipa_cli.kernels.accurate cimport accumulate, add_least
from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.views cimport data_of, empty, floats, ints, writable, zeros

from fdipa_cli.verify import measures

cnp.import_array()

cdef double ROUNDING = measures.ROUNDING, MOST_TOLERANCES = measures.MOST_TOLERANCES
cdef double CANCELLATION = measures.CANCELLATION, SUBSTITUTIONS = measures.SUBSTITUTIONS
cdef double UNIT_OF_NOTHING = measures.UNIT_OF_NOTHING
# Terms far beyond all of the model's data excuse nothing: no size exceeds this many times the largest datum.
cdef double MOST_EXCUSED = 100

# As `STATES` in basis.py.
cdef enum:
    BASIC, LOWER, UPPER, ZERO


cdef inline double own_size(double terms, double unit) noexcept nogil:
    """As in measures.py, like the next two."""
    return least(unit + terms, MOST_TOLERANCES) + CANCELLATION * terms


cdef inline double negligible(double terms, double unit) noexcept nogil:
    return SUBSTITUTIONS * least(unit + terms, MOST_TOLERANCES) + ROUNDING * terms


cdef inline double line_unit(double largest_entry, double typical) noexcept:
    return min(MOST_TOLERANCES * ((largest_entry if largest_entry > 0 else UNIT_OF_NOTHING) * min(typical, 1)), 1)


cdef inline double sum_size(double terms, double unit, double datum) noexcept nogil:
    return least(own_size(terms, unit), 1 + least(most(1e-6 * terms, datum), MOST_EXCUSED * (1 + datum) - 1))


def sum_sizes(terms_array, units_array, double largest_datum):
    """Each sum's own size, but no more than the model's largest bound or cost allows, with room for rounding."""
    cdef Py_ssize_t i, count = len(terms_array)
    cdef const double* terms = floats(terms_array)
    cdef const double* units = sized(units_array, count)
    result = empty(count)
    cdef double* out = writable(result)
    for i in range(count):
        out[i] = sum_size(terms[i], units[i], largest_datum)
    return result


def line_sizes(matrix):
    """The largest entry of each row, and of each column."""
    cdef const int* starts = ints(matrix.starts)
    cdef const int* rows = ints(matrix.rows)
    cdef const double* values = floats(matrix.values)
    cdef Py_ssize_t j, p, width = len(matrix.starts) - 1
    cdef double size
    result = zeros(matrix.height), empty(width)
    cdef double* of_rows = writable(result[0])
    cdef double* of_columns = writable(result[1])
    for j in range(width):
        size = 0
        for p in range(starts[j], starts[j + 1]):
            of_rows[rows[p]], size = max(of_rows[rows[p]], fabs(values[p])), max(size, fabs(values[p]))
        of_columns[j] = size
    return result


def line_units(entries_array, double typical):
    cdef const double* entries = floats(entries_array)
    result = empty(len(entries_array))
    cdef double* out = writable(result)
    cdef Py_ssize_t i
    for i in range(len(result)):
        out[i] = line_unit(entries[i], typical)
    return result


def curved_units(curvatures_array, entries_array, double value, double price):
    """The columns' units from their largest entries in P, at a typical value, and in A, at a typical price."""
    cdef Py_ssize_t j, width = len(entries_array)
    cdef const double* curvatures = sized(curvatures_array, width)
    cdef const double* entries = floats(entries_array)
    result = empty(width)
    cdef double* out = writable(result)
    for j in range(width):
        out[j] = line_unit(curvatures[j], value) if curvatures[j] > 0 else 0
        if entries[j] > 0 or curvatures[j] == 0:
            out[j] = max(out[j], line_unit(entries[j], price))
    return result


def median_size(tuple vectors, divisors_array=None):
    """The median size of the entries that are neither 0 nor infinite; 0 if there are none.

    The first entries of each vector are divided by the divisors before that.
    """
    cdef Py_ssize_t i, count = 0, length = len(vectors[0]), divided = 0
    cdef const double* values
    cdef const double* divisors = NULL
    if divisors_array is not None:
        divisors, divided = floats(divisors_array), len(divisors_array)
    sizes = empty(len(vectors) * length)
    cdef double* out = writable(sizes)
    for vector in vectors:
        values = sized(vector, length)
        for i in range(length):
            out[count] = fabs(values[i] / divisors[i] if i < divided else values[i])
            count += (out[count] > 0) & (out[count] < INFINITY)
    if count > 1:
        sizes[:count].partition(count // 2)
    return out[count // 2] if count else 0.0


def stacked(of_rows, of_columns):
    """The bounds of the rows and then the columns, and the largest finite size among them."""
    cdef Py_ssize_t i, rows = len(of_rows), count = rows + len(of_columns)
    cdef const double* first = floats(of_rows)
    cdef const double* second = floats(of_columns)
    cdef double largest = 0
    result = empty(count)
    cdef double* out = writable(result)
    for i in range(count):
        out[i] = first[i] if i < rows else second[i - rows]
        if largest < fabs(out[i]) < INFINITY:
            largest = fabs(out[i])
    return result, largest


def crossed(lower_array, upper_array):
    """Where the lower bound exceeds the upper."""
    cdef Py_ssize_t i, count = len(lower_array)
    cdef const double* lower = floats(lower_array)
    cdef const double* upper = sized(upper_array, count)
    return [i for i in range(count) if lower[i] > upper[i]]


def allowed_duals(model, duals_array, double sign):
    """y: the duals times the sign, with 0 for each that presses on a missing bound; and the largest of those."""
    duals_array = cnp.PyArray_FROMANY(duals_array, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
    cdef Py_ssize_t i, rows = len(model.row_lower)
    cdef const double* duals = sized(duals_array, rows)
    cdef const double* lower = floats(model.row_lower)
    cdef const double* upper = sized(model.row_upper, rows)
    cdef double wrong = 0
    result = empty(rows)
    cdef double* y = writable(result)
    for i in range(rows):
        y[i] = sign * duals[i]
        if (y[i] < 0 and isinf(upper[i])) or (y[i] > 0 and isinf(lower[i])):
            y[i], wrong = 0, max(wrong, fabs(y[i]))
    return result, wrong


def primal_residual(sides, tuple product, x_array):
    """The worst relative violation of a linear row or of a bound."""
    cdef Py_ssize_t i, j, rows = len(sides.row_units), columns = len(sides.lower) - rows
    cdef const double* high = sized(product[0], rows)
    cdef const double* low = sized(product[1], rows)
    cdef const double* terms = sized(product[2], rows)
    cdef const double* x = sized(x_array, columns)
    cdef const double* units = floats(sides.row_units)
    cdef const double* lower = floats(sides.lower)
    cdef const double* upper = sized(sides.upper, rows + columns)
    cdef double miss, worst = 0, worst_column = 0, largest = sides.largest, value_unit = sides.value_unit
    for i in range(rows):
        miss = least(high[i] - lower[i] + low[i], upper[i] - high[i] - low[i])
        if not (miss >= 0 and terms[i] < INFINITY):
            worst = most(worst, fabs(least(miss, 0) / sum_size(terms[i], units[i], largest)))
    for j in range(columns):
        worst_column = most(-least(x[j] - lower[rows + j], upper[rows + j] - x[j]), worst_column)
    return most(worst, fabs(worst_column) / value_unit)


cdef inline bint as_if_missing(double distance, double value, bint noise) noexcept nogil:
    """A far bound would magnify a multiplier that is mere rounding, so it counts as missing."""
    return isinf(distance) or (noise and fabs(distance) > fabs(value))


def row_gap(sides, costs, row_sizes_array, tuple product, y_array, curved_array=None):
    """The sum of each dual times its row's distance to its bound, and that of their sizes, but for the curved rows."""
    cdef Py_ssize_t i, rows = len(row_sizes_array)
    cdef const double* sizes = floats(row_sizes_array)
    cdef const double* high = sized(product[0], rows)
    cdef const double* low = sized(product[1], rows)
    cdef const double* y = sized(y_array, rows)
    cdef const double* lower = floats(sides.lower)
    cdef const double* upper = floats(sides.upper)
    cdef const char* curved = NULL
    if curved_array is not None:
        curved = <char*>data_of(curved_array, cnp.NPY_BOOL, cnp.NPY_ARRAY_C_CONTIGUOUS)
    cdef double distance, term, gap = 0, worth = 0, noise = negligible(0, least(costs.largest, 1))
    for i in range(rows):
        if not (curved and curved[i]):
            distance = high[i] - lower[i] + low[i] if y[i] > 0 else -(upper[i] - high[i] - low[i])
            term = y[i] * (high[i] if as_if_missing(distance, high[i], fabs(y[i]) * sizes[i] <= noise) else distance)
            gap, worth = gap + term, worth + fabs(term)
    return gap, worth


# A model's columns, with a point and its duals. The last three are P·x, and NULL if there is no P.
cdef struct Columns:
    Py_ssize_t count
    double sense
    const int* starts
    const int* rows
    const double* values
    const double* cost
    const double* lower
    const double* upper
    const double* units
    const double* x
    const double* y
    const double* high
    const double* low
    const double* terms


cdef Columns columns_of(model, costs, x, y, tuple curvature) except *:
    cdef Columns c
    matrix = model.matrix
    c.count, c.sense = len(matrix.starts) - 1, -1 if model.maximize else 1
    c.starts, c.rows, c.values = ints(matrix.starts), ints(matrix.rows), floats(matrix.values)
    c.cost, c.units = sized(model.cost, c.count), sized(costs.column_units, c.count)
    c.lower, c.upper = sized(model.col_lower, c.count), sized(model.col_upper, c.count)
    c.x, c.y = sized(x, c.count), sized(y, matrix.height)
    c.high = c.low = c.terms = NULL
    if curvature is not None:
        c.high, c.low = sized(curvature[0], c.count), sized(curvature[1], c.count)
        c.terms = sized(curvature[2], c.count)
    return c


cdef inline double reduced_cost(const Columns* c, Py_ssize_t j, double* terms) noexcept nogil:
    """It also gives the size of its terms."""
    cdef double high = c.sense * c.cost[j], low = 0, size = fabs(high)
    cdef Py_ssize_t p
    for p in range(c.starts[j], c.starts[j + 1]):
        accumulate(&high, &low, -c.values[p], c.y[c.rows[p]])
        size += fabs(c.values[p] * c.y[c.rows[p]])
    if c.high:
        accumulate(&high, &low, c.sense, c.high[j])
        low, size = low + c.sense * c.low[j], size + c.terms[j]
    terms[0] = size
    return high + low


def column_errors(model, costs, x, y, tuple curvature):
    """The objective; the worst relative reduced cost that presses on a missing bound; and as `row_gap`."""
    cdef Columns c = columns_of(model, costs, x, y, curvature)
    cdef double out[4]
    sum_errors(&c, sized(costs.column_data, c.count), model.offset, out)
    return out[0], out[1], out[2], out[3]


cdef wide_void sum_errors(const Columns* c, const double* data, double objective, double* out) noexcept nogil:
    cdef double reduced, terms, distance, term, low = 0, worst = 0, gap = 0, worth = 0
    cdef bint missing
    cdef Py_ssize_t j
    for j in range(c.count):
        accumulate(&objective, &low, c.cost[j], c.x[j])
        if c.high:
            accumulate(&objective, &low, c.high[j] / 2, c.x[j])
            low += c.low[j] / 2 * c.x[j]
        reduced = reduced_cost(c, j, &terms)
        distance = c.x[j] - (c.lower[j] if reduced > 0 else c.upper[j])
        missing = as_if_missing(distance, c.x[j], fabs(reduced) <= negligible(terms, c.units[j]))
        if missing or not terms < INFINITY:
            worst = most(worst, fabs(reduced / sum_size(terms, c.units[j], data[j])))
        term = reduced * (c.x[j] if missing else distance)
        gap += term
        # What the rounding of x leaves of P·x is taken to cancel among the columns.
        if not (c.high and fabs(reduced) < ROUNDING * c.terms[j]):
            worth += fabs(term)
    out[0], out[1], out[2], out[3] = objective + low, worst, gap, worth


def column_bound(model, costs, x, y, tuple curvature, double value_unit):
    """The least of reduced'v over the finite bounds, and the size of its terms. Then, for values of size
    |x| + value_unit: what the reduced costs that do or may press on a missing bound are worth, and what the costs are.

    None if one that does is more than rounding.
    """
    cdef Columns c = columns_of(model, costs, x, y, curvature)
    cdef double out[4]
    sum_bound(&c, value_unit, out)
    return None if out[2] == INFINITY else (out[0], out[1], out[2], out[3])


cdef wide_void sum_bound(const Columns* c, double value_unit, double* out) noexcept nogil:
    cdef double reduced, terms, reach, high = 0, low = 0, size = 0, doubt = 0, cost = 0
    cdef bint missing
    cdef Py_ssize_t j
    for j in range(c.count):
        reduced, reach = reduced_cost(c, j, &terms), fabs(c.x[j]) + value_unit
        missing = reduced != 0 and isinf(c.lower[j] if reduced > 0 else c.upper[j])
        if missing and not fabs(reduced) <= negligible(terms, c.units[j]):
            doubt = INFINITY
            break
        if missing or (fabs(reduced) <= ROUNDING * terms and isinf(c.upper[j] - c.lower[j])):
            doubt += (fabs(reduced) + ROUNDING * terms) * reach
        add_least(&high, &low, &size, reduced, c.lower[j], c.upper[j])
        cost += (fabs(c.cost[j]) + (c.terms[j] if c.high else 0)) * reach
    out[0], out[1], out[2], out[3] = high + low, size, doubt, cost


def misplaced(const signed char[::1] states, tuple bounds, tuple of_rows, tuple of_columns, double tolerance):
    """The number in basis.py's list of the first fault that anything has, and the first row or column with it; or None.

    `states` has the columns first. `of_rows` has the activities, their terms and units, and the duals times the rows'
    sizes; `of_columns` has x, the reduced costs' terms and units, and the reduced costs.
    """
    cdef Py_ssize_t k, i, first = 0, rows = len(of_rows[0]), columns = len(of_columns[0]), count
    cdef const double* lower = sized(bounds[0], rows + columns)
    cdef const double* upper = sized(bounds[1], rows + columns)
    cdef const double* values
    cdef const double* terms
    cdef const double* units
    cdef const double* multipliers
    cdef int state, fault, found = 5, is_column
    cdef double place
    if states.shape[0] != rows + columns:
        raise ValueError(f"{states.shape[0]} states for {rows + columns} rows and columns")
    for is_column in range(2):
        given, count = (of_columns, columns) if is_column else (of_rows, rows)
        values, terms = sized(given[0], count), sized(given[1], count)
        units, multipliers = sized(given[2], count), sized(given[3], count)
        for k in range(count):
            i, state = k + is_column * rows, states[k if is_column else columns + k]
            place = lower[i] if state == LOWER else upper[i] if state == UPPER else 0
            if not BASIC <= state <= ZERO:
                fault = 0
            elif isinf(place):
                fault = 1
            elif state == ZERO and not (isinf(lower[i]) and isinf(upper[i])):
                fault = 2
            elif state != BASIC:
                fault = 3
                if fabs(values[k] - place) / (1 if is_column else own_size(terms[k], units[k])) <= tolerance:
                    continue
            elif fabs(multipliers[k]) / (own_size(terms[k], units[k]) if is_column else 1) <= tolerance:
                continue
            else:
                fault = 4
            if fault < found:
                found, first = fault, i
    return None if found == 5 else (found, first)
