"""Fused vector loops for the Newton system of an LP.

Columns come boxed first, then bounded below, then free. A multiplier is (u, v) and a slack is (w, s): v is a column's
distance from its lower bound, or its value if it is free, and a boxed column is u from its upper bound. With those
eliminated, the system is

    A·Δx + δ·Δy = f        A'·Δy − θ·Δx = g        where θ = s/v + w/u + ρ.

Its unknowns (Δy, Δx) and its right sides (f, g) are each one array.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

#: The rounding error of a sum, as a share of its terms.
cdef double NOISE = 4e-16
#: An error in a column's equation does no harm below this share of its slack.
cdef double HARMLESS = 0.1
#: Strict feasibility is kept against any error above this many times the noise.
cdef double CLEAR = 30
#: Stands for 0 in a divisor.
cdef double TINY = 1e-30


cdef class Newton:
    # The loops go through local pointers, which the C compiler need not load again after every store.
    cdef const int[::1] starts, rows
    cdef const double[::1] values, rhs, cost, lower, upper, slack, noise, residual, shift
    cdef double[::1] weights, proximal, theta, reciprocals, strictness, scratch
    cdef int height, width, boxed, signed_end
    cdef bint feasible

    def __init__(self, matrix, rhs, cost, lower, upper, weights, proximal):
        """`weights` and `proximal` are filled in with 1/θ and δ, for the back end."""
        self.starts, self.rows, self.values = matrix.starts, matrix.rows, matrix.values
        self.rhs, self.cost, self.lower, self.upper = rhs, cost, lower, upper
        self.weights, self.proximal = weights, proximal
        self.height, self.width, self.boxed, self.signed_end = len(rhs), len(cost), len(upper), len(lower)
        self.theta, self.reciprocals = np.empty(self.width), np.empty(self.boxed + self.signed_end)
        self.strictness, self.scratch = np.empty(self.height + self.width), np.empty(2 * (self.height + self.width))

    def follow(self, const double[::1] x, double step, const double[::1] change, double[::1] multiplier):
        """x after a step. Of x and v the smaller has more digits, so the other is taken from it."""
        result = np.empty(self.width)
        cdef double[::1] out = result
        cdef double* v = &multiplier[self.boxed]
        cdef const double* lower = &self.lower[0]
        cdef int j
        memcpy(&out[0], v, self.width * sizeof(double))
        for j in range(self.signed_end):
            if lower[j] != 0:
                if 2 * v[j] < -lower[j]:
                    out[j] += lower[j]
                else:
                    out[j] = x[j] + step * change[self.boxed + j]
                    v[j] = out[j] - lower[j]
        return result

    def measure(self, const double[::1] x, const double[::1] y, const double[::1] slack, const double[::1] multiplier):
        """The residual, the shift, the noise in each row and column, and the most that the first two exceed it by.

        None if the point is not inside the orthant.
        """
        cdef int j, p, boxed = self.boxed, height = self.height
        for j in range(boxed + self.signed_end):
            if not (slack[j] > 0 and multiplier[j] > 0):
                return None
        arrays = np.empty(height + boxed), np.empty(boxed + self.width), np.empty(height + self.width)
        cdef double[::1] residual = arrays[0], shift = arrays[1], noise = arrays[2]
        cdef const int* starts = &self.starts[0]
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        cdef double total, terms, term, own, most_residual = 0, most_shift = 0
        for j in range(height):
            residual[j], noise[j] = -self.rhs[j], fabs(self.rhs[j])
        for j in range(self.width):
            total, terms, own = self.cost[j], fabs(self.cost[j]), x[j]
            for p in range(starts[j], starts[j + 1]):
                term = values[p] * y[rows[p]]
                total -= term
                terms += fabs(term)
                term = values[p] * own
                residual[rows[p]] += term
                noise[rows[p]] += fabs(term)
            if j < boxed:
                total += slack[j]
                terms += slack[j]
                term = self.upper[j] - own - multiplier[j]
                shift[j], residual[height + j] = 0, term if fabs(term) > NOISE * multiplier[j] else 0
                most_residual = max(most_residual, fabs(term) - NOISE * (self.upper[j] + fabs(own)))
            shift[boxed + j], noise[height + j] = slack[boxed + j] - total, NOISE * terms
            most_shift = max(most_shift, fabs(slack[boxed + j] - total) - NOISE * terms)
        for j in range(height):
            noise[j] *= NOISE
            most_residual = max(most_residual, fabs(residual[j]) - noise[j])
        return *arrays, (most_residual, most_shift)

    def linearise(self, point, double row_goal, double column_goal, double stability):
        """Set θ and δ. Returns the reciprocal of the error that each equation may have: its goal, or its noise.

        ρ and δ are such that a step as long as the point itself changes an equation by no more than its noise, and
        that of a typical datum. They thus leave every real change alone, and stop a drift along a face that has no end.
        The back end gets a θ of at least `stability`/(1 + |x|)².
        """
        cdef const double[::1] x = point.x, y = point.variables, multiplier = point.multiplier
        self.slack, self.noise, self.residual, self.shift = point.slack, point.noise, point.residual, point.shift
        self.feasible = point.feasible
        cdef int j, boxed = self.boxed, height = self.height, signed_end = self.signed_end
        cdef const double* slack = &self.slack[0]
        cdef const double* noise = &self.noise[0]
        cdef double* reciprocals = &self.reciprocals[0]
        cdef double* strictness = &self.strictness[0]
        cdef double* theta = &self.theta[0]
        cdef double* weights = &self.weights[0]
        cdef double* room = strictness + height
        cdef double size
        for j in range(boxed + signed_end):
            reciprocals[j] = 1 / multiplier[j]
        for j in range(height):
            self.proximal[j] = (noise[j] + NOISE) / (1 + fabs(y[j]))
            strictness[j] = 1 / max(row_goal, TINY, 2 * noise[j])
        for j in range(signed_end):
            theta[j], room[j] = slack[boxed + j] * reciprocals[boxed + j], slack[boxed + j]
        for j in range(signed_end, self.width):
            theta[j] = room[j] = 0
        for j in range(boxed):
            theta[j] += slack[j] * reciprocals[j]
            room[j] = max(room[j], slack[j])
        column_goal = max(column_goal, TINY)
        for j in range(self.width):
            size = 1 / (1 + fabs(x[j]))
            theta[j] += (noise[height + j] + NOISE) * size
            weights[j] = 1 / max(theta[j], TINY, stability * size * size)
            room[j] = 1 / max(column_goal, HARMLESS * room[j], 2 * noise[height + j])
        return np.asarray(self.strictness)

    def right_side(self, const double[::1] target, double of_residual, double of_shift):
        """(f, g) to change the products by `target`, and to remove these shares of the residual and the shift."""
        result = np.empty(self.height + self.width)
        cdef double[::1] out = result
        self.fill_side(&target[0], of_residual, of_shift, &out[0])
        return result

    cdef void fill_side(self, const double* target, double of_residual, double of_shift, double* out) noexcept:
        cdef int j, boxed = self.boxed, height = self.height
        cdef const double* residual = &self.residual[0]
        cdef const double* shift = &self.shift[boxed]
        cdef const double* reciprocals = &self.reciprocals[0]
        cdef const double* w = &self.slack[0]
        cdef double* g = &out[height]
        for j in range(height):
            out[j] = -of_residual * residual[j]
        for j in range(self.signed_end):
            g[j] = -of_shift * shift[j] - target[boxed + j] * reciprocals[boxed + j]
        for j in range(self.signed_end, self.width):
            g[j] = -of_shift * shift[j]
        for j in range(boxed):
            g[j] += (target[j] - w[j] * of_residual * residual[height + j]) * reciprocals[j]

    def reduce(self, const double[::1] side, const int[::1] kept_out):
        """The back end's right side. The Δx of the ascending columns `kept_out` stay unknowns; the rest go into Q."""
        return self.reduced(&side[0], kept_out)

    cdef reduced(self, const double* side, const int[::1] kept_out):
        cdef int j, p, k, first = 0, end, height = self.height, count = kept_out.shape[0]
        result = np.empty(height + count)
        cdef double[::1] out = result
        cdef const int* starts = &self.starts[0]
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        cdef const double* weights = &self.weights[0]
        cdef const double* g = &side[height]
        cdef double weight
        memcpy(&out[0], &side[0], height * sizeof(double))
        for k in range(count + 1):
            end = kept_out[k] if k < count else self.width
            for j in range(first, end):
                weight = weights[j] * g[j]
                if weight != 0:
                    for p in range(starts[j], starts[j + 1]):
                        out[rows[p]] += values[p] * weight
            if k < count:
                out[height + k], first = g[end], end + 1
        return result

    def unchecked(self, const double[::1] target, double of_residual, double of_shift, solver, goal):
        """`expand` of one solve, taken as it is."""
        cdef const int[::1] kept_out = solver.kept_out
        cdef double* side = &self.scratch[0]
        cdef double* step = side + self.height + self.width
        self.fill_side(&target[0], of_residual, of_shift, side)
        cdef const double[::1] solution = solver.solve(self.reduced(side, kept_out), goal)
        self.fill_step(&solution[0], side, kept_out, step, side)
        return self.expanded(step, side, &target[0], of_residual, of_shift)

    cdef void fill_step(
        self, const double* solution, const double* side, const int[::1] kept_out, double* step, double* image
    ) noexcept:
        """(Δy, Δx) from the back end's solution, and their image in the columns, which may overwrite the side."""
        cdef int j, p, k, height = self.height
        cdef const int* starts = &self.starts[0]
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        cdef const double* weights = &self.weights[0]
        cdef const double* theta = &self.theta[0]
        cdef double* dx = step + height
        cdef double* columns = image + height
        cdef double total
        memcpy(step, solution, height * sizeof(double))
        for j in range(self.width):
            total = 0
            for p in range(starts[j], starts[j + 1]):
                total += values[p] * solution[rows[p]]
            columns[j], dx[j] = total, weights[j] * (total - side[height + j])
        for k in range(kept_out.shape[0]):
            dx[kept_out[k]] = solution[height + k]
        for j in range(self.width):
            columns[j] -= theta[j] * dx[j]

    def recover(self, const double[::1] solution, const double[::1] side, const int[::1] kept_out):
        """(Δy, Δx) from the back end's solution; the system's matrix times them; and their error against its goals."""
        cdef int j, p, height = self.height, width = self.width
        arrays = np.empty(height + width), np.empty(height + width)
        cdef double[::1] step = arrays[0], image = arrays[1]
        cdef const int* starts = &self.starts[0]
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        cdef const double* strictness = &self.strictness[0]
        cdef double total, worst = 0
        self.fill_step(&solution[0], &side[0], kept_out, &step[0], &image[0])
        for j in range(height):
            image[j] = self.proximal[j] * solution[j]
        for j in range(width):
            total = step[height + j]
            for p in range(starts[j], starts[j + 1]):
                image[rows[p]] += values[p] * total
        for j in range(height + width):
            total = fabs(side[j] - image[j]) * strictness[j]
            if not total <= worst:
                worst = total if total == total else INFINITY
        return *arrays, worst

    def expand(
        self, const double[::1] step, const double[::1] image, const double[::1] target, double of_residual,
        double of_shift,
    ):
        """The changes of variables, slack and multiplier in one array.

        What a column's equation misses goes into its larger slack where that is harmless or strict feasibility needs
        it. Otherwise it stays in the shift.
        """
        return self.expanded(&step[0], &image[0], &target[0], of_residual, of_shift)

    cdef expanded(
        self, const double* step, const double* image, const double* target, double of_residual, double of_shift
    ):
        cdef int j, boxed = self.boxed, height = self.height, size = boxed + self.width
        result = np.empty(height + boxed + 2 * size)
        cdef double[::1] out = result
        cdef double* dw = &out[height + boxed]
        cdef double* ds = dw + boxed
        cdef double* du = dw + size
        cdef const double* dx = &step[height]
        cdef const double* w = &self.slack[0]
        cdef const double* s = w + boxed
        cdef const double* reciprocals = &self.reciprocals[0]
        cdef const double* shift = &self.shift[boxed]
        cdef const double* theta = &self.theta[0]
        cdef const double* noise = &self.noise[height]
        cdef const double* residual = &self.residual[height]
        cdef double miss, lower, upper, clear = CLEAR if self.feasible else INFINITY
        memcpy(&out[0], &step[0], height * sizeof(double))
        memcpy(du + boxed, dx, self.width * sizeof(double))
        for j in range(boxed):
            du[j] = of_residual * residual[j] - dx[j]
            lower = (target[boxed + j] - s[j] * dx[j]) * reciprocals[boxed + j]
            upper = (target[j] - w[j] * du[j]) * reciprocals[j]
            miss = -of_shift * shift[j] - image[height + j] - theta[j] * dx[j] - (lower - upper)
            miss = taken(miss, max(s[j], w[j]), clear * noise[j])
            ds[j] = lower + (0 if w[j] > s[j] else miss)
            dw[j] = out[height + j] = upper - (miss if w[j] > s[j] else 0)
        for j in range(boxed, self.signed_end):
            lower = (target[boxed + j] - s[j] * dx[j]) * reciprocals[boxed + j]
            miss = -of_shift * shift[j] - image[height + j] - theta[j] * dx[j] - lower
            ds[j] = lower + taken(miss, s[j], clear * noise[j])
        for j in range(self.signed_end, self.width):
            ds[j] = 0
        return result


cdef inline double taken(double miss, double slack, double clear) noexcept:
    return miss if (fabs(miss) <= HARMLESS * slack) | (fabs(miss) > clear) else 0
