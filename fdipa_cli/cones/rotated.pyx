"""Rotated second-order cones 2·u·v ≥ ‖w‖².

On u + v and u − v such a cone is a plain one, but where u is 1e9 times v those two have lost v's digits. So at each
point the cone is first balanced by its automorphism (u/k, v·k), under which Nesterov and Todd's scaling is invariant.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport M_SQRT1_2, sqrt

from fdipa_cli.kernels.views cimport empty, floats, ints, writable

from fdipa_cli.cones.second_order import SMALL_SIZE, SecondOrderCones

cnp.import_array()


cdef inline void to_plain(double* v, double k) noexcept nogil:
    v[0], v[1] = M_SQRT1_2 * (v[0] / k + v[1] * k), M_SQRT1_2 * (v[0] / k - v[1] * k)


cdef inline void from_plain(double* v, double k) noexcept nogil:
    v[0], v[1] = M_SQRT1_2 * (v[0] + v[1]) * k, M_SQRT1_2 * (v[0] - v[1]) / k


class RotatedCones:
    def __init__(self, sizes):
        self.plain = SecondOrderCones(sizes)
        self.size, self.degree = self.plain.size, self.plain.degree

    def turned(self, vector):
        """The same point of the plain cones, or back again."""
        return Balanced(self.plain, np.ones(self.degree)).inward(vector, False)

    def unit(self):
        return self.turned(self.plain.unit())

    def terms(self):
        return self.plain.terms()

    def at(self, x_array, s_array):
        cdef const double* x = floats(x_array)
        cdef const double* s = floats(s_array)
        cdef const int* starts = ints(self.plain.starts)
        factors_array = empty(self.degree)
        cdef double* factors = writable(factors_array)
        cdef int k, i
        for k in range(self.degree):
            i = starts[k]
            if not (x[i] > 0 and x[i + 1] > 0 and s[i] > 0 and s[i + 1] > 0):
                return None
            factors[k] = sqrt(sqrt(x[i] / x[i + 1] * (s[i + 1] / s[i])))
        cdef Balanced balanced = Balanced(self.plain, factors_array)
        balanced.plain = self.plain.at(balanced.inward(x_array, False), balanced.inward(s_array, True))
        return balanced if balanced.plain is not None else None


@cython.final
cdef class Balanced:
    """The plain cones' scaling, seen through each cone's k."""

    cdef object plain
    cdef int count
    cdef const int* starts
    cdef const double* factors
    cdef tuple arrays

    def __init__(self, cones, factors):
        self.arrays, self.count = (cones, factors), cones.degree
        self.starts, self.factors = ints(cones.starts), floats(factors)

    cpdef inward(self, vector, bint dual):
        result = vector.copy()
        cdef double* out = writable(result)
        cdef int k
        for k in range(self.count):
            to_plain(out + self.starts[k], 1 / self.factors[k] if dual else self.factors[k])
        return result

    cdef outward(self, result):
        """In place, for a vector on the side of x."""
        cdef double* out = writable(result)
        cdef int k
        for k in range(self.count):
            from_plain(out + self.starts[k], self.factors[k])
        return result

    def write_terms(self, values_array, weights, effects):
        """The rotation leaves a large cone's identity as it is."""
        self.plain.write_terms(values_array, weights, effects)
        cdef double* values = writable(values_array)
        cdef int k, n, full, small = SMALL_SIZE
        for k in range(self.count):
            n = full = self.starts[k + 1] - self.starts[k]
            if n > small:
                values[0], values[1], full = self.factors[k], 1 / self.factors[k], 2
                values += n
            for _ in range(full):
                from_plain(values, self.factors[k])
                values += n

    def matrices(self):
        return []

    def multiply(self, vector):
        return self.outward(self.plain.multiply(self.inward(vector, True)))

    def corrector(self, dx, ds, mu, weight):
        return self.outward(self.plain.corrector(self.inward(dx, False), self.inward(ds, True), mu, weight))

    def centring(self, dx, ds, x_step, s_step, low, high):
        target = self.plain.centring(self.inward(dx, False), self.inward(ds, True), x_step, s_step, low, high)
        return self.outward(target)

    def longest(self, change, dual, limit):
        return self.plain.longest(self.inward(change, dual), dual, limit)
