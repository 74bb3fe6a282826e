"""The KKT system of an iteration: it is told the accuracy that is needed, and says how near it came.

    [ δ   A ] [Δy]   [f]
    [ A' −K ] [Δx] = [g]        K = P + θ, and the cones' terms are further columns of A.

The back end factors a regularised matrix, and refinement removes what that and rounding have left. If it cannot, the
regularisation is shared out anew between rows and columns, and after that the factor goes on in twice the precision.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy, memset

from fdipa_cli.kernels cimport crew
from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.vectors cimport add_to, inner_product as dot, plus
from fdipa_cli.kernels.views cimport empty, floats, ints, of_type, writable, zeros

from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.backends.threads import mustered
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.regularisation import Regularisation
from fdipa_cli.sparse import SparseMatrix

cnp.import_array()

include "newton_passes.pxi"
include "newton.pxi"
include "refinement.pxi"

#: If one solve for the predictor leaves this fraction of its goal, the others with that factor are not checked.
cdef double TRUSTED_ERROR = 0.3
#: A solve that misses its goal by this factor has run out of digits.
cdef double MISSED_BY = 10
#: An error in a cone's scaled point does no harm below this fraction of √μ.
cdef double HARMLESS_IN_CONE = 0.01


@cython.final
cdef class KKTSystem:
    cdef readonly object solver
    cdef readonly Newton newton
    cdef object system, cones, regularisation, point
    # What unfolding the cones needs of the solve in hand.
    cdef object base, shift
    cdef int threads, rows, linear, boxed, width
    # Whether there are large semidefinite cones, which the compiled passes do not apply.
    cdef bint has_blocks, trusted
    # `missed` is the most that a solve with the last factor missed its goal by, the predictor's apart.
    cdef double goal, missed

    def __init__(self, form, analyse, int threads):
        self.threads, self.rows, self.linear, self.boxed = min(threads, 2), len(form.rhs), form.linear, len(form.upper)
        matrix, subtracted, row_block = form.matrix, of_type(0, cnp.NPY_INT64), None
        column_block, curvature = split_symmetric(form.quadratic, self.linear)
        if form.cones:
            from fdipa_cli.kkt.cone_block import ConeBlock

            cones = self.cones = ConeBlock(matrix, form.cones, form.quadratic)
            matrix, subtracted, self.has_blocks = cones.matrix, cones.subtracted, bool(cones.blocks)
            if self.has_blocks:
                column_block, curvature, row_block = cones.with_blocks(column_block, curvature)
        self.width = matrix.width
        weights, varying = empty(self.width), self.width - self.linear
        fill(writable(weights), 1, self.width)
        self.system = NormalEquations(matrix, weights, zeros(self.rows), varying, subtracted, column_block, row_block)
        self.solver = analyse(self.system)
        self.newton = Newton(form, self.system, curvature)
        self.regularisation = Regularisation()

    def factor_weights(self, weights, scaling, double goal):
        """Factor with θ = 1/weights in the linear columns, for `least_squares`."""
        cdef Pass* p = &self.newton.base
        cdef const double* given = floats(weights)
        cdef int j
        fill(p.strictness, 1, self.rows + self.width)
        fill(self.newton.proximal, 0, self.rows)
        self.load_cones(scaling, 1)
        for j in range(self.linear):
            p.theta[j] = 1 / given[j]
            p.weights[j] = 1 / (p.theta[j] + p.curvature[j]) if p.curvature else given[j]
        self.goal = goal
        self.solver.factor()

    def least_squares(self, f, g):
        """y and x from one solve of A·x = f and A'y − K·x = g, with the cones at the unit scaling."""
        cdef int i, rows = self.rows, linear = self.linear
        residual, shift, side = times(-1, f), times(-1, g), zeros(rows + self.width)
        if self.cones is not None:
            base = self.cones.fold(zeros(len(g) - linear), residual, shift, True)
        add_to(rows, -1, floats(residual), writable(side))
        add_to(linear, -1, floats(shift), writable(side) + rows)
        step = self.precondition(side).step
        if self.handed_over(False):
            self.solver.factor()
            return self.least_squares(f, g)
        y, x = empty(rows), empty(len(g))
        memcpy(writable(y), floats(step), rows * sizeof(double))
        memcpy(writable(x), floats(step) + rows, linear * sizeof(double))
        if self.cones is not None:
            self.cones.unfold(step, base, times(-1, f), times(-1, g), (y, x[linear:], empty(len(base))))
        return y, x

    def predictor(self, point, double row_goal, double column_goal, double mu):
        """Factor at the point, and solve for the Newton step to the optimality conditions. Returns as `solve` does.

        The goals are the errors that this factor's solves may leave in the rows' and in the columns' equations.
        """
        cdef Newton newton = self.newton
        cdef Attempt first, solved
        cdef bint may_rebalance = True, extended, moved
        cdef int j
        self.point, self.goal, regularisation = point, row_goal, self.regularisation
        newton.threads = mustered(self.threads) if newton.split else 1
        if self.missed > MISSED_BY:
            self.solver = self.solver.in_extended_precision(self.missed) or self.solver
        self.missed, self.trusted = 0, False
        regularisation.follow(mu, self.solver.furthest)
        self.load_cones(point.scaling, mu)
        self.aim(point.position.descent_target(), 1, 1)
        while True:
            solver = self.solver
            extended = solver.extended
            newton.linearise(point, row_goal, column_goal, 0 if extended else regularisation.columns)
            solver.strictness, solver.floor_fraction = newton.strictness, regularisation.rows
            solver.factor()
            side, steps = newton.right_side(), solver.steps
            first = self.precondition(side)
            moved = first.error > TRUSTED_ERROR and not extended
            moved = moved and regularisation.balance(*newton.split_errors(first, side, solver.floor))
            solved = self.refined(first, side)
            if solved.error <= MISSED_BY:
                break
            if moved and may_rebalance:
                may_rebalance = False
                continue
            precise = self.solver.in_extended_precision(solved.error)
            if precise is None:
                break
            self.solver = precise
        self.trusted = solved.error <= TRUSTED_ERROR and self.solver.steps == steps + 1 and not self.has_blocks
        if solved.error > 1:
            for j in range(self.rows + self.width):
                newton.base.strictness[j] /= 2 * solved.error  # The other solves would fare no better.
        return self.unfolded(newton.expand(solved), solved.step, 1), solved.error

    def solve(self, target, double of_residual=0, double of_shift=0):
        """The direction for this target that removes these fractions of the residual and the shift, as one array.

        Also returns its worst error, where 1 meets the goals. The factor is that of the last `predictor`.
        """
        self.aim(target, of_residual, of_shift)
        if self.trusted:
            joined = self.newton.unchecked(self.solver, self.goal)
            if not self.handed_over(False):
                return self.unfolded(joined, self.newton.unchecked_step, of_residual), TRUSTED_ERROR
            self.solver.factor()
        side = self.newton.right_side()
        cdef Attempt solved = self.refined(self.precondition(side), side)
        self.missed = max(self.missed, solved.error)
        return self.unfolded(self.newton.expand(solved), solved.step, of_residual), solved.error

    cdef load_cones(self, scaling, double mu):
        if self.cones is None:
            return
        cdef Pass* p = &self.newton.base
        cdef double unit = 1 / (HARMLESS_IN_CONE * sqrt(mu))
        cdef int j
        self.cones.load(scaling, self.system.weights[self.linear:], self.newton.strictness[self.rows + self.linear:])
        for j in range(self.linear, self.width):
            p.strictness[self.rows + j] *= unit
            p.theta[j] = 1 / p.weights[j]

    cdef aim(self, target, double of_residual, double of_shift):
        """The cones' equations are folded into the residual and the shift."""
        residual, shift = self.point.residual, self.point.shift
        if self.cones is None:
            self.newton.aim(target, residual, of_residual, shift, of_shift)
            return
        residual, shift = times(of_residual, residual), times(of_shift, shift)
        self.shift = shift[self.boxed:] if self.boxed else shift
        self.base = self.cones.fold(target[self.boxed + self.linear:], residual, self.shift, of_shift != 0)
        self.newton.aim(target, residual, 1, shift, 1)

    cdef unfolded(self, joined, step, double of_residual):
        """The direction with the cones' entries filled in."""
        if self.cones is None:
            return joined
        cdef Py_ssize_t count = len(self.base), end = len(joined), middle = end - (self.boxed + self.linear + count)
        residual = times(of_residual, self.point.residual) if self.has_blocks else None
        out = joined, joined[end - count:], joined[middle - count:middle]
        self.cones.unfold(step, self.base, residual, self.shift, out)
        return joined

    cdef Attempt precondition(self, side):
        cdef Attempt attempt = self.newton.attempt(side, self.solver, self.goal)
        if self.has_blocks:
            attempt.step = self.cones.complete(attempt.step, attempt.image)
            attempt.error = self.newton.error(side, attempt.image)
        return attempt

    cdef Attempt refined(self, Attempt first, side):
        cdef Attempt attempt = refined(self, first, side, self.solver.most_refinements)
        if self.handed_over(not attempt.error <= MISSED_BY):
            self.solver.factor()
            return self.refined(self.precondition(side), side)
        return attempt

    cdef bint handed_over(self, bint missed) except -1:
        successor = self.solver.successor(missed)
        if successor is not None:
            self.solver = successor
        return successor is not None


