"""Products, summaries and rearrangements of a sparse matrix, in compressed columns or as a list of entries."""

import numpy as np

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from fdipa_cli.kernels.products cimport add_product, column_dot
from fdipa_cli.kernels.views cimport empty, floats, ints, of_type, writable, zeros

cnp.import_array()


def within(indices_array, Py_ssize_t count):
    """Whether every index is from 0 to `count` − 1."""
    cdef const int* indices = ints(indices_array)
    return all_below(indices, cnp.PyArray_SIZE(indices_array), count)


cdef inline bint all_below(const int* indices, Py_ssize_t size, Py_ssize_t count) noexcept:
    """Gathers sign bits, in a loop with no branch, which is vectorised."""
    cdef unsigned int signs = 0, last = <unsigned int>(count - 1)
    cdef Py_ssize_t p
    for p in range(size):
        signs |= <unsigned int>indices[p] | (last - <unsigned int>indices[p])
    return not signs >> 31


def fault(starts_array, rows_array, values_array, Py_ssize_t height):
    """Why the other routines would leave these arrays' bounds, or None."""
    cdef const int* starts = ints(starts_array)
    cdef const int* rows = ints(rows_array)
    floats(values_array)
    if not cnp.PyArray_NDIM(starts_array) == cnp.PyArray_NDIM(rows_array) == cnp.PyArray_NDIM(values_array) == 1:
        return "starts, rows and values must be vectors"
    cdef Py_ssize_t j, width = len(starts_array) - 1, size = len(rows_array)
    cdef int falls = 0
    if len(values_array) != size:
        return f"there are {size} rows for {len(values_array)} values"
    for j in range(width):
        falls |= starts[j + 1] < starts[j]
    if width < 0 or starts[0] != 0 or starts[width] != size or falls:
        return f"starts must rise from 0 to the number of entries, {size}"
    if not (0 <= height <= INT_MAX - 2 and all_below(rows, size, height)):
        return f"an entry lies outside the {height} by {width} matrix; indices count from 0"
    return None


def ascending(starts_array, rows_array):
    """Whether the rows of each column ascend: then they fall only where a column starts."""
    cdef const int* starts = ints(starts_array)
    cdef const int* rows = ints(rows_array)
    cdef Py_ssize_t j, p, falls = 0
    for p in range(1, len(rows_array)):
        falls += rows[p] <= rows[p - 1]
    for j in range(1, len(starts_array) - 1):
        if 0 < starts[j] < starts[j + 1]:
            falls -= rows[starts[j]] <= rows[starts[j] - 1]
    return falls == 0


def holds_zero(values_array):
    cdef const double* values = floats(values_array)
    cdef double found = 0
    cdef Py_ssize_t p
    for p in range(len(values_array)):
        found = 1 if values[p] == 0 else found
    return found != 0


def multiply(starts, rows, values, x, int height):
    result = zeros(height)
    add_product(len(starts) - 1, ints(starts), ints(rows), floats(values), floats(x), writable(result))
    return result


def multiply_transposed(starts_array, rows_array, values_array, y_array):
    cdef const int* starts = ints(starts_array)
    cdef const int* rows = ints(rows_array)
    cdef const double* values = floats(values_array)
    cdef const double* y = floats(y_array)
    result = empty(len(starts_array) - 1)
    cdef double* out = writable(result)
    cdef Py_ssize_t j
    for j in range(len(result)):
        out[j] = column_dot(j, starts, rows, values, y)
    return result


cdef inline object int_zeros(Py_ssize_t size):
    result = of_type(size, cnp.NPY_INT32)
    memset(<int*>ints(result), 0, size * sizeof(int))
    return result


cdef object run_starts(const int* keys, Py_ssize_t size, Py_ssize_t count):
    """Where each key's run starts, shifted by one place, so that filling the runs in leaves the starts themselves."""
    result = int_zeros(count + 2)
    cdef int* starts = <int*>ints(result)
    cdef Py_ssize_t p
    for p in range(size):
        starts[keys[p] + 2] += 1
    for p in range(count):
        starts[p + 2] += starts[p + 1]
    return result


