"""Fused vector loops for the steps along an LP's direction.

A direction is one array: the changes of the variables, the slack and the multiplier. Only the first `degree` entries of
the last two have a bound.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from fdipa_cli.kernels.platform cimport wide_void

cdef enum:
    RUN = 32  # Entries that are screened at once.
    LANES = 8  # Partial sums that are kept side by side.

#: A step ends where its blocking product is this share of the mean, within these fractions of the way to the boundary.
cdef double BLOCKING_SHARE = 0.1, LEAST_FRACTION = 0.9, GREATEST_FRACTION = 1 - 1e-6


cdef wide_void find_blocking(const double* point, const double* change, int count, int* blocking) noexcept nogil:
    """Few entries shorten the step, so a run of them is looked at only if some sign bit says so."""
    cdef double step = 1e300, value
    cdef int64_t bits, signs
    cdef int first = 0, j
    blocking[0] = -1
    while first < count:
        signs = -1
        if first + RUN <= count:
            signs = 0
            for j in range(RUN):
                value = point[first + j] + step * change[first + j]
                memcpy(&bits, &value, 8)
                signs |= bits
        if signs < 0:
            for j in range(first, min(first + RUN, count)):
                if point[j] + step * change[j] < 0:
                    step, blocking[0] = -point[j] / change[j], j
        first += RUN


cdef double longest_step(const double* point, const double* change, int count, int* blocking) noexcept:
    """The step at which the first entry reaches 0, and that entry (or -1)."""
    find_blocking(point, change, count, blocking)
    return -point[blocking[0]] / change[blocking[0]] if blocking[0] >= 0 else INFINITY


cdef class Position:
    """A point, from which several directions are tried."""

    cdef const double[::1] slack, multiplier
    cdef int variables, size, degree

    def __init__(self, slack, multiplier, int variables, int degree):
        self.slack, self.multiplier = slack, multiplier
        self.variables, self.size, self.degree = variables, len(slack), degree

    def longest(self, const double[::1] direction):
        """The steps to the boundary, for the slack and for the multiplier."""
        cdef const double* change = &direction[self.variables]
        cdef int _
        return (
            longest_step(&self.slack[0], change, self.degree, &_),
            longest_step(&self.multiplier[0], change + self.size, self.degree, &_),
        )

    cpdef double complementarity(self, const double[::1] direction, double step, double multiplier_step):
        cdef const double* s = &self.slack[0]
        cdef const double* x = &self.multiplier[0]
        cdef const double* ds = &direction[self.variables]
        cdef const double* dx = ds + self.size
        cdef double[LANES] sums = [0, 0, 0, 0, 0, 0, 0, 0]
        cdef int j, k, whole = self.degree // LANES
        for j in range(whole):
            for k in range(LANES):
                sums[k] += (x[k] + multiplier_step * dx[k]) * (s[k] + step * ds[k])
            x, dx, s, ds = x + LANES, dx + LANES, s + LANES, ds + LANES
        for k in range(self.degree - whole * LANES):
            sums[k] += (x[k] + multiplier_step * dx[k]) * (s[k] + step * ds[k])
        return ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]))

    def short_of_boundary(self, const double[::1] direction):
        """Mehrotra's rule for the two step lengths."""
        cdef const double* values[2]
        cdef const double* changes[2]
        cdef double longest[2]
        cdef double steps[2]
        cdef int blocking[2]
        cdef int side, j
        cdef double fraction, product, wanted
        values[0], values[1] = &self.slack[0], &self.multiplier[0]
        for side in range(2):
            changes[side] = &direction[self.variables + side * self.size]
            longest[side] = longest_step(values[side], changes[side], self.degree, &blocking[side])
        wanted = self.complementarity(direction, min(1.0, longest[0]), min(1.0, longest[1]))
        wanted *= BLOCKING_SHARE / max(self.degree, 1)
        for side in range(2):
            fraction, j = GREATEST_FRACTION, blocking[side]
            if j >= 0:
                product = values[side][j] * (values[1 - side][j] + min(1.0, longest[1 - side]) * changes[1 - side][j])
                fraction = min(max(1 - wanted / product if product > 0 else 0, LEAST_FRACTION), fraction)
            steps[side] = min(1.0, fraction * longest[side])
        return steps[0], steps[1]

    def corrector_target(self, const double[::1] direction, double mu, double weight):
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef const double* ds = &direction[self.variables]
        cdef const double* dx = ds + self.size
        cdef int j
        for j in range(self.size):
            out[j] = mu - weight * dx[j] * ds[j]
        return result

    def centring_target(self, const double[::1] direction, double step, double multiplier_step, double low, double high):
        """How far each product after the steps must move to lie in [low, high], but down by no more than `high`."""
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef const double* s = &self.slack[0]
        cdef const double* x = &self.multiplier[0]
        cdef const double* ds = &direction[self.variables]
        cdef const double* dx = ds + self.size
        cdef double product
        cdef int j
        for j in range(self.size):
            product = (x[j] + multiplier_step * dx[j]) * (s[j] + step * ds[j])
            out[j] = max(min(max(product, low), high) - product, -high)
        return result