cdef split_symmetric(matrix, int order):
    """A symmetric matrix's first `order` columns: the strict lower triangle, and the diagonal. Either may be None."""
    if matrix is None or ints(matrix.starts)[order] == 0:
        return None, None
    cdef const int* starts = ints(matrix.starts)
    cdef const int* rows = ints(matrix.rows)
    cdef const double* values = floats(matrix.values)
    cdef int j, q, count = 0
    diagonal = zeros(order)
    cdef double* on_diagonal = writable(diagonal)
    for j in range(order):
        for q in range(starts[j], starts[j + 1]):
            count += rows[q] > j
            if rows[q] == j:
                on_diagonal[j] = max(values[q], 0)
    if count == 0:
        return None, diagonal
    lower = SparseMatrix(order, of_type(order + 1, cnp.NPY_INT32), of_type(count, cnp.NPY_INT32), empty(count))
    cdef int* lower_starts = <int*>ints(lower.starts)
    cdef int* lower_rows = <int*>ints(lower.rows)
    cdef double* lower_values = writable(lower.values)
    count = lower_starts[0] = 0
    for j in range(order):
        for q in range(starts[j], starts[j + 1]):
            if rows[q] > j:
                lower_rows[count], lower_values[count] = rows[q], values[q]
                count += 1
        lower_starts[j + 1] = count
    return lower, diagonal


cdef inline void fill(double* out, double value, Py_ssize_t count) noexcept:
    cdef Py_ssize_t j
    for j in range(count):
        out[j] = value


cdef times(double factor, vector):
    result = zeros(len(vector))
    if factor:
        add_to(len(vector), factor, floats(vector), writable(result))
    return result
