"""Fused vector loops for the KKT system.

Columns come boxed first, then bounded below, then free; these are the linear ones. A multiplier is (u, v) and a slack
is (w, s): v is a column's distance from its lower bound, or its value if it is free, and a boxed column is u from its
upper bound. With those eliminated, the system is

    A·Δx + δ·Δy = f        A'·Δy − θ·Δx = g        where θ = s/v + w/u + ρ.

Its unknowns (Δy, Δx) and its right sides (f, g) are each one array. After the linear columns, a point has those of the
cones, and the system has the cones' terms (cone_block.py), whose θ is set from outside and whose g is 0. P is not applied
here: only its diagonal counts, in the back end's weights.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy, memset

from fdipa_cli.kernels cimport crew
from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.views cimport empty, floats, ints, writable

cnp.import_array()

include "newton_passes.pxi"

#: Strict feasibility is kept against any error above this many times the noise.
cdef double CLEAR = 30
#: A column takes as long as this many entries more. From this many in all, passes are split, with any number of threads.
cdef int ENTRIES_EACH = 4, SPLIT_FROM = 40_000


cdef class Newton:
    # Passes over a point's columns, and over the system's.
    cdef Pass measuring, base
    cdef const double[::1] rhs, lower
    cdef double[::1] proximal, scratch
    # The arrays that the passes point into.
    cdef object problem, point
    #: For each of the system's columns, θ; and for each of its equations, the reciprocal of the error that it may have.
    cdef readonly object theta, strictness
    #: Where `unchecked` leaves Δx, laid out as a solution.
    cdef readonly object unchecked_step
    cdef readonly bint split
    cdef public int threads

    def __init__(self, form, system, curvature):
        """The system's weights and diagonal are filled in with 1/(θ + curvature) and δ. `curvature` may be None."""
        cdef Pass* p = &self.base
        self.rhs, self.lower, self.proximal, self.threads = form.rhs, form.lower, system.diagonal, 1
        p.height, p.boxed, p.signed_end = len(form.rhs), len(form.upper), len(form.lower)
        p.linear, p.entries = form.linear, len(form.cost)
        cdef int size = p.height + system.matrix.width
        self.strictness, self.theta, self.scratch = np.empty(size), np.empty(size - p.height), np.empty(2 * size)
        self.unchecked_step = np.asarray(self.scratch)[size:]
        own = np.empty(2 * p.height + p.boxed + p.linear)
        p.sums[1] = writable(own)
        p.terms[1], p.reciprocals = p.sums[1] + p.height, p.sums[1] + 2 * p.height
        p.upper, p.weights = floats(form.upper), writable(system.weights)
        p.strictness, p.theta = writable(self.strictness), writable(self.theta)
        p.curvature = NULL
        if curvature is not None:
            p.curvature = floats(curvature)
        self.problem = form, system, curvature, own
        self.split = system.matrix.nonzeros + <double>ENTRIES_EACH * system.matrix.width >= SPLIT_FROM
        self.measuring = self.base
        self.run_over(&self.measuring, form.matrix)
        self.run_over(p, system.matrix)

    cdef int run_over(self, Pass* p, matrix) except -1:
        p.starts, p.rows, p.values, p.width = ints(matrix.starts), ints(matrix.rows), floats(matrix.values), matrix.width
        cdef double work = p.starts[p.width] + <double>ENTRIES_EACH * p.width
        p.middle = 0 if self.split else p.width
        while p.starts[p.middle] + <double>ENTRIES_EACH * p.middle < work / 2:
            p.middle += 1
        return 0

    cdef void run(self, Pass* p, int loops) noexcept:
        p.loops = loops
        if not self.split:
            run_half(p, 0)
            return
        cdef int i
        with nogil:
            crew.in_halves(run_half, p, self.threads)
            for i in range(p.height if loops & (MEASURE | REDUCE | IMAGE) else 0):
                p.sums[0][i] += p.sums[1][i]
            for i in range(p.height if loops & MEASURE else 0):
                p.terms[0][i] += p.terms[1][i]
        for i in range(2):
            p.worst[0][i] = max(p.worst[0][i], p.worst[1][i])

    def follow(self, x_array, double step, change, multiplier):
        """x after a step. Of x and v the smaller has more digits, so the other is taken from it."""
        result = empty(self.base.entries)
        cdef double* out = writable(result)
        cdef double* v = writable(multiplier) + self.base.boxed
        cdef const double* x = floats(x_array)
        cdef const double* dx = floats(change) + self.base.boxed
        cdef const double* lower = &self.lower[0]
        cdef int j
        memcpy(out, v, self.base.entries * sizeof(double))
        for j in range(self.base.signed_end):
            if lower[j] != 0:
                if 2 * v[j] < -lower[j]:
                    out[j] += lower[j]
                else:
                    out[j] = x[j] + step * dx[j]
                    v[j] = out[j] - lower[j]
        return result

    def measure(self, x, y, slack, multiplier, gradient, gradient_terms):
        """The residual, the shift, the noise in each row and column, and the most that the first two exceed it by.

        None if the point is not inside the orthant. `gradient_terms` is the size of the terms of each entry of c + P·x.
        """
        cdef Pass p = self.measuring
        p.gradient, p.gradient_terms = floats(gradient), floats(gradient_terms)
        residual, shift, noise = empty(p.height + p.boxed), empty(p.boxed + p.width), empty(p.height + p.width)
        p.x, p.y, p.slack, p.multiplier = floats(x), floats(y), floats(slack), floats(multiplier)
        p.residual = p.sums[0] = writable(residual)
        p.noise = p.terms[0] = writable(noise)
        p.shift = writable(shift)
        cdef int i
        for i in range(p.height):
            p.residual[i], p.noise[i] = -self.rhs[i], fabs(self.rhs[i])
        self.run(&p, MEASURE)
        if p.worst[0][1] == INFINITY:
            return None
        cdef double most_residual = p.worst[0][0]
        for i in range(p.height):
            p.noise[i] *= NOISE
            most_residual = max(most_residual, fabs(p.residual[i]) - p.noise[i])
        return residual, shift, noise, (most_residual, p.worst[0][1])

    def clears(self, point, double fraction, double times):
        """Whether each linear column's slack without its shift exceeds `fraction` of itself plus `times` its noise."""
        cdef const double* slack = floats(point.slack) + self.base.boxed
        cdef const double* shift = floats(point.shift) + self.base.boxed
        cdef const double* noise = floats(point.noise) + self.base.height
        cdef Py_ssize_t j
        for j in range(self.base.linear):
            if not slack[j] - shift[j] > fraction * slack[j] + times * noise[j]:
                return False
        return True

    def linearise(self, point, double row_goal, double column_goal, double stability):
        """Set θ and δ, and the error that each equation may have: its goal, or its noise.

        ρ and δ are such that a step as long as the point itself changes an equation by no more than its noise, and
        that of a typical datum. They thus leave every real change alone, and stop a drift along a face that has no end.
        The back end gets a θ of at least `stability`/(1 + |x|)².
        """
        cdef Pass* p = &self.base
        self.point = point
        p.x, p.y = floats(point.x), floats(point.variables)
        p.slack, p.multiplier = floats(point.slack), floats(point.multiplier)
        p.noise = writable(point.noise)
        p.column_goal, p.stability, p.clear = max(column_goal, TINY), stability, CLEAR if point.feasible else INFINITY
        linearise_rows(p[0], max(row_goal, TINY), &self.proximal[0])
        self.run(p, LINEARISE)

    cdef Pass aimed(self, demand) except *:
        cdef Pass p = self.base
        target, residual, p.of_residual, shift, p.of_shift = <tuple>demand
        p.target, p.residual, p.shift = floats(target), <double*>floats(residual), <double*>floats(shift)
        return p

    def right_side(self, demand):
        """(f, g)."""
        cdef Pass p = self.aimed(demand)
        result = empty(p.height + p.width)
        p.side = writable(result)
        fill_rows(&p)
        self.run(&p, SIDE)
        return result

    def reduce(self, side, kept_out):
        """The back end's right side. The Δx of the ascending columns `kept_out` stay unknowns; the rest go into Q."""
        cdef Pass p = self.base
        p.side, p.kept_out, p.kept_count = <double*>floats(side), ints(kept_out), len(kept_out)
        return self.reduced(&p, 0)

    cdef reduced(self, Pass* p, int before):
        result = empty(p.height + p.kept_count)
        p.out = p.sums[0] = writable(result)
        memcpy(p.out, p.side, p.height * sizeof(double))
        self.run(p, before | REDUCE)
        return result

    def unchecked(self, demand, solver, goal):
        """`expand` of one solve, taken as it is."""
        kept_out = solver.kept_out
        cdef Pass p = self.aimed(demand)
        p.side = p.image = &self.scratch[0]
        p.step, p.kept_out, p.kept_count = p.side + p.height + p.width, ints(kept_out), len(kept_out)
        fill_rows(&p)
        solution = solver.solve(self.reduced(&p, SIDE), goal)
        p.solution = floats(solution)
        return self.expanded(&p, STEP)

    def recover(self, solution, side, kept_out):
        """(Δy, Δx) from the back end's solution; the system's matrix times them; and their error against its goals."""
        cdef Pass p = self.base
        step, image = empty(p.height + p.width), empty(p.height + p.width)
        p.side, p.kept_out, p.kept_count = <double*>floats(side), ints(kept_out), len(kept_out)
        p.solution, p.step = floats(solution), writable(step)
        p.image = p.sums[0] = writable(image)
        cdef int i
        for i in range(p.height):
            p.step[i], p.image[i] = p.solution[i], self.proximal[i] * p.solution[i]
        self.run(&p, STEP | IMAGE)
        raise_to_error(&p, 0, p.height, &p.worst[0][0])
        return step, image, p.worst[0][0]

    def errors(self, side, image):
        """The worst errors of the rows and of the columns, where 1 meets the goals."""
        cdef Pass p = self.base
        cdef double rows = 0, columns = 0
        p.side, p.image = <double*>floats(side), <double*>floats(image)
        raise_to_error(&p, 0, p.height, &rows)
        raise_to_error(&p, p.height, p.height + p.width, &columns)
        return rows, columns

    def expand(self, step, image, demand):
        """The changes of variables, slack and multiplier in one array, with the cones' entries left unset.

        What a column's equation misses goes into its larger slack where that is harmless or strict feasibility needs
        it. Otherwise it stays in the shift.
        """
        cdef Pass p = self.aimed(demand)
        p.solution, p.step, p.image = floats(step), <double*>floats(step), <double*>floats(image)
        return self.expanded(&p, 0)

    cdef expanded(self, Pass* p, int before):
        result = empty(p.height + 3 * p.boxed + 2 * p.entries)
        p.out = writable(result)
        memcpy(p.out, p.solution, p.height * sizeof(double))
        self.run(p, before | EXPAND)
        return result


cdef inline void fill_rows(const Pass* p) noexcept:
    cdef int i
    for i in range(p.height):
        p.side[i] = -p.of_residual * p.residual[i]


cdef wide_void linearise_rows(Pass p, double goal, double* proximal) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(p.height):
        proximal[i] = (p.noise[i] + NOISE) / (1 + fabs(p.y[i]))
        p.strictness[i] = 1 / max(goal, 2 * p.noise[i])
