"""The HKM direction of an SDP: X·ΔS + ΔX·S = target, 𝒜'ΔX = wanted and ΔS = 𝒜Δλ − shift, with ΔX then symmetrised.

It is named after Helmberg, Rendl, Vanderbei and Wolkowicz; Kojima, Shindoh and Hara; and Monteiro. Eliminating ΔS and
ΔX leaves a system for Δλ with the Schur complement Q.

Slacks are sparse and multipliers dense, as in `sdp.blocks`. The equalities are the tail of both. A direction is Δλ, ΔS
and ΔX in one array.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from fdipa_cli.kernels cimport crew
from fdipa_cli.kernels.lines cimport inner
from fdipa_cli.kernels.products cimport add_product, column_dot
from fdipa_cli.kernels.vectors cimport add_to
from fdipa_cli.kernels.views cimport empty, floats, writable, zeros
from fdipa_cli.sdp.blocks cimport Blocks

from fdipa_cli.kernels.checkpoint import checkpoint

cnp.import_array()

#: An error in an equality counts this many times one in the residual, since it shows in the user's x.
cdef double EQUALITY_WEIGHT = 100


cdef double weighted_inner(Py_ssize_t count, const double* weights, const double* x, const double* y) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(count):
        total += (weights[i] * x[i]) * (weights[i] * y[i])
    return total


cdef struct Factoring:
    void* blocks
    const double* matrices[2]
    double* factors[2]
    bint found[2]


cdef void factor_one(void* data, int which) noexcept nogil:
    cdef Factoring* job = <Factoring*>data
    job.found[which] = (<Blocks>job.blocks).factor(job.matrices[which], which == 0, job.factors[which])


@cython.final
cdef class Newton:
    """`matrix` is 𝒜. `diagonal` has the places of the cones' diagonal in a slack and in a multiplier."""

    cdef Blocks blocks
    cdef const int[::1] starts, rows, diagonal
    cdef const int64_t[::1] dense_diagonal
    cdef const double[::1] values, objective, constant, residual_weights
    #: Those of the errors in 𝒜'ΔX and then in the equalities, and room for one slack.
    cdef double[::1] weights, sampled
    #: The numbers of variables and of equalities, and the lengths of a slack and of a multiplier.
    cdef Py_ssize_t count, equalities, sparse, dense
    #: The point in hand: X and S⁻¹, and the error that a direction may leave.
    cdef object multiplier, inverse
    cdef double goal

    def __init__(self, Blocks blocks, matrix, form, constant, diagonal):
        self.blocks, self.objective, self.constant = blocks, form.cost, constant
        self.starts, self.rows, self.values = matrix.starts, matrix.rows, matrix.values
        self.diagonal, self.dense_diagonal = diagonal
        self.count, self.equalities = len(form.cost), form.equalities
        self.sparse, self.dense = len(constant), blocks.size
        self.residual_weights = form.residual_weights
        self.weights, self.sampled = np.full(self.count + self.equalities, EQUALITY_WEIGHT), empty(self.sparse)

    cdef void add_image(self, const double* variables, double* slack) noexcept nogil:
        """slack += 𝒜·variables."""
        add_product(self.count, &self.starts[0], &self.rows[0], &self.values[0], variables, slack)

    cdef void add_adjoint(self, double sign, double* total) noexcept nogil:
        """total += sign·𝒜'(what `sampled` holds)."""
        cdef Py_ssize_t j
        for j in range(self.count):
            total[j] += sign * column_dot(j, &self.starts[0], &self.rows[0], &self.values[0], &self.sampled[0])

    def slack(self, variables):
        """S(λ)."""
        result = zeros(self.sparse)
        self.add_image(floats(variables), writable(result))
        add_to(self.sparse, 1, &self.constant[0], writable(result))
        return result

    def inner(self, multiplier, slack):
        self.blocks.sample(floats(multiplier), &self.sampled[0])
        return inner(self.sparse, &self.sampled[0], floats(slack))

    def measure(self, variables, slack, multiplier, bint feasible):
        """The slack, the shift, the residual, ⟨X, S⟩, ⟨X, C⟩, and the factors of S and X; or None if one has none.

        The slack becomes S(λ) plus a shift on the diagonal.
        """
        own, shift, residual = self.slack(variables), zeros(self.sparse), empty(self.count)
        factors = empty(self.blocks.factor_size), empty(self.dense)
        cdef Factoring job
        job.blocks, job.matrices = <void*>self.blocks, [floats(own if feasible else slack), floats(multiplier)]
        job.factors = [writable(factors[0]), writable(factors[1])]
        with nogil:
            if self.blocks.worth_sharing():
                crew.in_halves(factor_one, &job, 2)
            else:
                factor_one(&job, 0)
                if job.found[0]:
                    factor_one(&job, 1)
        if not (job.found[0] and job.found[1]):
            return None
        cdef double* shifted = writable(own)
        cdef double* by = writable(shift)
        cdef Py_ssize_t k, p
        for k in range(0 if feasible else self.diagonal.shape[0]):
            p = self.diagonal[k]
            by[p] = job.matrices[0][p] - shifted[p]
            shifted[p] += by[p]
        for p in range(self.sparse - self.equalities, self.sparse):
            by[p], shifted[p] = -shifted[p], 0
        self.blocks.sample(job.matrices[1], &self.sampled[0])
        memcpy(writable(residual), &self.objective[0], self.count * sizeof(double))
        self.add_adjoint(-1, writable(residual))
        products = inner(self.sparse, &self.sampled[0], shifted)
        value = inner(self.sparse, &self.sampled[0], &self.constant[0])
        return own, shift, residual, products, value, factors[0], factors[1]

    def residual_size(self, residual):
        """As the user's relative error."""
        return sqrt(weighted_inner(self.count, &self.residual_weights[0], floats(residual), floats(residual)))

    def linearise(self, point, inverse, double weight_of_size, double fraction, double least_goal):
        """Take up a point. Returns the error that a direction may leave, and what that allows each of its entries.

        An error in the residual counts for itself or, where λ is large, for what it adds to the gap.
        """
        cdef const double* variables = floats(point.variables)
        cdef const double* residual = floats(point.residual)
        cdef double* weights = &self.weights[0]
        cdef Py_ssize_t i
        self.multiplier, self.inverse = point.multiplier, inverse
        for i in range(self.count):
            weights[i] = max(self.residual_weights[i], weight_of_size * fabs(variables[i]))
        self.goal = max(fraction * sqrt(weighted_inner(self.count, weights, residual, residual)), least_goal)
        return self.goal, self.goal / (sqrt(inner(self.count, weights, weights)) or 1)

    def identity(self, double weight):
        result = zeros(self.dense)
        cdef double* out = writable(result)
        cdef Py_ssize_t k
        for k in range(self.dense_diagonal.shape[0]):
            out[self.dense_diagonal[k]] = weight
        return result

    def corrector_target(self, direction, double mu, double weight):
        """μ·I − weight·ΔX·ΔS."""
        target = self.identity(mu)
        cdef const double* change = floats(direction) + self.count
        cdef double* out = writable(target)
        with nogil:
            self.blocks.add_product(out, -weight, change + self.sparse, change)
        return target

    def product(self, change):
        """Q·Δλ without Q, as 𝒜'(X·𝒜Δλ·S⁻¹). What follows Δλ in `change` weighs the equalities' columns."""
        checkpoint()
        slack, target, result = zeros(self.sparse), zeros(self.dense), zeros(self.count)
        self.add_image(floats(change), writable(slack))
        self.add_to_target(writable(target), 1, floats(slack), writable(result))
        if self.equalities:
            self.sampled[:] = 0
            add_to(self.equalities, 1, floats(change) + self.count, &self.sampled[self.sparse - self.equalities])
            self.add_adjoint(1, writable(result))
        return result

    def descent(self, point, solve, int most_corrections):
        """The predictor d_α, the error that it leaves, and its corrections' count. `solve` takes a right side of Q."""
        target, rhs = zeros(self.dense), empty(self.count + self.equalities)
        cdef const double* shift = floats(point.shift)
        cdef double* side = writable(rhs)
        cdef Py_ssize_t i
        for i in range(self.count):
            side[i] = -self.objective[i]
        memcpy(side + self.count, shift + self.sparse - self.equalities, self.equalities * sizeof(double))
        if not point.feasible:
            self.add_to_target(writable(target), 1, shift, side)
        direction = self.expand(solve(rhs), target)
        add_to(self.sparse, -1, shift, writable(direction) + self.count)
        add_to(self.dense, -1, floats(self.multiplier), writable(direction) + self.count + self.sparse)
        return self.refined(direction, floats(point.residual), solve, most_corrections)

    def deflection(self, point, target, wanted, double kept_fraction, solve, int most_corrections):
        """The same for the corrector d_β, which puts this fraction of the shift back. Overwrites the target."""
        rhs, kept = zeros(self.count + self.equalities), zeros(self.sparse) if kept_fraction else None
        cdef const double* shift = floats(point.shift)
        cdef double* back = writable(kept) if kept_fraction else NULL
        cdef Py_ssize_t k
        for k in range(self.diagonal.shape[0] if kept_fraction else 0):
            back[self.diagonal[k]] = kept_fraction * shift[self.diagonal[k]]
        self.add_to_target(writable(target), -1, back, writable(rhs))
        add_to(self.count, -1, floats(wanted), writable(rhs))
        direction = self.expand(solve(rhs), target)
        if kept_fraction:
            add_to(self.sparse, 1, back, writable(direction) + self.count)
        return self.refined(direction, floats(wanted), solve, most_corrections)

    cdef add_to_target(self, double* target, double sign, const double* shift, double* side):
        """target += sign·X·shift, if there is a shift; then side += 𝒜'(target·S⁻¹)."""
        cdef const double* multiplier = floats(self.multiplier)
        cdef const double* inverse = floats(self.inverse)
        with nogil:
            if shift != NULL:
                self.blocks.add_product(target, sign, multiplier, shift)
            self.blocks.sample_product(target, inverse, &self.sampled[0])
            self.add_adjoint(1, side)

    cdef expand(self, solution, target_array):
        """From Δλ: ΔS = 𝒜Δλ, and the symmetric part of ΔX = (target − X·ΔS)·S⁻¹. Overwrites the target."""
        result = empty(self.count + self.sparse + self.dense)
        cdef const double* change = floats(solution)
        cdef const double* multiplier = floats(self.multiplier)
        cdef const double* inverse = floats(self.inverse)
        cdef double* target = writable(target_array)
        cdef double* out = writable(result)
        cdef double* slack = out + self.count
        cdef Py_ssize_t i
        with nogil:
            memcpy(out, change, self.count * sizeof(double))
            memset(slack, 0, self.sparse * sizeof(double))
            self.add_image(change, slack)
            self.blocks.add_product(target, -1, multiplier, slack)
            self.blocks.divide(target, inverse, slack + self.sparse)
            for i in range(self.equalities):
                slack[self.sparse + self.dense - self.equalities + i] = -change[self.count + i]
        return result

    cdef error(self, direction, const double* wanted):
        """As the right side whose solution would remove it."""
        result = zeros(self.count + self.equalities)
        cdef const double* multiplier = floats(direction) + self.count + self.sparse
        cdef double* out = writable(result)
        self.blocks.sample(multiplier, &self.sampled[0])
        self.add_adjoint(1, out)
        if wanted != NULL:
            add_to(self.count, -1, wanted, out)
        add_to(self.equalities, -1, multiplier - self.equalities, out + self.count)
        return result

    cdef double overlap(self, one, other) except? -1:
        return weighted_inner(self.count + self.equalities, &self.weights[0], floats(one), floats(other))

    cdef refined(self, direction, const double* wanted, solve, int most_corrections):
        """Iterative refinement of 𝒜'ΔX = wanted, which rounding in Q and in the products with S⁻¹ spoils at the end.

        Each correction is one solve with Q; they are combined to leave the least error (the GCR method).
        """
        cdef Py_ssize_t length = len(direction), equations = self.count + self.equalities
        cdef double left, factor, square
        cdef list earlier = []
        error = self.error(direction, wanted)
        while (left := sqrt(self.overlap(error, error))) > self.goal and len(earlier) < most_corrections:
            correction = self.expand(solve(error), zeros(self.dense))
            effect = self.error(correction, NULL)
            for other, other_effect, square in earlier:
                factor = -self.overlap(effect, other_effect) / square
                add_to(length, factor, floats(other), writable(correction))
                add_to(equations, factor, floats(other_effect), writable(effect))
            if not (square := self.overlap(effect, effect)) > 0:
                break
            factor = -self.overlap(error, effect) / square
            add_to(length, factor, floats(correction), writable(direction))
            add_to(equations, factor, floats(effect), writable(error))
            earlier.append((correction, effect, square))
        memset(writable(direction) + self.count + self.sparse - self.equalities, 0, self.equalities * sizeof(double))
        return direction, left, len(earlier)
