"""The loops of the stage that chooses an SDP's units."""

import numpy as np

from fdipa_cli.kernels.checkpoint import checkpoint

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
    cdef int number, step
    cdef double miss, energy, previous, curvature, worst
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
            for e in range(logs.shape[0]):
                miss = direction[owners[e]] + direction[rows[e]] + direction[columns[e]]
                add(&image[0], owners[e], rows[e], columns[e], weights[e] * miss)
                curvature += weights[e] * miss * miss
            for k in range(count):
                u[k] += energy / curvature * direction[k]
                residual[k] -= energy / curvature * image[k]
            previous = energy
    return result


cdef inline void add(double* sums, int owner, int row, int column, double value) noexcept:
    sums[owner] += value
    sums[row] += value
    sums[column] += value


def congruence(const double[::1] dense, const int[::1] orders, const double[::1] factors, double weight):
    """weight·D·Y·D, for blocks laid end to end and a factor for each of their lines."""
    result = np.empty(dense.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t b, i, j, place = 0, first = 0
    for b in range(orders.shape[0]):
        for j in range(first, first + orders[b]):
            for i in range(first, first + orders[b]):
                out[place] = weight * factors[j] * factors[i] * dense[place]
                place += 1
        first += orders[b]
    return result
