"""The passes of an SDP's stages over its entries, and over a dense matrix on the way back."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

from fdipa_cli.kernels.dense cimport fold
from fdipa_cli.kernels.views cimport empty, floats, ints, writable

from fdipa_cli.kernels.checkpoint import checkpoint

cnp.import_array()

cdef enum:
    MOST_STEPS = 200

#: A fit ends once a step of each unknown alone would move them by this little, in the mean square.
cdef double SETTLED = 1e-5


def fit(
    const int[::1] owners, const int[::1] rows, const int[::1] columns, const double[::1] logs, int count,
    double outlier, int rounds,
):
    """The u that brings logs + u[owners] + u[rows] + u[columns] nearest 0, by conjugate gradients on least squares.

    Each round after the first gives less weight to the entries that the last one left far too small.
    """
    result = np.zeros(count)
    cdef double[::1] u = result, weights = np.ones(logs.shape[0])
    cdef double[::1] residual = np.empty(count), diagonal = np.empty(count)
    cdef double[::1] direction = np.zeros(count), image = np.empty(count)
    cdef Py_ssize_t e, k
    cdef int number, step, owner, row
    cdef double miss, energy, previous, curvature, worst, run
    for number in range(rounds):
        residual[:], diagonal[:], previous = 0, 1e-300, 1
        for e in range(logs.shape[0]):
            miss = logs[e] + u[owners[e]] + u[rows[e]] + u[columns[e]]
            if number:
                weights[e] = 1 / (1 + (min(miss, 0) / outlier) ** 2)
            add(&residual[0], owners[e], rows[e], columns[e], -weights[e] * miss)
            add(&diagonal[0], owners[e], rows[e], columns[e], weights[e])
            if rows[e] == columns[e]:
                diagonal[rows[e]] += 2 * weights[e]
        for step in range(MOST_STEPS):
            checkpoint()
            energy = worst = curvature = 0
            for k in range(count):
                miss = residual[k] / diagonal[k]
                energy, worst = energy + miss * residual[k], worst + miss * miss
            if worst <= SETTLED * count:
                break
            for k in range(count):
                direction[k] = residual[k] / diagonal[k] + (energy / previous * direction[k] if step else 0)
                image[k] = 0
            e = 0
            while e < logs.shape[0]:
                # Entries mostly come in runs of one matrix and row, whose sum need not wait for the memory.
                owner, row, run = owners[e], rows[e], 0
                while e < logs.shape[0] and owners[e] == owner and rows[e] == row:
                    miss = direction[owner] + direction[row] + direction[columns[e]]
                    image[columns[e]] += weights[e] * miss
                    run, curvature, e = run + weights[e] * miss, curvature + weights[e] * miss * miss, e + 1
                image[owner] += run
                image[row] += run
            for k in range(count):
                u[k] += energy / curvature * direction[k]
                residual[k] -= energy / curvature * image[k]
            previous = energy
    return result


cdef inline void add(double* sums, int owner, int row, int column, double value) noexcept:
    sums[owner] += value
    sums[row] += value
    sums[column] += value


def congruence(dense_array, orders_array, factors_array, double weight):
    """weight·D·Y·D, for blocks laid end to end and a factor for each of their lines."""
    result = empty(len(dense_array))
    cdef const double* dense = floats(dense_array)
    cdef const int* orders = ints(orders_array)
    cdef const double* factors = floats(factors_array)
    cdef double* out = writable(result)
    cdef Py_ssize_t b, i, j, n
    for b in range(len(orders_array)):
        n = orders[b]
        for j in range(n):
            for i in range(n):
                out[j * n + i] = weight * factors[j] * factors[i] * dense[j * n + i]
        out, dense, factors = out + n * n, dense + n * n, factors + n
    return result


def size_ratio(*vectors):
    """The largest size of an entry over the least that is not 0; or 0 if there is none."""
    cdef double least = INFINITY, greatest = 0
    cdef const double* values
    cdef Py_ssize_t e
    for vector in vectors:
        values = floats(vector)
        for e in range(len(vector)):
            if values[e] != 0:
                least, greatest = min(least, fabs(values[e])), max(greatest, fabs(values[e]))
    return greatest / least


def scaled_values(form, variable_factors_array, block_factors_array):
    """Each entry's value times the factors of its variable, if any, and of its block."""
    result = empty(len(form.values))
    cdef const int* variables = ints(form.variables)
    cdef const int* blocks = ints(form.blocks)
    cdef const double* values = floats(form.values)
    cdef const double* variable_factors = floats(variable_factors_array)
    cdef const double* block_factors = floats(block_factors_array)
    cdef double* out = writable(result)
    cdef Py_ssize_t e
    for e in range(len(result)):
        out[e] = values[e] * (variable_factors[variables[e]] if variables[e] >= 0 else 1)
        out[e] *= block_factors[blocks[e]]
    return result


