"""Fused vector loops for the Newton system of an LP.

Columns come boxed first, then non-negative, then free. A multiplier is (v, x) and a slack is (w, s), where v and w have
one entry for each boxed column.
"""

import numpy as np

from libc.math cimport INFINITY


cdef class Newton:
    """Eliminates the bounds and the multiplier from the Newton system, leaving Q = A·diag(weights)·A'.

    The Δx of the columns `kept_out` stay unknowns, after Δy, each with the equation a'Δy − Δx/weight = its right side.
    """

    cdef const int[::1] starts, rows, kept_out
    cdef const double[::1] values, multiplier, slack
    cdef double[::1] weights, ratios, reciprocals, shares, constant, bound_part
    cdef int height, width, boxed, signed_end
    cdef const double[::1] proximal
    cdef bint exact

    def __init__(self, starts, rows, values, int height, int boxed, int free, weights, kept_out):
        self.kept_out = kept_out
        self.starts, self.rows, self.values, self.weights = starts, rows, values, weights
        self.height, self.width, self.boxed = height, len(starts) - 1, boxed
        self.signed_end = self.width - free
        self.ratios, self.reciprocals = np.empty(boxed), np.empty(boxed + self.signed_end)
        self.shares, self.constant, self.bound_part = np.empty(boxed), np.empty(self.width), np.empty(boxed)

    def linearise(self, const double[::1] multiplier, const double[::1] slack, const double[::1] proximal, bint exact):
        """Fill in the weights of all but the free columns. No column's weight exceeds its 1/proximal.

        The price, proximal·Δx, is paid by the complementarity if the slack must stay `exact`, and else by the slack.
        """
        cdef int j, boxed = self.boxed
        cdef double* reciprocals = &self.reciprocals[0]
        cdef double* weights = &self.weights[0]
        cdef double upper
        self.multiplier, self.slack, self.proximal, self.exact = multiplier, slack, proximal, exact
        for j in range(boxed):
            reciprocals[j] = 1 / slack[j]
        for j in range(boxed, boxed + self.signed_end):
            reciprocals[j] = 1 / (slack[j] + proximal[j - boxed] * multiplier[j])
        for j in range(self.signed_end):
            weights[j] = multiplier[boxed + j] * reciprocals[boxed + j]
        for j in range(boxed):
            upper = multiplier[j] * reciprocals[j]
            self.ratios[j] = weights[j]
            self.shares[j] = 1 / (weights[j] + upper)
            weights[j] *= upper * self.shares[j]

    def reduce_descent(self, const double[::1] residual, const double[::1] shift):
        """The right side for d_α, which removes the multiplier's `residual` and the slack's `shift`."""
        cdef int j, boxed = self.boxed
        cdef double own, other
        for j in range(boxed):
            own = self.ratios[j] * (shift[boxed + j] - self.slack[boxed + j])
            other = -self.multiplier[j] - residual[self.height + j]
            self.eliminate_bound(j, own, other)
        for j in range(boxed, self.signed_end):
            self.constant[j] = self.weights[j] * (shift[boxed + j] - self.slack[boxed + j])
        for j in range(self.signed_end, self.width):
            self.constant[j] = self.weights[j] * shift[boxed + j]
        result = np.empty(self.height + self.kept_out.shape[0])
        cdef double[::1] rhs = result
        for j in range(self.height):
            rhs[j] = -residual[j]
        self.subtract_constant(&rhs[0])
        return result

    def reduce_deflection(self, const double[::1] target):
        """The right side for a direction that changes the products of multiplier and slack by `target`."""
        cdef int j, boxed = self.boxed
        cdef double* constant = &self.constant[0]
        cdef const double* reciprocals = &self.reciprocals[0]
        for j in range(boxed):
            self.eliminate_bound(j, target[boxed + j] * reciprocals[boxed + j], target[j] * reciprocals[j])
        for j in range(boxed, self.signed_end):
            constant[j] = target[boxed + j] * reciprocals[boxed + j]
        for j in range(self.signed_end, self.width):
            constant[j] = 0
        result = np.zeros(self.height + self.kept_out.shape[0])
        cdef double[::1] rhs = result
        self.subtract_constant(&rhs[0])
        return result

    def reduce_nothing(self):
        """Prepare `expand` for a step that only mends the residual of A·x."""
        self.constant[:] = 0
        self.bound_part[:] = 0

    cdef inline void eliminate_bound(self, int j, double own, double other) noexcept:
        self.bound_part[j] = (own + other) * self.shares[j]
        self.constant[j] = (self.multiplier[j] * self.reciprocals[j] * own - self.ratios[j] * other) * self.shares[j]

    cdef void subtract_constant(self, double* rhs) noexcept:
        cdef int j, p
        cdef const int* starts = &self.starts[0]
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        cdef double weight
        for p in range(self.kept_out.shape[0]):
            j = self.kept_out[p]
            rhs[self.height + p] = -self.constant[j] / self.weights[j]
            self.constant[j] = 0
        for j in range(self.width):
            weight = self.constant[j]
            if weight != 0:
                for p in range(starts[j], starts[j + 1]):
                    rhs[rows[p]] -= values[p] * weight

    def expand(self, const double[::1] dy, const double[::1] residual=None, const double[::1] shift=None):
        """The changes of variables, slack and multiplier in one array, for the right side that was reduced last."""
        cdef int j, p, boxed = self.boxed, size = boxed + self.width
        result = np.empty(self.height + boxed + 2 * size)
        cdef double[::1] out = result
        cdef double* dw = &out[self.height]
        cdef double* ds = dw + 2 * boxed
        cdef double* dv = dw + boxed + size
        cdef double* dx = dv + boxed
        cdef const int* starts = &self.starts[0]
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        cdef const double* constant = &self.constant[0]
        cdef const double* weights = &self.weights[0]
        cdef double total
        for j in range(self.height):
            out[j] = dy[j]
        for j in range(self.width):
            total = 0
            for p in range(starts[j], starts[j + 1]):
                total += values[p] * dy[rows[p]]
            ds[j] = -total
            dx[j] = constant[j] + weights[j] * total
        for p in range(self.kept_out.shape[0]):
            dx[self.kept_out[p]] = dy[self.height + p]
        for j in range(boxed):
            dw[j] = dw[boxed + j] = self.bound_part[j] - self.ratios[j] * self.shares[j] * ds[j]
            ds[j] += dw[j]
            dv[j] = -dx[j]
        if not self.exact:
            for j in range(self.signed_end):
                ds[j] += self.proximal[j] * dx[j]
        if shift is not None:
            for j in range(self.signed_end):
                ds[j] -= shift[boxed + j]
            for j in range(boxed):
                dv[j] += residual[self.height + j]
        for j in range(self.signed_end, self.width):
            ds[j] = 0
        return result


def longest_step(const double[::1] point, const double[::1] change, int count):
    """The step at which the first of the leading `count` entries reaches 0, and that entry (or -1)."""
    cdef double step = 1e300
    cdef int j, blocking = -1
    for j in range(count):
        if point[j] + step * change[j] < 0:
            step, blocking = -point[j] / change[j], j
    return (step if blocking >= 0 else INFINITY), blocking


def centring_target(
    const double[::1] multiplier, const double[::1] multiplier_change, double multiplier_step,
    const double[::1] slack, const double[::1] slack_change, double step, double low, double high,
):
    """How far each product after the steps must move to lie in [low, high], but down by no more than `high`."""
    result = np.empty(slack.shape[0])
    cdef double[::1] out = result
    cdef double product
    cdef int j
    for j in range(slack.shape[0]):
        product = (multiplier[j] + multiplier_step * multiplier_change[j]) * (slack[j] + step * slack_change[j])
        out[j] = max(min(max(product, low), high) - product, -high)
    return result
