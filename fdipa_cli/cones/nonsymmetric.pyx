"""Three-dimensional cones that are not self-dual, with Dahl and Andersen's (2022) scaling and third-order corrector.

The dual cone's barrier f gives the shadows x̃ = −∇f(s), and s̃ with −∇f(s̃) = x. The scaling is the BFGS update of
μ·∇²f that has H·s = x and H·s̃ = x̃. It is worked out in the frame where ∇²f = L·L' is the identity. L comes from
rotating the Hessian's rank-one terms together: their sum would lose its small eigenvalues long before the gap closes.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p, pow, sqrt

from fdipa_cli.cones.gondzio cimport towards
from fdipa_cli.kernels.views cimport empty, floats, ints, of_type, writable

from fdipa_cli.cones.interface import Terms
from fdipa_cli.sparse import SparseMatrix

cnp.import_array()

cdef enum:
    MOST_STEPS = 60

#: Relative sizes: of a Newton step after which all digits are right, and of the error in a step to the boundary.
cdef double SETTLED = 1e-8, STEP_PRECISION = 1e-3
#: A pair that is this near the central path gives BFGS nothing but rounding error.
cdef double CENTRAL = 1e-6


# f = −Σₖ log ψₖ − logs[0]·log|s₀| − logs[1]·log|s_other|. Each ψ is concave along m = (1/s₀, −1/s_other) alone, with
# the Hessian −κ·m·m', and κ is a product of powers of those two entries.
cdef struct Barrier:
    int count, other
    # ∇ψ/ψ and κ/ψ.
    double slopes[2][3]
    double bends[2]
    double exponents[2]
    double logs[2]


cdef struct Local:
    Barrier barrier
    # L by columns; L's, which is also L⁻¹x̃; and the columns of R, where H = R·R'.
    double frame[3][3]
    double centre[3]
    double root[3][3]


include "exponential.pxi"
include "power.pxi"


cdef inline bint inside(const double* v, double alpha, bint dual) noexcept nogil:
    return in_power(v, alpha, dual) if alpha else in_exponential(v, dual)


cdef inline double inner(const double* u, const double* v) noexcept nogil:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


cdef inline void unit_normal(const double* u, const double* v, double* out) noexcept nogil:
    out[0], out[1], out[2] = u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
    cdef double factor = 1 / sqrt(inner(out, out))
    out[0], out[1], out[2] = factor * out[0], factor * out[1], factor * out[2]


cdef inline void combine(double[3][3] columns, const double* v, double factor, double* out) noexcept nogil:
    cdef int i
    for i in range(3):
        out[i] = factor * (columns[0][i] * v[0] + columns[1][i] * v[1] + columns[2][i] * v[2])


cdef inline void into_frame(double[3][3] frame, const double* v, double* out) noexcept nogil:
    """L⁻¹·v."""
    out[0] = v[0] / frame[0][0]
    out[1] = (v[1] - frame[0][1] * out[0]) / frame[1][1]
    out[2] = (v[2] - frame[0][2] * out[0] - frame[1][2] * out[1]) / frame[2][2]


cdef inline void rotate_in(double[3][3] frame, double v0, double v1, double v2) noexcept nogil:
    """Add v·v' to L·L', by Givens rotations."""
    cdef double[3] v = [v0, v1, v2]
    cdef double norm, cosine, sine
    cdef int i, j
    for j in range(3):
        if v[j]:
            norm = sqrt(frame[j][j] * frame[j][j] + v[j] * v[j])
            cosine, sine, frame[j][j] = frame[j][j] / norm, v[j] / norm, norm
            for i in range(j + 1, 3):
                frame[j][i], v[i] = cosine * frame[j][i] + sine * v[i], cosine * v[i] - sine * frame[j][i]


cdef bint scale(const double* x, const double* s, double alpha, Local* at) noexcept nogil:
    cdef Barrier* b = &at.barrier
    cdef double[3] shadow, p, r, across, normal
    cdef double* q = at.centre
    cdef double bend = 0, mu, overlap, curvature
    cdef int i, k
    if alpha:
        power_barrier(s, alpha, b)
        power_shadow(x, alpha, shadow)
    else:
        exponential_barrier(s, b)
        exponential_shadow(x, shadow)
    for i in range(3):
        at.frame[i][0] = at.frame[i][1] = at.frame[i][2] = 0
    at.frame[0][0], at.frame[b.other][b.other] = sqrt(b.logs[0]) / fabs(s[0]), sqrt(b.logs[1]) / s[b.other]
    for k in range(b.count):
        bend += b.bends[k]
    bend = sqrt(bend)
    rotate_in(at.frame, bend / s[0], -bend / s[1] if b.other == 1 else 0, -bend / s[2] if b.other == 2 else 0)
    for k in range(b.count):
        rotate_in(at.frame, b.slopes[k][0], b.slopes[k][1], b.slopes[k][2])

    into_frame(at.frame, x, p)
    for i in range(3):
        q[i], r[i] = inner(at.frame[i], s), inner(at.frame[i], shadow)
    overlap = inner(p, q)
    mu, curvature = overlap / inner(q, q), 0
    for i in range(3):
        across[i], r[i] = p[i] / mu - q[i], q[i] - mu * r[i]
        curvature += across[i] * r[i]
    if not CENTRAL < curvature < INFINITY:
        k = 0 if fabs(q[0]) < fabs(q[1]) else 1
        r[0], r[1], r[2], curvature = k == 0, k == 1, 0, 1
        unit_normal(q, r, normal)
        unit_normal(q, normal, across)
    else:
        unit_normal(q, r, normal)
    combine(at.frame, across, sqrt(mu / curvature), at.root[1])
    combine(at.frame, normal, sqrt(mu), at.root[2])
    for i in range(3):
        at.root[0][i] = x[i] / sqrt(overlap)
    return 0 < overlap < INFINITY and fabs(inner(at.root[1], at.root[2])) < INFINITY


cdef inline void second_order(
    Local* at, const double* s, const double* dx, const double* p, double* out
) noexcept nogil:
    """−½·∇³f[Δs, (∇²f)⁻¹·Δx] for Δs = p, which in the orthant would be Δx·Δs/s."""
    cdef const Barrier* b = &at.barrier
    cdef double[3] q
    into_frame(at.frame, dx, q)
    q[2] /= at.frame[2][2]
    q[1] = (q[1] - at.frame[1][2] * q[2]) / at.frame[1][1]
    q[0] = (q[0] - at.frame[0][1] * q[1] - at.frame[0][2] * q[2]) / at.frame[0][0]
    cdef int i, k, j = b.other
    cdef double p0 = p[0] / s[0], pj = p[j] / s[j], q0 = q[0] / s[0], qj = q[j] / s[j], mp = p0 - pj, mq = q0 - qj
    cdef double gp, gq, mixed, first = b.logs[0] * p0 * q0, second = b.logs[1] * pj * qj
    out[0] = out[1] = out[2] = 0
    for k in range(b.count):
        gp, gq = inner(b.slopes[k], p), inner(b.slopes[k], q)
        for i in range(3):
            out[i] += (gp * gq + b.bends[k] * mp * mq / 2) * b.slopes[k][i]
        mixed = mp * gq + mq * gp
        first += b.bends[k] / 2 * (mixed - b.exponents[0] * mp * mq + p0 * mq + q0 * mp)
        second -= b.bends[k] / 2 * (mixed + b.exponents[1] * mp * mq + pj * mq + qj * mp)
    out[0] += first / s[0]
    out[j] += second / s[j]


class NonsymmetricCones:
    def __init__(self, alphas):
        """Each power cone's exponent, and 0 for an exponential cone."""
        self.alphas, self.size, self.degree = alphas, 3 * len(alphas), 3 * len(alphas)

    def unit(self):
        result = empty(self.size)
        cdef const double* alphas = floats(self.alphas)
        cdef double* out = writable(result)
        cdef Py_ssize_t k
        for k in range(len(self.alphas)):
            if alphas[k]:
                out[3 * k], out[3 * k + 1], out[3 * k + 2] = sqrt(1 + alphas[k]), sqrt(2 - alphas[k]), 0
            else:
                out[3 * k], out[3 * k + 1], out[3 * k + 2] = EXPONENTIAL_UNIT
        return result

    def terms(self):
        cdef int j, i, size = self.size
        indices = of_type(size + 1, cnp.NPY_INT32), of_type(3 * size, cnp.NPY_INT32)
        pattern = SparseMatrix(size, *indices, empty(3 * size))
        cdef int* starts = <int*>ints(pattern.starts)
        cdef int* rows = <int*>ints(pattern.rows)
        cdef double* values = writable(pattern.values)
        starts[0] = 0
        for j in range(size):
            starts[j + 1] = 3 * (j + 1)
            for i in range(3):
                rows[3 * j + i], values[3 * j + i] = j - j % 3 + i, 1
        return Terms(pattern, of_type(0, cnp.NPY_INT64))

    def at(self, x, s):
        cdef PrimalDual scaling = PrimalDual(self.alphas, x, s)
        return scaling if scaling.fill() else None


