"""Mehrotra's starting point, made indifferent to far bounds and to penalties."""

cimport numpy as cnp
from libc.string cimport memcpy

from fdipa_cli.kernels.views cimport empty, floats, writable, zeros

from fdipa_cli.kernels.vectors import largest

cnp.import_array()

#: The least-squares problems need few digits, and x and s are at least this.
cdef double GOAL = 1e-6, MARGIN = 0.1
#: A distance to a bound counts as no more than this many times the largest starting x.
cdef double FAR = 100
#: A cost counts as no more than this many times a typical one.
cdef double DEAR = 1e3
#: The least weight of a dear column in the least-squares problems.
cdef double LEAST_WEIGHT = 1e-8


cdef struct Pair:
    # The orthant's `count` entries start with the upper bounds of the `boxed` columns. The cones' start at `first`.
    double* multiplier
    double* slack
    int boxed, count, first, size
    const double* cost
    const double* unit


cdef inline double discount(double cost) noexcept:
    return 1 / max(cost / DEAR, 1)


def centred_pair(form, kkt):
    """x, the variables, the slack and the multiplier: the least-norm x and s, pushed into the cones and balanced.

    A far bound or a penalty would swamp the means that do the balancing, and start the run so far out that it finds an
    optimum there, with no digits left. So it counts for less, and its partner is smaller by as much.
    """
    cdef int j, boxed = len(form.upper), signed_end = len(form.lower), linear = form.linear
    cdef int rows = len(form.rhs), width = len(form.cost)
    cdef const double* lower = floats(form.lower)
    cdef const double* upper = floats(form.upper)
    unit = form.cones.unit() if form.cones else empty(0)
    centre = form.cones.at(unit, unit) if form.cones else None
    x_array, y, reduced_array = least_norms(form, kkt, centre)
    multiplier, slack, variables = empty(boxed + width), empty(boxed + width), empty(rows + boxed)
    cdef double* x = writable(x_array)
    cdef const double* reduced = floats(reduced_array)
    cdef Pair p = Pair(
        writable(multiplier), writable(slack), boxed, boxed + signed_end, boxed + linear, boxed + width,
        floats(form.cost), floats(unit),
    )
    for j in range(width):
        p.multiplier[boxed + j] = x[j] - lower[j] if j < signed_end else x[j]
        p.slack[boxed + j] = 0 if signed_end <= j < linear else reduced[j]
    for j in range(boxed):
        p.multiplier[j], p.slack[j], p.slack[boxed + j] = upper[j] - x[j], -reduced[j] / 2, reduced[j] / 2
    cdef double push = 0, distance, outside = 0, slack_outside = 0
    if centre:
        # The least t for which x + t·e, and s + t·e, are inside.
        outside = 1 / <double>centre.longest(multiplier[p.first:], False, 1e3 / MARGIN)
        slack_outside = 1 / <double>centre.longest(slack[p.first:], True, 1e3 / MARGIN)
    if signed_end or centre:
        push = balance(p, outside, slack_outside, FAR * (1 + <double>largest(x_array)))
    for j in range(signed_end):
        distance = p.multiplier[boxed + j]
        x[j] = x[j] + push if 0 < -lower[j] < 2 * distance and discount(p.cost[j]) == 1 else distance + lower[j]
    memcpy(x + linear, p.multiplier + p.first, (width - linear) * sizeof(double))
    memcpy(writable(variables), floats(y), rows * sizeof(double))
    memcpy(writable(variables) + rows, p.slack, boxed * sizeof(double))
    return x_array, variables, slack, multiplier


cdef least_norms(form, kkt, centre):
    """The least x that meets the rows, and the y that leaves the least reduced costs; and those."""
    cdef int j, signed_end = len(form.lower), linear = form.linear, width = len(form.cost)
    cdef const double* cost = floats(form.cost)
    weights, gradient, discounted = empty(linear), form.cost, empty(width)
    cdef double* own = writable(weights)
    for j in range(linear):
        own[j] = max(discount(cost[j]) ** 2, LEAST_WEIGHT) if j < signed_end else 1
    kkt.factor_weights(weights, centre, GOAL)
    x = kkt.least_squares(form.rhs, zeros(width))[1]
    if form.quadratic:
        gradient, end = gradient.copy(), form.quadratic.width
        gradient[:end] += form.quadratic.dot(x[:end])
    own = writable(discounted)
    memcpy(own, floats(gradient), width * sizeof(double))
    for j in range(signed_end):
        own[j] *= discount(cost[j])
    y = kkt.least_squares(zeros(len(form.rhs)), discounted)[0]
    return x, y, gradient - form.matrix.transposed_dot(y)


cdef double balance(Pair p, double outside, double slack_outside, double far) noexcept:
    """Push both into the cones, then each further by the mean of itself weighted by the other.

    The cones' parts are pushed along their unit vector e. Returns how far the multiplier was pushed.
    """
    cdef double counted, own, product = 0, total = 0, slack_total = 0
    cdef int j
    for j in range(p.count):
        own = discount(p.cost[j if j < p.boxed else j - p.boxed])
        if own < 1:
            p.slack[j] = 0 if j < p.boxed else p.slack[j] * own
        p.slack[j] *= far / max(p.multiplier[j], far)
        outside, slack_outside = max(outside, -p.multiplier[j]), max(slack_outside, -p.slack[j])
    cdef double push = 1.5 * outside + MARGIN, slack_push = 1.5 * slack_outside + MARGIN
    for j in range(p.count):
        counted = min(p.multiplier[j], far) + push
        p.slack[j] += slack_push
        product, total, slack_total = product + counted * p.slack[j], total + counted, slack_total + p.slack[j]
    for j in range(p.first, p.size):
        own = p.unit[j - p.first]
        p.multiplier[j] += push * own
        p.slack[j] += slack_push * own
        product += p.multiplier[j] * p.slack[j]
        total, slack_total = total + own * p.multiplier[j], slack_total + own * p.slack[j]
    cdef double further = 0.5 * product / slack_total, slack_further = 0.5 * product / total
    for j in range(p.first, p.size):
        p.multiplier[j] += further * p.unit[j - p.first]
        p.slack[j] += slack_further * p.unit[j - p.first]
    for j in range(p.count):
        counted, own = min(p.multiplier[j], far) + push + further, 1 if j < p.boxed else discount(p.cost[j - p.boxed])
        p.multiplier[j] += push + further
        p.slack[j] = (p.slack[j] + slack_further) * (counted / p.multiplier[j]) / own
        p.multiplier[j] *= own
    return push + further
