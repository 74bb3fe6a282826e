"""The HKM direction of an SDP in double-double arithmetic, with every block dense.

An array has two rows: the high parts, and the low parts. A point or a direction is λ, the slack and the multiplier, end
to end. The equalities are the tail of the last two.
"""

cimport cython
cimport numpy as cnp

from fdipa_cli.kernels.views cimport floats, ints, of_type

cnp.import_array()

include "paired.pxi"


cdef inline Vector whole(array) except *:
    cdef double* high = <double*>floats(array)
    return Vector(high, high + cnp.PyArray_DIM(<cnp.ndarray>array, 1))


cdef object pairs(int64_t count):
    cdef cnp.npy_intp shape[2]
    shape[0], shape[1] = 2, count
    return cnp.PyArray_ZEROS(2, shape, cnp.NPY_DOUBLE, 0)


cdef object copied(Vector source, int64_t count):
    result = pairs(count)
    copy(count, source, whole(result))
    return result


def add_multiple(base, double factor, change):
    result = copied(whole(base), base.shape[1])
    add(base.shape[1], Pair(factor, 0), whole(change), whole(result))
    return result


@cython.final
cdef class Rows:
    """A sparse matrix by rows."""

    cdef const int64_t[::1] starts, places
    cdef const double[::1] values

    def __init__(self, starts, places, values):
        self.starts, self.places, self.values = starts, places, values

    cdef void add_product(self, Vector x, Vector total) noexcept nogil:
        gather_rows(self.starts.shape[0] - 1, &self.starts[0], &self.places[0], &self.values[0], x, total)


