"""Second-order cones x₀ ≥ ‖x₁‖, with Nesterov and Todd's scaling.

W = η·(I + (σ − 1)·e₊e₊' + (1/σ − 1)·e₋e₋') with e± = (1, ±q)/√2 and a unit vector q, and λ = W·s = W⁻¹·x. A small
cone's terms are the columns of W. A large one's are the identity, e₊ and the subtracted e₋, so that its block of the
KKT matrix stays sparse (Domahidi, Chu and Boyd 2013).
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt

from fdipa_cli.cones.gondzio cimport towards
from fdipa_cli.kernels.views cimport empty, floats, ints, of_type, writable

from fdipa_cli.cones.interface import Terms
from fdipa_cli.kernels.layout import starts_of
from fdipa_cli.sparse import SparseMatrix

cnp.import_array()

cdef enum:
    # Up to this size, W has fewer products in it than the identity and two full terms.
    SMALL = 4

SMALL_SIZE = SMALL


cdef inline double inner(const double* u, const double* v, int n) noexcept nogil:
    """Of all but the first entries."""
    cdef double total = 0
    cdef int i
    for i in range(1, n):
        total += u[i] * v[i]
    return total


cdef inline double root_determinant(const double* v, int n) noexcept nogil:
    """√(v₀² − ‖v₁‖²), or 0 outside the cone."""
    cdef double norm = sqrt(inner(v, v, n))
    return sqrt((v[0] - norm) * (v[0] + norm)) if v[0] > norm else 0


cdef inline void stretch(const double* q, int n, double eta, double sigma, const double* v, double* out) noexcept nogil:
    """W·v for these η and σ. `out` may be v."""
    cdef double along = inner(q, v, n), plus = (v[0] + along) * sigma / 2, minus = (v[0] - along) / (2 * sigma)
    cdef double gain = plus - minus - along
    cdef int i
    out[0] = eta * (plus + minus)
    for i in range(1, n):
        out[i] = eta * (v[i] + gain * q[i])


class SecondOrderCones:
    def __init__(self, sizes):
        self.starts = starts_of(sizes).astype(np.int32)
        self.size, self.degree, self.largest = int(self.starts[len(sizes)]), len(sizes), int(sizes.max())

    def unit(self):
        unit = np.zeros(self.size)
        unit[self.starts[:self.degree]] = 1
        return unit

    def terms(self):
        cdef const int* firsts = ints(self.starts)
        cdef int k, n, j, i, width = 0, entries = 0, large = 0, count = self.degree
        for k in range(count):
            n = firsts[k + 1] - firsts[k]
            width, large = width + n + 2 * (n > SMALL), large + (n > SMALL)
            entries += n * (3 if n > SMALL else n)
        indices = of_type(width + 1, cnp.NPY_INT32), of_type(entries, cnp.NPY_INT32)
        pattern = SparseMatrix(self.size, *indices, np.ones(entries))
        subtracted = of_type(large, cnp.NPY_INT64)
        cdef int* starts = <int*>ints(pattern.starts)
        cdef int* rows = <int*>ints(pattern.rows)
        cdef cnp.int64_t* negative = <cnp.int64_t*>cnp.PyArray_DATA(subtracted)
        width = entries = large = starts[0] = 0
        for k in range(count):
            n = firsts[k + 1] - firsts[k]
            for i in range(n if n > SMALL else 0):
                rows[entries], starts[width + 1] = firsts[k] + i, entries + 1
                width, entries = width + 1, entries + 1
            for j in range(2 if n > SMALL else n):
                for i in range(n):
                    rows[entries + i] = firsts[k] + i
                width, entries = width + 1, entries + n
                starts[width] = entries
            if n > SMALL:
                negative[large], large = width - 1, large + 1
        return Terms(pattern, subtracted)

    def at(self, x, s):
        cdef NesterovTodd scaling = NesterovTodd(self, x, s)
        return scaling if scaling.fill() else None


@cython.final
cdef class NesterovTodd:
    cdef int count, size
    cdef const int* starts
    cdef const double* x
    cdef const double* s
    # Each cone's q follows its σ, which takes the place of the first entry.
    cdef double* q
    cdef double* scaled
    cdef double* eta
    # The roots of the determinants of x and of s.
    cdef double* x_root
    cdef double* s_root
    cdef double* work
    cdef tuple arrays

    def __init__(self, cones, x, s):
        self.count, self.size, self.starts = cones.degree, cones.size, ints(cones.starts)
        own = empty(2 * <Py_ssize_t>self.size + 3 * self.count + cones.largest)
        self.arrays, self.x, self.s, self.q = (cones, x, s, own), floats(x), floats(s), writable(own)
        self.scaled = self.q + self.size
        self.eta = self.scaled + self.size
        self.x_root = self.eta + self.count
        self.s_root = self.x_root + self.count
        self.work = self.s_root + self.count

    cdef bint fill(self) noexcept:
        cdef int k, i, n, first
        cdef const double* x
        cdef const double* s
        cdef double* q
        cdef double* scaled
        cdef double x_root, s_root, a, b, gamma, mean, norm, x_weight, s_weight
        for k in range(self.count):
            first, n = self.starts[k], self.starts[k + 1] - self.starts[k]
            x, s, q, scaled = self.x + first, self.s + first, self.q + first, self.scaled + first
            x_root, s_root = root_determinant(x, n), root_determinant(s, n)
            if not (x_root > 0 and s_root > 0):
                return False
            self.x_root[k], self.s_root[k], a, b = x_root, s_root, 1 / x_root, 1 / s_root
            self.eta[k], mean = sqrt(x_root * b), sqrt(x_root * s_root)
            gamma = sqrt((1 + max((x[0] * s[0] + inner(x, s, n)) * a * b, 1)) / 2)
            norm = mean / (x[0] * a + s[0] * b + 2 * gamma)
            x_weight, s_weight = (gamma + s[0] * b) * a * norm, (gamma + x[0] * a) * b * norm
            scaled[0] = mean * gamma
            for i in range(1, n):
                q[i], scaled[i] = x[i] * a - s[i] * b, x_weight * x[i] + s_weight * s[i]
            norm = sqrt(inner(q, q, n))
            a, norm = 1 / norm if norm > 0 else 0, norm / (2 * gamma)
            q[0] = norm + sqrt(1 + norm * norm)
            for i in range(1, n):
                q[i] *= a
        return True

    def write_terms(self, values_array, weights_array, effects_array):
        cdef double* values = writable(values_array)
        cdef double* weights = writable(weights_array)
        cdef double* effects = writable(effects_array)
        cdef const double* q
        cdef int k, i, j, n
        cdef double eta, sigma, excess
        for k in range(self.count):
            n, q, eta = self.starts[k + 1] - self.starts[k], self.q + self.starts[k], self.eta[k]
            sigma = q[0]
            if n <= SMALL:
                for j in range(n):
                    for i in range(n):
                        values[i] = i == j
                    stretch(q, n, eta, sigma, values, values)
                    values, weights[j], effects[j] = values + n, 1, 1
                weights, effects = weights + n, effects + n
                continue
            for i in range(n):
                values[i], weights[i], effects[i] = 1, eta * eta, eta * sigma
            # The two full terms carry their sizes in their values, which may be 0.
            values, excess = values + n, sqrt((sigma - 1) * (sigma + 1) / 2)
            values[0], values[n] = 1 if excess else 0, excess / sigma
            for i in range(1, n):
                values[i], values[n + i] = values[0] * q[i], -values[n] * q[i]
            weights[n], weights[n + 1] = eta * eta * (excess * excess if excess else 1), -eta * eta
            effects[n] = effects[n + 1] = eta * sigma
            values, weights, effects = values + 2 * n, weights + n + 2, effects + n + 2

    def matrices(self):
        return []

    def multiply(self, vector):
        result = empty(self.size)
        cdef const double* v = floats(vector)
        cdef double* out = writable(result)
        cdef int k, first
        for k in range(self.count):
            first = self.starts[k]
            stretch(
                self.q + first, self.starts[k + 1] - first, self.eta[k] ** 2, self.q[first] ** 2, v + first, out + first
            )
        return result

    cdef inline void product(
        self, int k, const double* dx, const double* ds, double base, double x_step, double s_step, double* out
    ) noexcept:
        """The Jordan product of base·λ + x_step·W⁻¹Δx and base·λ + s_step·W·Δs, in one cone."""
        cdef int i, first = self.starts[k], n = self.starts[k + 1] - first
        cdef const double* q = self.q + first
        cdef double* other = self.work
        stretch(q, n, x_step / self.eta[k], 1 / q[0], dx + first, out)
        stretch(q, n, s_step * self.eta[k], q[0], ds + first, other)
        for i in range(n):
            out[i] += base * self.scaled[first + i]
            other[i] += base * self.scaled[first + i]
        cdef double head = out[0] * other[0] + inner(out, other, n)
        for i in range(1, n):
            out[i] = out[0] * other[i] + other[0] * out[i]
        out[0] = head

    cdef inline void as_target(self, int k, double* v) noexcept:
        """Replace a change of the product λ∘λ by W times the solution u of λ∘u = v."""
        cdef int i, first = self.starts[k], n = self.starts[k + 1] - first
        cdef const double* scaled = self.scaled + first
        cdef double reciprocal = 1 / scaled[0]
        v[0] = (scaled[0] * v[0] - inner(scaled, v, n)) / (self.x_root[k] * self.s_root[k])
        for i in range(1, n):
            v[i] = (v[i] - v[0] * scaled[i]) * reciprocal
        stretch(self.q + first, n, self.eta[k], self.q[first], v, v)

    def corrector(self, dx_array, ds_array, double mu, double weight):
        result = empty(self.size)
        cdef const double* dx = floats(dx_array)
        cdef const double* ds = floats(ds_array)
        cdef double* out = writable(result)
        cdef int k
        for k in range(self.count):
            self.product(k, dx, ds, 0, -weight, 1, out + self.starts[k])
            out[self.starts[k]] += mu
            self.as_target(k, out + self.starts[k])
        return result

    def centring(self, dx_array, ds_array, double x_step, double s_step, double low, double high):
        result = empty(self.size)
        cdef const double* dx = floats(dx_array)
        cdef const double* ds = floats(ds_array)
        cdef double* start = writable(result)
        cdef double* out
        cdef double norm, plus, minus
        cdef int k, i, n
        for k in range(self.count):
            out, n = start + self.starts[k], self.starts[k + 1] - self.starts[k]
            self.product(k, dx, ds, 1, x_step, s_step, out)
            norm = sqrt(inner(out, out, n))
            plus, minus = towards(out[0] + norm, low, high), towards(out[0] - norm, low, high)
            out[0], norm = (plus + minus) / 2, (plus - minus) / (2 * norm) if norm > 0 else 0
            for i in range(1, n):
                out[i] *= norm
            if plus or minus:
                self.as_target(k, out)
        return result

    def longest(self, change, bint dual, double limit):
        """The Lorentz transformation that takes the point to e shows the change's least eigenvalue."""
        cdef const double* point = self.s if dual else self.x
        cdef const double* roots = self.s_root if dual else self.x_root
        cdef const double* changes = floats(change)
        cdef const double* v
        cdef const double* d
        cdef double head, factor, square, reach, fastest = 1 / limit
        cdef int k, i, n
        for k in range(self.count):
            v, d, n = point + self.starts[k], changes + self.starts[k], self.starts[k + 1] - self.starts[k]
            head = (v[0] * d[0] - inner(v, d, n)) / roots[k]
            factor, square = (head + d[0]) / (v[0] + roots[k]), 0
            for i in range(1, n):
                square += (d[i] - factor * v[i]) ** 2
            reach = head + fastest * roots[k]
            if reach < 0 or square > reach * reach:
                fastest = max(fastest, (sqrt(square) - head) / roots[k])  # Rounding may have passed the test.
        return 1 / fastest