def bucket(keys_array, int count):
    """A stable counting sort: where each key's run starts, and the order that sorts the keys."""
    cdef const int* keys = ints(keys_array)
    cdef Py_ssize_t p, size = len(keys_array)
    starts_array, order_array = run_starts(keys, size, count), of_type(size, cnp.NPY_INT32)
    cdef int* starts = <int*>ints(starts_array)
    cdef int* order = <int*>ints(order_array)
    for p in range(size):
        order[starts[keys[p] + 1]] = p
        starts[keys[p] + 1] += 1
    return starts_array[:count + 1], order_array


def owners(starts_array):
    """The run that each entry lies in."""
    cdef const int* starts = ints(starts_array)
    cdef Py_ssize_t k, count = len(starts_array) - 1
    result = int_zeros(starts[count] + 1)
    cdef int* out = <int*>ints(result)
    cdef int run = 0
    for k in range(1, count):
        out[starts[k]] += 1
    for k in range(starts[count]):
        run += out[k]
        out[k] = run
    return result[:starts[count]]


def transpose(starts_array, rows_array, values_array, int height):
    """The arrays of the transpose, with each column sorted whether or not the input's are."""
    cdef const int* starts = ints(starts_array)
    cdef const int* rows = ints(rows_array)
    cdef const double* values = floats(values_array)
    cdef Py_ssize_t j, p, q, width = len(starts_array) - 1, size = starts[width]
    arrays = run_starts(rows, size, height), of_type(size, cnp.NPY_INT32), empty(size)
    cdef int* new_starts = <int*>ints(arrays[0])
    cdef int* new_rows = <int*>ints(arrays[1])
    cdef double* new_values = writable(arrays[2])
    for j in range(width):
        for p in range(starts[j], starts[j + 1]):
            q = new_starts[rows[p] + 1]
            new_starts[rows[p] + 1] = q + 1
            new_rows[q] = j
            new_values[q] = values[p]
    return arrays[0][:height + 1], arrays[1], arrays[2]


def compress(rows_array, columns_array, values_array, int height, int width):
    """The arrays of the matrix with these entries, of which repeats are added and zeros dropped.

    None if one lies outside it.
    """
    cdef const int* rows = ints(rows_array)
    cdef const int* columns = ints(columns_array)
    cdef const double* values = floats(values_array)
    cdef Py_ssize_t j, p, q, used = 0, size = len(rows_array)
    for p in range(size):
        if not (0 <= rows[p] < height and 0 <= columns[p] < width):
            return None
    by_rows = run_starts(rows, size, height), of_type(size, cnp.NPY_INT32), empty(size)
    cdef int* starts = <int*>ints(by_rows[0])
    cdef int* lines = <int*>ints(by_rows[1])
    cdef double* sums = writable(by_rows[2])
    for p in range(size):
        q = starts[rows[p] + 1]
        starts[rows[p] + 1], lines[q], sums[q] = q + 1, columns[p], values[p]
    arrays = transpose(by_rows[0][:height + 1], by_rows[1], by_rows[2], width)
    starts, lines, sums, p = <int*>ints(arrays[0]), <int*>ints(arrays[1]), writable(arrays[2]), 0
    cdef double total
    for j in range(width):
        while p < starts[j + 1]:
            total, q = sums[p], p + 1
            while q < starts[j + 1] and lines[q] == lines[p]:
                total, q = total + sums[q], q + 1
            lines[used], sums[used] = lines[p], total
            used, p = used + (total != 0), q
        starts[j + 1] = used
    return arrays if used == size else (arrays[0], arrays[1][:used].copy(), arrays[2][:used].copy())


def take_columns(starts_array, rows_array, values_array, chosen_array):
    cdef const int* starts = ints(starts_array)
    cdef const int* rows = ints(rows_array)
    cdef const double* values = floats(values_array)
    cdef const int* chosen = ints(chosen_array)
    cdef Py_ssize_t k, p, q = 0, count = len(chosen_array)
    for k in range(count):
        q += starts[chosen[k] + 1] - starts[chosen[k]]
    arrays = of_type(count + 1, cnp.NPY_INT32), of_type(q, cnp.NPY_INT32), empty(q)
    cdef int* new_starts = <int*>ints(arrays[0])
    cdef int* new_rows = <int*>ints(arrays[1])
    cdef double* new_values = writable(arrays[2])
    new_starts[0] = q = 0
    for k in range(count):
        for p in range(starts[chosen[k]], starts[chosen[k] + 1]):
            new_rows[q], new_values[q] = rows[p], values[p]
            q += 1
        new_starts[k + 1] = q
    return arrays


