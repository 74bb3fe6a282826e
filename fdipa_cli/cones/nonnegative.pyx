"""The nonnegative orthant: fused vector loops for the steps along a direction.

A direction is one array: the changes of the variables, the slack and the multiplier. Only the first `degree` entries of
the last two lie in the orthant.
"""

cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from fdipa_cli.kernels.lines cimport add_scaled
from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.views cimport empty, floats, writable

cnp.import_array()

cdef enum:
    RUN = 32  # Entries that are screened at once.
    LANES = 8  # Partial sums that are kept side by side, and the weights of a correction that are tried at once.

#: A step ends where its blocking product is this part of the mean, within these fractions of the way to the boundary.
cdef double BLOCKING_FRACTION = 0.1, LEAST_FRACTION = 0.9, GREATEST_FRACTION = 1 - 1e-6
#: The weights that a correction may have, in order of preference.
cdef double[LANES] WEIGHTS = [1, 1.2, 1.5, 2, 0.75, 0.5, 0.25, 0]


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


cdef wide_void shorten(
    const double* point, const double* change, const double* correction, int count, const double* weights,
    double* steps,
) noexcept nogil:
    """Cut steps[k] to the boundary along change + weights[k]·correction, screening runs as `find_blocking` does."""
    cdef double[LANES] own, ways
    cdef double value
    cdef int64_t bits, signs
    cdef int first = 0, j, k, end
    for k in range(LANES):
        own[k], ways[k] = steps[k], steps[k] * weights[k]
    while first < count:
        signs, end = 0, min(first + RUN, count)
        for j in range(first, end):
            for k in range(LANES):
                value = point[j] + own[k] * change[j] + ways[k] * correction[j]
                memcpy(&bits, &value, 8)
                signs |= bits
        if signs < 0:
            for j in range(first, end):
                for k in range(LANES):
                    value = change[j] + weights[k] * correction[j]
                    own[k] = -point[j] / value if point[j] + own[k] * value < 0 else own[k]
            for k in range(LANES):
                ways[k] = own[k] * weights[k]
        first = end
    for k in range(LANES):
        steps[k] = own[k]


cdef (double, double) best_weight(
    const double* point, const double* change, const double* correction, int count, double most
) noexcept nogil:
    """The first of the weights, each cut to `most`, that gives the longest step up to 1; and that step."""
    cdef double[LANES] weights, steps
    cdef int k, best = 0
    for k in range(LANES):
        weights[k], steps[k] = min(WEIGHTS[k], most), 1
    shorten(point, change, correction, count, weights, steps)
    for k in range(LANES):
        best = k if steps[k] > steps[best] else best
    return weights[best], steps[best]


cdef wide_void add_correction(int count, double weight, const double* correction, double* change) noexcept nogil:
    add_scaled(count, weight, correction, change)


cdef struct Moved:
    const double* s
    const double* x
    const double* ds
    const double* dx
    double step, multiplier_step


cdef inline double product_after(Moved p, Py_ssize_t j) noexcept nogil:
    return (p.x[j] + p.multiplier_step * p.dx[j]) * (p.s[j] + p.step * p.ds[j])


cdef wide_void sum_products(Moved p, Py_ssize_t count, double* total) noexcept nogil:
    cdef double[LANES] sums = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef Py_ssize_t first = 0, k
    while first + LANES <= count:
        for k in range(LANES):
            sums[k] += product_after(p, first + k)
        first += LANES
    total[0] = ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]))
    for k in range(first, count):
        total[0] += product_after(p, k)


cdef wide_void fill_centring(Moved p, Py_ssize_t count, double low, double high, double* out) noexcept nogil:
    """How far each product after the steps must move to lie in [low, high], but down by no more than `high`."""
    cdef double product
    cdef Py_ssize_t j
    for j in range(count):
        product = product_after(p, j)
        out[j] = max(min(max(product, low), high) - product, -high)


