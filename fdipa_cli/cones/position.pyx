"""Steps from a point of the orthant and the other cones together.

A direction is one array: the changes of the variables, the slack and the multiplier. The first `degree` entries of the
last two lie in the orthant, and their last `count` entries in the other cones.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from fdipa_cli.cones.gondzio cimport towards
from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.vectors cimport add_to
from fdipa_cli.kernels.views cimport empty, floats, writable

cnp.import_array()

include "nonnegative.pxi"

#: A step is wanted up to 1, and stops a little short of the boundary, so that is not sought beyond this.
cdef double FAR = 2.0
#: In a curved cone, a short step goes this fraction of the way to the boundary, and a full one this fraction.
cdef double LEAST_CURVED_FRACTION = 0.7, GREATEST_CURVED_FRACTION = 0.999
#: Besides the weight of a correction that suits the orthant best, these of WEIGHTS are tried there: 1 and 1/2.
cdef int[2] ALSO_TRIED = [0, 5]

cdef enum:
    SLACK = 1
    MULTIPLIER = 2


@cython.final
cdef class Position:
    """A point, from which several directions are tried. `cones` is the other cones' scaling there.

    `tied` makes the two sides take one step, as they must when P brings x into the slack's equation.
    """

    cdef const double* slack
    cdef const double* multiplier
    cdef object cones, arrays
    cdef int variables, size, degree, count
    cdef bint tied

    def __init__(self, slack, multiplier, int variables, int degree, cones=None, int count=0, bint tied=False):
        self.arrays, self.slack, self.multiplier = (slack, multiplier), floats(slack), floats(multiplier)
        self.variables, self.size, self.degree = variables, len(slack), degree
        self.cones, self.count, self.tied = cones, count, tied

    cdef Moved moved(self, direction, double step, double multiplier_step) except *:
        cdef const double* change = floats(direction) + self.variables
        return Moved(self.slack, self.multiplier, change, change + self.size, step, multiplier_step)

    cdef in_cones(self, direction, int side):
        """The cones' part of Δs or of Δx."""
        cdef Py_ssize_t end = self.variables + side * self.size
        return direction[end - self.count:end]

    cdef double reach(self, direction, int side, double limit) except? -1:
        return self.cones.longest(self.in_cones(direction, side), side == SLACK, limit)

    cdef tuple joint(self, double step, double multiplier_step):
        if self.tied:
            step = multiplier_step = min(step, multiplier_step)
        return step, multiplier_step

    def longest(self, direction):
        """The steps to the boundary, for the slack and for the multiplier."""
        cdef Moved p = self.moved(direction, 0, 0)
        cdef int _
        p.step, p.multiplier_step = longest_step(p.s, p.ds, self.degree, &_), longest_step(p.x, p.dx, self.degree, &_)
        if self.count:
            p.step = self.reach(direction, SLACK, min(p.step, FAR))
            p.multiplier_step = self.reach(direction, MULTIPLIER, min(p.multiplier_step, FAR))
        return self.joint(p.step, p.multiplier_step)

    def short_of_boundary(self, direction):
        """The steps to take."""
        cdef double step, multiplier_step, slack_reach, multiplier_reach, fraction
        step, multiplier_step = mehrotra_steps(self.moved(direction, 0, 0), self.degree)
        if self.count:
            slack_reach, multiplier_reach = self.reach(direction, SLACK, FAR), self.reach(direction, MULTIPLIER, FAR)
            fraction = min(1.0, slack_reach, multiplier_reach)
            fraction = LEAST_CURVED_FRACTION + (GREATEST_CURVED_FRACTION - LEAST_CURVED_FRACTION) * fraction
            step, multiplier_step = min(step, fraction * slack_reach), min(multiplier_step, fraction * multiplier_reach)
        return self.joint(step, multiplier_step)

    def complementarity(self, direction, double step, double multiplier_step):
        """A free column adds nothing, since its slack stays 0."""
        cdef double total
        sum_products(self.moved(direction, step, multiplier_step), self.size if self.count else self.degree, &total)
        return total

    def descent_target(self):
        result = empty(self.size)
        cdef double* out = writable(result)
        cdef int j
        for j in range(self.size - self.count):
            out[j] = -self.multiplier[j] * self.slack[j]
        for j in range(self.size - self.count, self.size):
            out[j] = -self.multiplier[j]
        return result

    def corrector_target(self, direction, double mu, double weight):
        result = empty(self.size)
        cdef Moved p = self.moved(direction, 0, 0)
        cdef double* out = writable(result)
        cdef int j
        for j in range(self.size - self.count):
            out[j] = mu - weight * p.dx[j] * p.ds[j]
        if self.count:
            dx, ds = self.in_cones(direction, MULTIPLIER), self.in_cones(direction, SLACK)
            own = self.cones.corrector(dx, ds, mu, weight)
            memcpy(out + self.size - self.count, floats(own), self.count * sizeof(double))
        return result

    def centring_target(self, direction, double step, double multiplier_step, double low, double high):
        """Gondzio's target, which brings the products after these steps between `low` and `high`."""
        result = empty(self.size)
        fill_centring(self.moved(direction, step, multiplier_step), self.size - self.count, low, high, writable(result))
        if self.count:
            dx, ds = self.in_cones(direction, MULTIPLIER), self.in_cones(direction, SLACK)
            own = self.cones.centring(dx, ds, multiplier_step, step, low, high)
            memcpy(writable(result) + self.size - self.count, floats(own), self.count * sizeof(double))
        return result

    def correct(self, direction, correction, double most, steps):
        """Add to each side of the direction that multiple of the correction which gives it the longest step.

        The side of the variables and the slack takes at most `most` times it. Returns that weight, and the two steps.
        `steps` are those without the correction.
        """
        cdef Moved p = self.moved(direction, 0, 0), added = self.moved(correction, 0, 0)
        cdef double[LANES] weights, multiplier_weights, reach, multiplier_reach
        cdef double weight, multiplier_weight
        cdef int k, middle = self.variables + self.size
        for k in range(LANES):
            weights[k], reach[k], multiplier_reach[k] = min(WEIGHTS[k], most), 1, 1
            multiplier_weights[k] = weights[k] if self.tied or self.count else WEIGHTS[k]
        shorten(p.s, p.ds, added.ds, self.degree, weights, reach)
        shorten(p.x, p.dx, added.dx, self.degree, multiplier_weights, multiplier_reach)
        if self.tied:
            for k in range(LANES):
                reach[k] = min(reach[k], multiplier_reach[k])
            weight, p.step = self.best(direction, correction, weights, reach, steps[0], SLACK | MULTIPLIER)
            multiplier_weight, p.multiplier_step = weight, p.step
        else:
            weight, p.step = self.best(direction, correction, weights, reach, steps[0], SLACK)
            multiplier_weight, p.multiplier_step = self.best(
                direction, correction, multiplier_weights, multiplier_reach, steps[1], MULTIPLIER
            )
        if weight:
            add_to(middle, weight, floats(correction), writable(direction))
        if multiplier_weight:
            add_to(self.size, multiplier_weight, added.dx, writable(direction) + middle)
        return weight, (p.step, p.multiplier_step)

    cdef (double, double) best(
        self, direction, correction, const double* weights, double* reach, double now, int sides
    ) except *:
        """The first weight that allows the longest step, and that step. `reach` has the orthant's step for each."""
        cdef double best_weight = 0, best_step = now, step
        cdef int k, side, first, trial = 0
        for k in range(LANES):
            trial = k if reach[k] > reach[trial] else trial
        if not (self.count or self.tied):
            return weights[trial], reach[trial]
        for k in range(3):
            trial = ALSO_TRIED[k - 1] if k else trial
            step, reach[trial] = reach[trial] if weights[trial] else 0, 0
            for side in range(MULTIPLIER, 0, -1):
                if self.count and sides & side and step > best_step:
                    change, first = empty(self.count), self.variables + side * self.size - self.count
                    memcpy(writable(change), floats(direction) + first, self.count * sizeof(double))
                    add_to(self.count, weights[trial], floats(correction) + first, writable(change))
                    step = self.cones.longest(change, side == SLACK, step)
            if step > best_step:
                best_weight, best_step = weights[trial], step
        return best_weight, best_step