def principal(starts_array, rows_array, values_array, chosen_array, factors_array):
    """The arrays of `SparseMatrix._principal`. Each chosen column is written as a row, which sorts the new columns."""
    cdef const int* starts = ints(starts_array)
    cdef const int* rows = ints(rows_array)
    cdef const double* values = floats(values_array)
    cdef const int* chosen = ints(chosen_array)
    cdef const double* factors = NULL
    if factors_array is not None:
        factors = floats(factors_array)
    cdef Py_ssize_t j, k, p, q, order = len(starts_array) - 1, count = len(chosen_array)
    scratch, new_starts = int_zeros(order), int_zeros(count + 2)
    cdef int* places = <int*>ints(scratch)  # Counting from 1.
    cdef int* ends = <int*>ints(new_starts)
    for k in range(count):
        if chosen[k] < order:
            places[chosen[k]] = k + 1
    for j in range(order):
        if places[j]:
            for p in range(starts[j], starts[j + 1]):
                ends[places[rows[p]] + 1] += 1
    ends[1] = 0  # It counted the entries that go.
    for k in range(count):
        ends[k + 2] += ends[k + 1]
    arrays = new_starts[:count + 1], of_type(ends[count + 1], cnp.NPY_INT32), empty(ends[count + 1])
    cdef int* new_rows = <int*>ints(arrays[1])
    cdef double* new_values = writable(arrays[2])
    for k in range(count):
        if chosen[k] < order:
            for p in range(starts[chosen[k]], starts[chosen[k] + 1]):
                j = places[rows[p]]
                if j:
                    q = ends[j]
                    ends[j], new_rows[q] = q + 1, k
                    new_values[q] = values[p] * (factors[j - 1] * factors[k]) if factors else values[p]
    return arrays


def scale(starts_array, rows_array, values_array, row_factors_array, column_factors_array):
    cdef const int* starts = ints(starts_array)
    cdef const int* rows = ints(rows_array)
    cdef const double* values = floats(values_array)
    cdef const double* row_factors = floats(row_factors_array)
    cdef const double* column_factors = floats(column_factors_array)
    result = empty(len(values_array))
    cdef double* out = writable(result)
    cdef Py_ssize_t j, p
    for j in range(len(starts_array) - 1):
        for p in range(starts[j], starts[j + 1]):
            out[p] = values[p] * row_factors[rows[p]] * column_factors[j]
    return result


def row_balancing(matrix, column_factors, double least_ratio):
    """For each row, the `balance` of its entries' sizes once the columns are scaled, if there are factors for that."""
    cdef const int* starts = ints(matrix.starts)
    cdef const int* rows = ints(matrix.rows)
    cdef const double* values = floats(matrix.values)
    cdef const double* factors = <const double*>NULL if column_factors is None else floats(column_factors)
    cdef Py_ssize_t i, j, p, height = matrix.height
    result, scratch = zeros(height), empty(height)
    cdef double* greatest = writable(result)
    cdef double* least = writable(scratch)
    cdef double size, factor
    for i in range(height):
        least[i] = INFINITY
    for j in range(len(matrix.starts) - 1):
        factor = factors[j] if factors else 1
        for p in range(starts[j], starts[j + 1]):
            i, size = rows[p], fabs(values[p]) * factor
            greatest[i] = max(greatest[i], size)
            if least_ratio != 1:
                least[i] = min(least[i], size)
    for i in range(height):
        greatest[i] = balance(least[i], greatest[i], least_ratio)
    return result


