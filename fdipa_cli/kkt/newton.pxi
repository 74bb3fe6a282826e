# The KKT system's products and right sides, as fused passes over the columns.
#
# Columns come boxed first, then bounded below, then free; these are the linear ones. A multiplier is (u, v) and a slack
# is (w, s): v is a column's distance from its lower bound, or its value if it is free, and a boxed column is u from its
# upper bound. With those eliminated, the system is
#
#     A·Δx + δ·Δy = f        A'·Δy − (P + θ)·Δx = g        where θ = s/v + w/u + ρ.
#
# Its unknowns (Δy, Δx) and its right sides (f, g) are each one array. After the linear columns, a point has those of
# the cones, and the system has the cones' terms (cone_block.py), whose θ is set from outside and whose g is 0.

#: Strict feasibility is kept against any error above this many times the noise.
cdef double CLEAR = 30
#: A column takes as long as this many entries more. From this many in all, passes are split, even on one thread.
cdef int ENTRIES_EACH = 4, SPLIT_FROM = 40_000


@cython.final
cdef class Newton:
    # Passes over a point's columns, and over the system's.
    cdef Pass measuring, base
    cdef const double* rhs
    cdef const double* lower
    cdef double* proximal
    # The arrays that the passes point into.
    cdef object problem, point, demand
    # For each of the system's columns, θ; and for each of its equations, the reciprocal of the error that it may have.
    cdef object theta, strictness
    # Where `unchecked` keeps its right side, and leaves Δx, laid out as a solution.
    cdef object unchecked_side, unchecked_step
    cdef bint split, loose
    cdef int threads

    def __init__(self, form, system, curvature):
        """The system's weights and diagonal are filled in with 1/(θ + curvature) and δ. `curvature` may be None."""
        cdef Pass* p = &self.base
        matrix, quadratic = system.matrix, form.quadratic
        self.rhs, self.lower, self.proximal = floats(form.rhs), floats(form.lower), writable(system.diagonal)
        p.height, p.boxed, p.signed_end = len(form.rhs), len(form.upper), len(form.lower)
        p.linear, p.entries, p.cost, self.threads = form.linear, len(form.cost), floats(form.cost), 1
        cdef int j, size = p.height + matrix.width
        for j in range(p.signed_end):
            self.loose |= self.lower[j] != 0
        self.strictness, self.theta = empty(size), empty(size - p.height)
        self.unchecked_side, self.unchecked_step = empty(size), empty(size)
        own = empty(2 * p.height + p.boxed + p.linear)
        p.sums[1] = writable(own)
        p.terms[1], p.reciprocals = p.sums[1] + p.height, p.sums[1] + 2 * p.height
        p.upper, p.weights = floats(form.upper), writable(system.weights)
        p.strictness, p.theta = writable(self.strictness), writable(self.theta)
        if curvature is not None:
            p.curvature = floats(curvature)
        if quadratic is not None:
            p.quadratic_width, p.quadratic_starts = quadratic.width, ints(quadratic.starts)
            p.quadratic_rows, p.quadratic_values = ints(quadratic.rows), floats(quadratic.values)
        self.problem = form, system, curvature, own
        self.split = matrix.nonzeros + <double>ENTRIES_EACH * (size - p.height) >= SPLIT_FROM
        self.measuring = self.base
        self.run_over(&self.measuring, form.matrix)
        self.run_over(p, matrix)
        p.quadratic_width = min(p.quadratic_width, p.linear)

    cdef int run_over(self, Pass* p, matrix) except -1:
        p.starts, p.rows, p.values = ints(matrix.starts), ints(matrix.rows), floats(matrix.values)
        p.width = matrix.width
        cdef double work = p.starts[p.width] + <double>ENTRIES_EACH * p.width
        p.middle = 0 if self.split else p.width
        while p.starts[p.middle] + <double>ENTRIES_EACH * p.middle < work / 2:
            p.middle += 1
        return 0

    cdef void run(self, Pass* p, int loops) noexcept:
        if loops & STEP and loops != STEP and p.quadratic_width:
            self.run(p, STEP)  # P·Δx needs all of Δx.
            loops ^= STEP | CURVE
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

    def moved(self, point, direction, double step, double multiplier_step):
        """The variables, the slack, the multiplier and x after these steps.

        Of x and v the smaller has more digits, so the other is taken from it.
        """
        cdef int j, boxed = self.base.boxed, count = self.base.height + boxed, size = boxed + self.base.entries
        cdef const double* change = floats(direction)
        variables = plus(floats(point.variables), step, change, count)
        slack = plus(floats(point.slack), step, change + count, size)
        multiplier = plus(floats(point.multiplier), multiplier_step, change + count + size, size)
        if not self.loose:
            return variables, slack, multiplier, multiplier[boxed:] if boxed else multiplier
        result = empty(self.base.entries)
        cdef double* out = writable(result)
        cdef double* v = writable(multiplier) + boxed
        cdef const double* x = floats(point.x)
        cdef const double* dx = change + count + size + boxed
        memcpy(out, v, self.base.entries * sizeof(double))
        for j in range(self.base.signed_end):
            if self.lower[j] != 0:
                if 2 * v[j] < -self.lower[j]:
                    out[j] += self.lower[j]
                else:
                    out[j] = x[j] + multiplier_step * dx[j]
                    v[j] = out[j] - self.lower[j]
        return variables, slack, multiplier, result

    def measure(self, x, variables, slack, multiplier):
        """The fields of an `Iterate` from `shift` to `excess`, or None if the point is not inside the orthant."""
        cdef Pass p = self.measuring
        residual, shift, noise = empty(p.height + p.boxed), empty(p.boxed + p.width), empty(p.height + p.width)
        curved = empty(p.quadratic_width) if p.quadratic_width else None
        p.x, p.y, p.slack, p.multiplier = floats(x), floats(variables), floats(slack), floats(multiplier)
        p.residual = p.sums[0] = writable(residual)
        p.noise = p.terms[0] = writable(noise)
        p.shift, p.out = writable(shift), writable(curved) if p.quadratic_width else NULL
        cdef int i
        for i in range(p.height):
            p.residual[i], p.noise[i] = -self.rhs[i], fabs(self.rhs[i])
        self.run(&p, MEASURE)
        if p.worst[0][1] == INFINITY:
            return None
        cdef double most_residual = p.worst[0][0], half_curved = dot(p.out, p.x, p.quadratic_width) / 2
        for i in range(p.height):
            p.noise[i] *= NOISE
            most_residual = max(most_residual, fabs(p.residual[i]) - p.noise[i])
        cdef double products = dot(p.multiplier, p.slack, p.boxed + p.width)
        values = self.linear_value(p.y, p.slack) + half_curved, -dot(p.cost, p.x, p.width) - half_curved
        return shift, residual, products, x, curved, values, noise, (most_residual, p.worst[0][1])

    cdef double linear_value(self, const double* variables, const double* slack) noexcept:
        cdef Pass* p = &self.base
        cdef double value = dot(p.upper, variables + p.height, p.boxed) - dot(self.rhs, variables, p.height)
        return value - dot(self.lower, slack + p.boxed, p.signed_end) if self.loose else value

    def slope(self, curved, direction):
        """The derivative of the dual problem's objective along a direction, at a point with this P·x."""
        cdef Pass* p = &self.measuring
        cdef const double* change = floats(direction)
        cdef double value = self.linear_value(change, change + p.height + p.boxed)
        if curved is not None:
            value += dot(floats(curved), change + p.height + 3 * p.boxed + p.entries, p.quadratic_width)
        return value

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

    cdef int linearise(self, point, double row_goal, double column_goal, double stability) except -1:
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
        linearise_rows(p, max(row_goal, TINY), self.proximal)
        self.run(p, LINEARISE)
        return 0

    cdef int aim(self, target, residual, double of_residual, shift, double of_shift) except -1:
        """The next solves are for this complementarity target, and remove these fractions of the two residuals."""
        cdef Pass* p = &self.base
        self.demand, p.of_residual, p.of_shift = (target, residual, shift), of_residual, of_shift
        p.target, p.residual, p.shift = floats(target), <double*>floats(residual), <double*>floats(shift)
        return 0

    cdef right_side(self):
        """(f, g)."""
        cdef Pass* p = &self.base
        result = empty(p.height + p.width)
        p.side = writable(result)
        fill_rows(p)
        self.run(p, SIDE)
        return result

    cdef by_back_end(self, solver, double goal, int before):
        """Solves for `side`. The Δx of the ascending columns `kept_out` stay unknowns; the rest go into Q."""
        cdef Pass* p = &self.base
        kept_out = solver.kept_out
        p.kept_out, p.kept_count = ints(kept_out), len(kept_out)
        reduced = empty(p.height + p.kept_count)
        p.out = p.sums[0] = writable(reduced)
        memcpy(p.out, p.side, p.height * sizeof(double))
        self.run(p, before | REDUCE)
        solution = solver.solve(reduced, goal)
        p.solution = floats(solution)
        return solution, kept_out

    cdef unchecked(self, solver, double goal):
        """`expand` of one solve, taken as it is."""
        cdef Pass* p = &self.base
        p.side = p.image = writable(self.unchecked_side)
        p.step = writable(self.unchecked_step)
        fill_rows(p)
        held = self.by_back_end(solver, goal, SIDE)
        return self.expanded(STEP)

    cdef Attempt attempt(self, side, solver, double goal):
        """One solve for this right side, and what it leaves."""
        cdef Pass* p = &self.base
        cdef int i
        step, image = empty(p.height + p.width), empty(p.height + p.width)
        p.side = <double*>floats(side)
        held = self.by_back_end(solver, goal, 0)
        p.step = writable(step)
        p.image = p.sums[0] = writable(image)
        for i in range(p.height):
            p.step[i], p.image[i] = p.solution[i], self.proximal[i] * p.solution[i]
        self.run(p, STEP | IMAGE)
        raise_to_error(p, 0, p.height, &p.worst[0][0])
        return attempt_of(step, image, p.worst[0][0])

    cdef double error(self, side, image) except -1:
        """The worst of the rows' and the columns', where 1 meets the goals."""
        cdef Pass* p = &self.base
        cdef double worst = 0
        p.side, p.image = <double*>floats(side), <double*>floats(image)
        raise_to_error(p, 0, p.height + p.width, &worst)
        return worst

    cdef split_errors(self, Attempt first, side, floor):
        """For the rows and the columns, the worst error that the regularisation accounts for, and the worst rest."""
        cdef Pass* p = &self.base
        cdef const double* step = floats(first.step)
        cdef const double* image = floats(first.image)
        cdef const double* wanted = floats(side)
        cdef const double* floors = NULL
        if floor is not None:
            floors = floats(floor)
        cdef double[4] worst = [0, 0, 0, 0]
        cdef double added
        cdef int i, j
        for i in range(p.height):
            added = floors[i] * step[i] * p.strictness[i] if floors else 0
            raise_pair(worst, added, (wanted[i] - image[i]) * p.strictness[i] - added)
        for j in range(p.width):
            i, added = p.height + j, 0
            if j < p.linear:
                added = p.theta[j] + (p.curvature[j] if p.curvature else 0) - 1 / p.weights[j]
                added *= step[i] * p.strictness[i]
            raise_pair(worst + 2, added, (wanted[i] - image[i]) * p.strictness[i] - added)
        return (worst[0], worst[1]), (worst[2], worst[3])

    cdef expand(self, Attempt solved):
        """The changes of variables, slack and multiplier in one array, with the cones' entries left unset.

        What a column's equation misses goes into its larger slack where that is harmless or strict feasibility needs
        it. Otherwise it stays in the shift.
        """
        cdef Pass* p = &self.base
        p.solution = p.step = <double*>floats(solved.step)
        p.image = <double*>floats(solved.image)
        return self.expanded(0)

    cdef expanded(self, int before):
        cdef Pass* p = &self.base
        result = empty(p.height + 3 * p.boxed + 2 * p.entries)
        p.out = writable(result)
        memcpy(p.out, p.solution, p.height * sizeof(double))
        self.run(p, before | EXPAND)
        return result


cdef inline void raise_pair(double* worst, double first, double second) noexcept:
    """A NaN stays."""
    if fabs(first) > worst[0] or first != first:
        worst[0] = fabs(first)
    if fabs(second) > worst[1] or second != second:
        worst[1] = fabs(second)


cdef inline void fill_rows(const Pass* p) noexcept:
    cdef int i
    for i in range(p.height):
        p.side[i] = -p.of_residual * p.residual[i]


cdef wide_void linearise_rows(const Pass* shared, double goal, double* proximal) noexcept nogil:
    cdef Pass p = shared[0]
    cdef Py_ssize_t i
    for i in range(p.height):
        proximal[i] = (p.noise[i] + NOISE) / (1 + fabs(p.y[i]))
        p.strictness[i] = 1 / max(goal, 2 * p.noise[i])