def squared_norms(form):
    """The variable, the block and the squared Frobenius norm of each run of entries that share those two, without C."""
    cdef Py_ssize_t e, count = -1, total = len(form.values)
    keys, squares_array = np.empty((2, total), np.int32), empty(total)
    cdef const int* variables = ints(form.variables)
    cdef const int* blocks = ints(form.blocks)
    cdef const int* rows = ints(form.rows)
    cdef const int* columns = ints(form.columns)
    cdef const double* values = floats(form.values)
    cdef int* run_variables = <int*>ints(keys)
    cdef int* run_blocks = run_variables + total
    cdef double* squares = writable(squares_array)
    for e in range(total):
        if variables[e] < 0:
            continue
        if count < 0 or variables[e] != run_variables[count] or blocks[e] != run_blocks[count]:
            count += 1
            run_variables[count], run_blocks[count], squares[count] = variables[e], blocks[e], 0
        squares[count] += (1 + (rows[e] != columns[e])) * values[e] * values[e]
    return keys[0, :count + 1], keys[1, :count + 1], squares_array[:count + 1]


def diagonal_signs(form):
    """For each variable, 1 or −1 if its matrix is diagonal, in the cones and of that sign (1 if empty); else 0."""
    result, seen_array = empty(len(form.cost)), np.zeros(len(form.cost) + 1, np.int32)
    cdef const int* variables = ints(form.variables)
    cdef const int* blocks = ints(form.blocks)
    cdef const int* rows = ints(form.rows)
    cdef const int* columns = ints(form.columns)
    cdef const double* values = floats(form.values)
    cdef int* seen = <int*>ints(seen_array) + 1
    cdef double* signs = writable(result)
    cdef int cones = form.cones, rises = 1, falls = 2
    cdef Py_ssize_t e
    for e in range(len(form.values)):
        if rows[e] != columns[e] or blocks[e] >= cones:
            seen[variables[e]] = rises | falls
        else:
            seen[variables[e]] |= rises * (values[e] > 0) | falls * (values[e] < 0)
    for e in range(len(result)):
        signs[e] = 0 if seen[e] == rises | falls else -1 if seen[e] == falls else 1
    return result


def sign_hashes(form):
    """For each line, a sum over its diagonal entry's coefficients, which an opposite multiple has with the other sign.

    It leaves out the constant and the equalities.
    """
    result = np.zeros(len(form.line_blocks), np.int64)
    cdef int lines = len(result) - form.equalities
    cdef const int* variables = ints(form.variables)
    cdef const int* rows = ints(form.lines[0])
    cdef const int* columns = ints(form.lines[1])
    cdef const double* values = floats(form.values)
    cdef uint64_t* hashes = <uint64_t*>cnp.PyArray_DATA(<cnp.ndarray>result)
    cdef uint64_t mark
    cdef Py_ssize_t e
    for e in range(len(form.values)):
        if rows[e] == columns[e] and rows[e] < lines and variables[e] >= 0 and values[e] != 0:
            mark = (variables[e] + 2) * 0x9E3779B97F4A7C15ULL
            mark = (mark ^ mark >> 29) * 0x9E3779B97F4A7C15ULL
            hashes[rows[e]] += mark if values[e] > 0 else -mark
    return result


def tree_congruence(double[:, ::1] block, const int[::1] lines, const double[::1] vector):
    """block ← V·block·V', where V takes from each of these lines its children in a binary tree, over its weight."""
    cdef Py_ssize_t i, j, k, child, n = block.shape[0], count = lines.shape[0]
    for k in range(count):
        for child in range(2 * k + 1, min(2 * k + 3, count)):
            for j in range(n):
                block[lines[k], j] -= block[lines[child], j]
        for j in range(n):
            block[lines[k], j] /= vector[k]
    for i in range(n):
        for k in range(count):
            for child in range(2 * k + 1, min(2 * k + 3, count)):
                block[i, lines[k]] -= block[i, lines[child]]
            block[i, lines[k]] /= vector[k]
    fold(&block[0, 0], n, 0.5, 0.5)