def column_balancing(matrix, row_factors, double least_ratio):
    """As `row_balancing`."""
    cdef const int* starts = ints(matrix.starts)
    cdef const int* rows = ints(matrix.rows)
    cdef const double* values = floats(matrix.values)
    cdef const double* factors = <const double*>NULL if row_factors is None else floats(row_factors)
    cdef Py_ssize_t j, p
    result = empty(len(matrix.starts) - 1)
    cdef double* out = writable(result)
    cdef double size, least, greatest
    for j in range(len(result)):
        least, greatest = INFINITY, 0
        for p in range(starts[j], starts[j + 1]):
            size = fabs(values[p]) * (factors[rows[p]] if factors else 1)
            least, greatest = min(least, size), max(greatest, size)
        out[j] = balance(least, greatest, least_ratio)
    return result


cdef inline double balance(double least, double greatest, double least_ratio) noexcept:
    """1/√(least·greatest), or 1 if that is no number. The least counts as at least this fraction of the greatest."""
    cdef double factor = 1 / (greatest if least_ratio == 1 else sqrt(max(least, least_ratio * greatest) * greatest))
    return factor if 0 < factor < INFINITY else 1


def sum_of_roots(matrix, row_factors_array, column_factors_array):
    """Σ √|entry| of the scaled matrix."""
    cdef const int* starts = ints(matrix.starts)
    cdef const int* rows = ints(matrix.rows)
    cdef const double* values = floats(matrix.values)
    cdef const double* row_factors = floats(row_factors_array)
    cdef const double* column_factors = floats(column_factors_array)
    cdef Py_ssize_t j, p
    cdef double total = 0
    for j in range(len(matrix.starts) - 1):
        for p in range(starts[j], starts[j + 1]):
            total += sqrt(fabs(values[p] * row_factors[rows[p]] * column_factors[j]))
    return total


def components(const int[::1] one_end, const int[::1] other_end, int size):
    """For each node of a graph, the least node that it is connected to."""
    result = np.arange(size, dtype=np.int32)
    cdef int[::1] top = result
    cdef Py_ssize_t e
    cdef int i, j
    for e in range(one_end.shape[0]):
        i, j = one_end[e], other_end[e]
        while top[i] != i:
            top[i] = top[top[i]]
            i = top[i]
        while top[j] != j:
            top[j] = top[top[j]]
            j = top[j]
        top[max(i, j)] = min(i, j)
    for i in range(size):
        top[i] = top[top[i]]
    return result


def product(left, right, int height, double cancelled):
    """The arrays of left·right, from those of each, with unsorted columns.

    An entry that is at most the fraction `cancelled` of its terms is rounding error, and is left out.
    """
    cdef const int[::1] left_starts = left[0], left_rows = left[1], starts = right[0], rows = right[1]
    cdef const double[::1] left_values = left[2], values = right[2]
    cdef Py_ssize_t j, p, q, used = 0, room = 0, count, width = starts.shape[0] - 1
    cdef int i
    for j in range(width):
        count = 0
        for p in range(starts[j], starts[j + 1]):
            count += left_starts[rows[p] + 1] - left_starts[rows[p]]
        room += min(count, height)
    arrays = np.zeros(width + 1, np.int32), np.empty(room, np.int32), np.empty(room)
    cdef int[::1] new_starts = arrays[0], new_rows = arrays[1], seen = np.full(height, -1, np.int32)
    cdef double[::1] new_values = arrays[2], sums = np.empty(height), terms = np.empty(height)
    with nogil:
        for j in range(width):
            count = used
            for p in range(starts[j], starts[j + 1]):
                for q in range(left_starts[rows[p]], left_starts[rows[p] + 1]):
                    i = left_rows[q]
                    if seen[i] != j:
                        seen[i], sums[i], terms[i], new_rows[count] = j, 0, 0, i
                        count += 1
                    sums[i] += left_values[q] * values[p]
                    terms[i] += fabs(left_values[q] * values[p])
            for p in range(used, count):
                i = new_rows[p]
                if fabs(sums[i]) > cancelled * terms[i]:
                    new_rows[used], new_values[used] = i, sums[i]
                    used += 1
            new_starts[j + 1] = used
    return arrays[0], arrays[1][:used], arrays[2][:used]