@cython.final
cdef class PairedNewton:
    """`forward` is 𝒜 and `backward` 𝒜'. `pieces` has the entries of each Fᵢ within each block."""

    cdef Layout blocks
    cdef Rows forward, backward, entries
    cdef const int[::1] orders
    cdef const int64_t[::1] firsts, variables
    cdef const double[::1] objective, constant
    #: The numbers of variables and of equalities, and the length of a matrix.
    cdef int64_t count, equalities, size
    cdef int largest
    #: Of the point in hand: S⁻¹, and the point itself.
    cdef object inverse, point

    def __init__(self, form, constant, forward, backward, pieces):
        self.orders, self.objective, self.constant = form.orders, form.cost, constant
        self.blocks, self.largest = Layout(&self.orders[0], form.cones), max(form.orders)
        self.count, self.equalities, self.size = len(form.cost), form.equalities, len(constant)
        self.forward, self.backward, self.entries = Rows(*forward), Rows(*backward), Rows(*pieces[2:])
        self.firsts, self.variables = pieces[:2]

    cdef inline Vector slack(self, exact) except *:
        return part(whole(exact), self.count)

    cdef inline Vector multiplier(self, exact) except *:
        return part(whole(exact), self.count + self.size)

    cdef product(self, Vector left, Vector right, bint transposed=False):
        result = pairs(self.size)
        cdef Vector out = whole(result)
        with nogil:
            multiply(self.blocks, 1, left, right, transposed, out)
        return result

    def own_slack(self, exact):
        """S(λ)."""
        result = pairs(self.size)
        memcpy(whole(result).high, &self.constant[0], self.size * sizeof(double))
        self.forward.add_product(whole(exact), whole(result))
        return result

    cdef root(self, Vector matrix):
        """The U with U·U' as the inverse, or None if the matrix is not positive definite."""
        result, scratch = pairs(self.size), copied(matrix, self.size)
        cdef Vector out = whole(result), work = whole(scratch)
        cdef bint found
        with nogil:
            invert_factors(self.blocks, work, out, &found)
        return result if found else None

    def measure(self, exact, bint feasible):
        """The shift, the residual, ⟨X, S⟩, and the roots of S⁻¹ and X⁻¹; or None outside the cone.

        The slack of a feasible point is overwritten with S(λ).
        """
        own, residual = self.own_slack(exact), pairs(self.count)
        cdef Vector slack = self.slack(exact), multiplier = self.multiplier(exact), left = whole(residual)
        if feasible:
            copy(self.size, whole(own), slack)
        clear(self.equalities, part(slack, self.size - self.equalities))
        if (slack_root := self.root(slack)) is None:
            return None
        if (multiplier_root := self.root(multiplier)) is None:
            return None
        shift = copied(slack, self.size)
        add(self.size, Pair(-1, 0), whole(own), whole(shift))
        cdef int64_t i
        for i in range(self.count):
            left.high[i] = -self.objective[i]
        self.backward.add_product(multiplier, left)
        scale(self.count, -1, left)
        return shift, residual, inner(self.size, multiplier, slack), (slack_root, multiplier_root)

    def keeps_factor(self, exact, double factor, shift):
        """Whether the slack plus this multiple of the shift is positive definite."""
        trial = copied(self.slack(exact), self.size)
        add(self.size, Pair(factor, 0), whole(shift), whole(trial))
        return self.root(whole(trial)) is not None

    def moved(self, exact, direction, double step, double multiplier_step):
        result = copied(whole(exact), self.count + 2 * self.size)
        add(self.count + self.size, Pair(step, 0), whole(direction), whole(result))
        add(self.size, Pair(multiplier_step, 0), self.multiplier(direction), self.multiplier(result))
        return result

    def complementarity(self, exact):
        return inner(self.size, self.multiplier(exact), self.slack(exact))

    def assemble(self, exact, root, lower, values):
        """Take up a point, given the root of its S⁻¹, and add Q to the values of a lower triangle."""
        self.point, self.inverse = exact, self.product(whole(root), whole(root), True)
        scratch, room = pairs(<int64_t>self.largest * (self.largest + 1)), of_type(self.count, cnp.NPY_INT)
        cdef Rows own = self.entries
        cdef Pieces pieces = Pieces(&self.firsts[0], &self.variables[0], &own.starts[0], &own.places[0], &own.values[0])
        cdef Vector x = self.multiplier(exact), inverse = whole(self.inverse)
        cdef Vector out = whole(values), work = whole(scratch)
        cdef const int* starts = ints(lower.starts)
        cdef const int* rows = ints(lower.rows)
        cdef int* slots = <int*>ints(room)
        with nogil:
            schur(self.blocks, pieces, x, inverse, starts, rows, out, slots, work)

    def direction(self, target, wanted, shift, solve):
        """X·ΔS + ΔX·S = target, 𝒜'ΔX = wanted and ΔS = 𝒜Δλ − shift. Without a target, that is −X·S."""
        cdef int64_t count = self.count, size = self.size, tail = size - self.equalities
        cdef Vector x = self.multiplier(self.point), inverse = whole(self.inverse), given = whole(shift)
        result, side = pairs(count + 2 * size), pairs(count + self.equalities)
        scratch = pairs(size) if target is None else copied(whole(target), size)
        cdef Vector out = whole(result), rhs = whole(side), work = whole(scratch), aim = whole(wanted)
        cdef Vector slack = part(out, count), multiplier = part(slack, size)
        cdef bint descent = target is None
        with nogil:
            multiply(self.blocks, 1, x, given, False, work)
            multiply(self.blocks, 1, work, inverse, False, multiplier)
            add(tail * descent, Pair(-1, 0), x, multiplier)
            self.backward.add_product(multiplier, rhs)
            add(count, Pair(-1, 0), aim, rhs)
            copy(self.equalities, part(given, tail), part(rhs, count))
        side = solve(side)
        rhs = whole(side)
        with nogil:
            copy(count, rhs, out)
            self.forward.add_product(out, slack)
            clear(size, work)
            multiply(self.blocks, 1, x, slack, False, work)
            multiply(self.blocks, -1, work, inverse, False, multiplier)
            symmetrise(self.blocks, multiplier)
            add(self.equalities, Pair(-1, 0), part(rhs, count), part(multiplier, tail))
            add(size, Pair(-1, 0), given, slack)
        return result

    def corrector_target(self, direction, identity, double weight):
        """identity − weight·ΔX·ΔS."""
        result = pairs(self.size)
        memcpy(whole(result).high, floats(identity), self.size * sizeof(double))
        product = self.product(self.multiplier(direction), self.slack(direction))
        add(self.size, Pair(-weight, 0), whole(product), whole(result))
        return result

    def scaled(self, direction, roots):
        """U'·Δ·U in double precision, for the slack and for the multiplier."""
        results = []
        for side in range(2):
            half = self.product(part(self.slack(direction), side * self.size), whole(roots[side]))
            transpose(self.blocks, whole(half))
            results.append(self.product(whole(half), whole(roots[side]))[0])
        return results