@cython.final
cdef class PrimalDual:
    cdef Py_ssize_t count
    cdef const double* alphas
    cdef const double* x
    cdef const double* s
    cdef Local* local
    cdef tuple arrays

    def __init__(self, alphas, x, s):
        self.count, self.alphas, self.x, self.s = len(alphas), floats(alphas), floats(x), floats(s)
        own = empty(self.count * (sizeof(Local) // sizeof(double)))
        self.arrays, self.local = (alphas, x, s, own), <Local*>writable(own)

    cdef bint fill(self) noexcept:
        cdef Py_ssize_t k
        for k in range(self.count):
            if not (inside(self.x + 3 * k, self.alphas[k], False) and inside(self.s + 3 * k, self.alphas[k], True)):
                return False
            if not scale(self.x + 3 * k, self.s + 3 * k, self.alphas[k], &self.local[k]):
                return False
        return True

    def write_terms(self, values_array, weights_array, effects_array):
        cdef double* values = writable(values_array)
        cdef double* weights = writable(weights_array)
        cdef double* effects = writable(effects_array)
        cdef Py_ssize_t k, i
        for k in range(self.count):
            for i in range(9):
                values[9 * k + i] = self.local[k].root[i // 3][i % 3]
        for k in range(3 * self.count):
            weights[k] = effects[k] = 1

    def matrices(self):
        return []

    cdef inline void apply(self, Py_ssize_t k, const double* v, double* out) noexcept:
        cdef Local* at = &self.local[k]
        cdef double[3] scaled = [inner(at.root[0], v), inner(at.root[1], v), inner(at.root[2], v)]
        combine(at.root, scaled, 1, out)

    def multiply(self, vector):
        result = empty(3 * self.count)
        cdef const double* v = floats(vector)
        cdef double* out = writable(result)
        cdef Py_ssize_t k
        for k in range(self.count):
            self.apply(k, v + 3 * k, out + 3 * k)
        return result

    def corrector(self, dx_array, ds_array, double mu, double weight):
        result = empty(3 * self.count)
        cdef const double* dx = floats(dx_array)
        cdef const double* ds = floats(ds_array)
        cdef double* out = writable(result)
        cdef double[3] curved
        cdef Py_ssize_t k, i
        for k in range(self.count):
            combine(self.local[k].frame, self.local[k].centre, mu, out + 3 * k)
            second_order(&self.local[k], self.s + 3 * k, dx + 3 * k, ds + 3 * k, curved)
            for i in range(3):
                out[3 * k + i] -= weight * curved[i]
        return result

    def centring(self, dx_array, ds_array, double x_step, double s_step, double low, double high):
        """The product after the steps is taken to second order. Its mean ± the rest stand for eigenvalues."""
        result = empty(3 * self.count)
        cdef const double* dx = floats(dx_array)
        cdef const double* ds = floats(ds_array)
        cdef double* out = writable(result)
        cdef double[3] curved, product, rest
        cdef Local* at
        cdef double mean, spread, plus, minus
        cdef Py_ssize_t k, i
        for k in range(self.count):
            at = &self.local[k]
            second_order(at, self.s + 3 * k, dx + 3 * k, ds + 3 * k, curved)
            self.apply(k, ds + 3 * k, product)
            for i in range(3):
                product[i] = self.x[3 * k + i] + x_step * dx[3 * k + i] + s_step * (product[i] + x_step * curved[i])
            into_frame(at.frame, product, rest)
            mean = inner(rest, at.centre) / 3
            for i in range(3):
                rest[i] -= mean * at.centre[i]
            spread = sqrt(inner(rest, rest) / 2)
            plus, minus = towards(mean + spread, low, high), towards(mean - spread, low, high)
            for i in range(3):
                rest[i] = (plus + minus) / 2 * at.centre[i] + ((plus - minus) / (2 * spread) * rest[i] if spread else 0)
            combine(at.frame, rest, 1, out + 3 * k)
        return result

    def longest(self, change, bint dual, double limit):
        """By bisection, in the few cones that the step so far would leave."""
        cdef const double* point = self.s if dual else self.x
        cdef const double* changes = floats(change)
        cdef double low, middle
        cdef Py_ssize_t k
        for k in range(self.count):
            if not stays(point + 3 * k, changes + 3 * k, limit, self.alphas[k], dual):
                low = 0
                for _ in range(MOST_STEPS):
                    middle = (low + limit) / 2
                    if stays(point + 3 * k, changes + 3 * k, middle, self.alphas[k], dual):
                        low = middle
                    else:
                        limit = middle
                    if limit - low <= STEP_PRECISION * limit:
                        break
                limit = low or limit
        return limit


cdef inline bint stays(const double* v, const double* change, double step, double alpha, bint dual) noexcept nogil:
    cdef double[3] moved = [v[0] + step * change[0], v[1] + step * change[1], v[2] + step * change[2]]
    return inside(moved, alpha, dual)