cdef class OrthantPosition:
    """A point, from which several directions are tried."""

    cdef const double* slack
    cdef const double* multiplier
    cdef tuple arrays
    cdef int variables, size, degree

    def __init__(self, slack, multiplier, int variables, int degree):
        self.arrays, self.slack, self.multiplier = (slack, multiplier), floats(slack), floats(multiplier)
        self.variables, self.size, self.degree = variables, len(slack), degree

    def longest(self, direction):
        """The steps to the boundary, for the slack and for the multiplier."""
        cdef const double* change = floats(direction) + self.variables
        cdef int _
        return (
            longest_step(self.slack, change, self.degree, &_),
            longest_step(self.multiplier, change + self.size, self.degree, &_),
        )

    def correct(self, direction, correction, double most, steps):
        """Add to each side of the direction that multiple of the correction which gives it the longest step.

        The side of the variables and the slack takes at most `most` times it. Returns that weight, and the two steps.
        `steps` are those without the correction.
        """
        cdef int first = self.variables, second = first + self.size
        cdef double weight, step, multiplier_weight, multiplier_step
        cdef const double* change = floats(direction)
        cdef const double* added = floats(correction)
        weight, step = best_weight(self.slack, change + first, added + first, self.degree, most)
        multiplier_weight, multiplier_step = best_weight(
            self.multiplier, change + second, added + second, self.degree, INFINITY
        )
        self.add(direction, correction, weight, multiplier_weight)
        return weight, (step, multiplier_step)

    cpdef add(self, direction, correction, double weight, double multiplier_weight):
        """Add these multiples of a correction to the two sides of a direction."""
        cdef int second = self.variables + self.size
        if weight:
            add_correction(second, weight, floats(correction), writable(direction))
        if multiplier_weight:
            add_correction(self.size, multiplier_weight, floats(correction) + second, writable(direction) + second)

    def trials(self, direction, correction, double most):
        """The weights of a correction, up to `most`, and the steps up to 1 that each allows: the slack's, the multiplier's."""
        cdef double[LANES] weights, steps, multiplier_steps
        cdef const double* change = floats(direction) + self.variables
        cdef const double* added = floats(correction) + self.variables
        cdef int k
        for k in range(LANES):
            weights[k], steps[k], multiplier_steps[k] = min(WEIGHTS[k], most), 1, 1
        shorten(self.slack, change, added, self.degree, weights, steps)
        shorten(self.multiplier, change + self.size, added + self.size, self.degree, weights, multiplier_steps)
        return weights, steps, multiplier_steps

    def centring_target(self, direction, double step, double multiplier_step, double low, double high):
        """Gondzio's target, which brings the products after these steps between `low` and `high`."""
        result = empty(self.size)
        fill_centring(self.moved(direction, step, multiplier_step), self.size, low, high, writable(result))
        return result

    cpdef double complementarity(self, direction, double step, double multiplier_step):
        cdef double total
        sum_products(self.moved(direction, step, multiplier_step), self.degree, &total)
        return total

    cdef Moved moved(self, direction, double step, double multiplier_step) except *:
        cdef const double* change = floats(direction) + self.variables
        return Moved(self.slack, self.multiplier, change, change + self.size, step, multiplier_step)

    def short_of_boundary(self, direction):
        """Mehrotra's rule for the two step lengths."""
        cdef const double* values[2]
        cdef const double* changes[2]
        cdef double longest[2]
        cdef double steps[2]
        cdef int blocking[2]
        cdef int side, j
        cdef double fraction, product, wanted
        values[0], values[1] = self.slack, self.multiplier
        for side in range(2):
            changes[side] = floats(direction) + self.variables + side * self.size
            longest[side] = longest_step(values[side], changes[side], self.degree, &blocking[side])
        wanted = self.complementarity(direction, min(1.0, longest[0]), min(1.0, longest[1]))
        wanted *= BLOCKING_FRACTION / max(self.degree, 1)
        for side in range(2):
            fraction, j = GREATEST_FRACTION, blocking[side]
            if j >= 0:
                product = values[side][j] * (values[1 - side][j] + min(1.0, longest[1 - side]) * changes[1 - side][j])
                fraction = min(max(1 - wanted / product if product > 0 else 0, LEAST_FRACTION), fraction)
            steps[side] = min(1.0, fraction * longest[side])
        return steps[0], steps[1]

    def descent_target(self):
        result = empty(self.size)
        cdef double* out = writable(result)
        cdef int j
        for j in range(self.size):
            out[j] = -self.multiplier[j] * self.slack[j]
        return result

    def corrector_target(self, direction, double mu, double weight):
        result = empty(self.size)
        cdef double* out = writable(result)
        cdef const double* ds = floats(direction) + self.variables
        cdef const double* dx = ds + self.size
        cdef int j
        for j in range(self.size):
            out[j] = mu - weight * dx[j] * ds[j]
        return result
