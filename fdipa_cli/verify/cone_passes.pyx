"""The passes of a cone program's check over its cones. cones.py says how a vector is judged.

`cones` is a model's `ConeList`. A routine for one cone gets that cone's rows of each vector. It returns the miss and
fills in the move, which it leaves at 0 for a vector that is clearly inside.
"""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, M_SQRT2, exp, fabs, hypot, isfinite, log, pow, sqrt
from libc.stdint cimport int64_t

from fdipa_cli.kernels.accurate cimport accumulate
from fdipa_cli.kernels.pair cimport Pair, exact_sum
from fdipa_cli.kernels.views cimport data_of, empty, floats, ints, of_type, writable, zeros
from fdipa_cli.verify.linear_passes cimport least, most, sized

from fdipa_cli.model import conic
from fdipa_cli.verify import measures

cnp.import_array()

cdef int NONNEGATIVE = conic.NONNEGATIVE, SECOND_ORDER = conic.SECOND_ORDER, ROTATED = conic.ROTATED
cdef int EXPONENTIAL = conic.EXPONENTIAL, POWER = conic.POWER
cdef double DOUBT = measures.CONE_DOUBT
# A unit step along the exponential cone's axis, (−1, 1, 1), makes up for any move of this length.
cdef double INRADIUS = 0.25


cdef struct Cones:
    Py_ssize_t count, rows
    const int* kinds
    const int64_t* starts
    const double* parameters


cdef Cones cones_of(cones) except *:
    cdef Cones c
    c.count, c.kinds, c.parameters = len(cones.kinds), ints(cones.kinds), floats(cones.parameters)
    c.starts = <int64_t*>data_of(cones.starts, cnp.NPY_INT64, cnp.NPY_ARRAY_C_CONTIGUOUS)
    c.rows = c.starts[c.count]
    return c


def as_rows(cones, rhs_array):
    """The lower bounds of rows that are equalities unless they are nonnegative; and which rows are in curved cones."""
    cdef Cones c = cones_of(cones)
    cdef const double* rhs = sized(rhs_array, c.rows)
    result = empty(c.rows), of_type(c.rows, cnp.NPY_BOOL)
    cdef double* lower = writable(result[0])
    cdef char* curved = <char*>cnp.PyArray_DATA(result[1])
    cdef Py_ssize_t k, i
    for k in range(c.count):
        for i in range(c.starts[k], c.starts[k + 1]):
            lower[i], curved[i] = -INFINITY if c.kinds[k] == NONNEGATIVE else rhs[i], c.kinds[k] >= SECOND_ORDER
    return result


def exact_slack(cones, rhs_array, tuple product, Py_ssize_t width):
    """rhs − A·x as a sum of two vectors, and the size of its terms. A has `width` columns.

    What even the two could lose is taken off the head of each second-order cone.
    """
    cdef Cones c = cones_of(cones)
    cdef const double* rhs = sized(rhs_array, c.rows)
    cdef const double* high = sized(product[0], c.rows)
    cdef const double* low = sized(product[1], c.rows)
    cdef const double* given = sized(product[2], c.rows)
    result = empty(c.rows), empty(c.rows), empty(c.rows)
    cdef double* slack = writable(result[0])
    cdef double* rest = writable(result[1])
    cdef double* terms = writable(result[2])
    cdef Py_ssize_t k, i
    cdef Pair value
    cdef double total
    for k in range(c.count):
        total = 0
        for i in range(c.starts[k], c.starts[k + 1]):
            value = exact_sum(rhs[i], -high[i])
            value = exact_sum(value.high, value.low - low[i])
            slack[i], rest[i], terms[i] = value.high, value.low, given[i] + fabs(rhs[i])
            total += terms[i]
        if c.kinds[k] == SECOND_ORDER:
            rest[c.starts[k]] -= width * (DBL_EPSILON * DBL_EPSILON) * total
    return result


def moved_duals(z_array, move_array, double unit):
    """z + move as a sum of two vectors, and the largest move as a fraction of unit + |z|."""
    cdef Py_ssize_t i, rows = len(z_array)
    cdef const double* z = floats(z_array)
    cdef const double* move = sized(move_array, rows)
    moved_array, lost_array = empty(rows), empty(rows)
    cdef double* moved = writable(moved_array)
    cdef double* lost = writable(lost_array)
    cdef double worst = 0
    cdef Pair value
    for i in range(rows):
        value = exact_sum(z[i], move[i])
        moved[i], lost[i], worst = value.high, value.low, most(worst, fabs(move[i] / (unit + fabs(z[i]))))
    return moved_array, lost_array, worst


def cone_gap(cones, rhs_array, tuple slacks, move_array, tuple duals):
    """What the curved cones add to the gap, and the total size of its terms. `slacks` and `duals` are sums of two.

    Each cone has three terms: z times the slack after its move, what that move is worth, and what the reduced costs
    lack because they were formed without the low part of z.
    """
    cdef Cones c = cones_of(cones)
    cdef const double* rhs = sized(rhs_array, c.rows)
    cdef const double* slack = sized(slacks[0], c.rows)
    cdef const double* rest = sized(slacks[1], c.rows)
    cdef const double* move = sized(move_array, c.rows)
    cdef const double* z = sized(duals[0], c.rows)
    cdef const double* lost = sized(duals[1], c.rows)
    cdef double high, low, small, moved, unseen, inside, gap = 0, worth = 0
    cdef Py_ssize_t k, i
    for k in range(c.count):
        if c.kinds[k] >= SECOND_ORDER:
            high = low = small = moved = unseen = 0
            for i in range(c.starts[k], c.starts[k + 1]):
                accumulate(&high, &low, z[i], slack[i])
                small += z[i] * rest[i] + lost[i] * slack[i]
                moved += z[i] * move[i]
                unseen += lost[i] * (rhs[i] - slack[i])
            inside = high + low + small + moved
            gap += inside - moved + unseen
            worth += fabs(inside) + fabs(moved) + fabs(unseen)
    return gap, worth


def shortfall(cones, bint dual, vector_array, sizes_array, rest_array):
    """Each cone's miss, the move, and whether semidefinite cones are left to do. None if the vector is not finite."""
    cdef Cones c = cones_of(cones)
    cdef const double* v = sized(vector_array, c.rows)
    cdef const double* sizes = sized(sizes_array, c.rows)
    cdef const double* rest = NULL
    if rest_array is not None:
        rest = sized(rest_array, c.rows)
    cdef Py_ssize_t k, i, n
    for i in range(c.rows):
        if not isfinite(v[i]):
            return None
    misses_array, move_array = zeros(c.count), zeros(c.rows)
    cdef double* misses = writable(misses_array)
    cdef double* move = writable(move_array)
    cdef double alpha, factor
    cdef bint left = False
    for k in range(c.count):
        i, n = c.starts[k], c.starts[k + 1] - c.starts[k]
        if c.kinds[k] == SECOND_ORDER and rest:
            misses[k] = exact_second_order(n, v + i, rest + i, sizes + i, move + i)
        elif c.kinds[k] == SECOND_ORDER:
            misses[k] = second_order(n, v + i, sizes + i, move + i)
        elif c.kinds[k] == ROTATED:
            misses[k] = geometric_mean(n, 0.5, M_SQRT2, v + i, sizes + i, move + i)
        elif c.kinds[k] == POWER:
            alpha = c.parameters[k]
            factor = pow(alpha, -alpha) * pow(1 - alpha, alpha - 1) if dual else 1
            misses[k] = geometric_mean(n, alpha, factor, v + i, sizes + i, move + i)
        elif c.kinds[k] == EXPONENTIAL:
            misses[k] = exponential(dual, v + i, sizes + i, move + i)
        elif c.kinds[k] > NONNEGATIVE:
            left = True
    return misses_array, move_array, left


cdef double length(Py_ssize_t n, const double* v, Py_ssize_t without) noexcept:
    """The length of v without one entry, or −1 for none, safe from overflow and with its doubt added."""
    cdef double top = 0, total = 0
    cdef Py_ssize_t i
    for i in range(n):
        if i != without:
            top = max(top, fabs(v[i]))
    for i in range(n if top else 0):
        if i != without:
            total += (v[i] / top) * (v[i] / top)
    return top * sqrt(total) * (1 + DOUBT)


cdef double least_move(
    Py_ssize_t n, Py_ssize_t heads, const double* v, const double* sizes, double shrinking, const double* growth,
    double* move,
) noexcept:
    """In a cone whose first rows, the heads, bound the length of the others, the tail.

    Negative heads become 0. Then the tail shrinks by the given fraction, or one head has its growth.
    """
    cdef double miss = 0
    cdef Py_ssize_t i, growing = -1
    for i in range(heads, n):
        miss = most(miss, fabs(v[i] / sizes[i]))
    miss *= shrinking
    for i in range(heads):
        if miss == miss and not growth[i] / sizes[i] >= miss:
            growing, miss = i, growth[i] / sizes[i]
    for i in range(heads):
        move[i] = max(-v[i], 0) + (growth[i] if i == growing else 0)
        miss = most(miss, move[i] / sizes[i])
    for i in range(heads, n if growing < 0 else 0):
        move[i] = -shrinking * v[i]
    return miss


cdef double second_order(Py_ssize_t n, const double* v, const double* sizes, double* move) noexcept:
    cdef double head = max(v[0], 0), tail = length(n - 1, v + 1, -1), shrinking = 0, growth = 0
    if tail > head:
        shrinking, growth = 1 - head / tail, most(tail - head, DOUBT * head)
    elif v[0] >= 0:
        return 0
    return least_move(n, 1, v, sizes, shrinking, &growth, move)


cdef double exact_second_order(
    Py_ssize_t n, const double* v, const double* rest, const double* sizes, double* move
) noexcept:
    """That of v + rest. With the tail's largest entry a and the others w, its length is |a| + ‖w‖²/(length + |a|).

    The head minus |a| is then formed without rounding, and only the second term is in doubt.
    """
    cdef double top = 0, beyond = 0
    cdef Py_ssize_t i, place = 0
    for i in range(1, n):
        if fabs(v[i]) >= top:
            place, top, beyond = i, fabs(v[i]), -rest[i] if v[i] < 0 else rest[i]
    cdef double others = length(n - 1, v + 1, place - 1), tail = hypot(top, others)
    cdef double room = (max(v[0], 0) - top) + (rest[0] - beyond)
    cdef double excess = (others * (others / (tail + top)) if others > 0 else 0) - room + DOUBT * fabs(room)
    excess = most(excess, 0) if isfinite(tail + top) else INFINITY
    if excess == 0 and v[0] >= 0:
        return 0
    return least_move(n, 1, v, sizes, least(excess / tail, 1) if excess > 0 else 0, &excess, move)


cdef inline double power(double base, double exponent) noexcept:
    return sqrt(base) if exponent == 0.5 else pow(base, exponent)


cdef double geometric_mean(
    Py_ssize_t n, double alpha, double factor, const double* v, const double* sizes, double* move
) noexcept:
    """factor·v₀^alpha·v₁^(1 − alpha) bounds the tail's length: power cones, their duals, and rotated cones."""
    cdef double first = max(v[0], 0), second = max(v[1], 0), tail = length(n - 2, v + 2, -1), shrinking = 0
    cdef double one = power(first, alpha), other = power(second, 1 - alpha), limit = factor * (one * other)
    cdef double[2] growth = [0, 0]
    if tail > limit:
        shrinking = 1 - limit / tail
        growth[0] = most(most(pow(tail / factor / other, 1 / alpha), DBL_MIN) - first, DOUBT * first)
        growth[1] = most(most(pow(tail / factor / one, 1 / (1 - alpha)), DBL_MIN) - second, DOUBT * second)
    elif v[0] >= 0 and v[1] >= 0:
        return 0
    return least_move(n, 2, v, sizes, shrinking, growth, move)


cdef double exponential(bint dual, const double* given, const double* sizes, double* move) noexcept:
    """u ≤ v·log(w/v). The dual cone holds the (u, v, w) for which (u − v, −u, w) lies in this one.

    The point goes to the face on which v is 0, or u falls, or w rises.
    """
    cdef double u = given[0] - given[1] if dual else given[0], v = -given[0] if dual else given[1], w = given[2]
    cdef double excess = INFINITY, best = INFINITY, miss
    u += DOUBT * (fabs(u) + fabs(v))
    if v > 0 and w > 0:
        excess = u - v * (log(w / v) if 0 < w / v < INFINITY else log(w) - log(v))
    if excess <= 0:
        return 0
    cdef double rise = most(most(v * exp(u / v), DBL_MIN) - w, DOUBT * w) if v > 0 else INFINITY
    cdef double[3][3] moves = [[-most(u, 0), -v, most(-w, 0)], [-excess, 0, 0], [0, 0, rise]]
    cdef Py_ssize_t k, chosen = 0
    for k in range(3):
        if dual:
            moves[k][0], moves[k][1] = -moves[k][1], -moves[k][0] - moves[k][1]
        miss = most(most(fabs(moves[k][0]) / sizes[0], fabs(moves[k][1]) / sizes[1]), fabs(moves[k][2]) / sizes[2])
        if miss < best:
            chosen, best = k, miss
    move[0], move[1], move[2] = moves[chosen][0], moves[chosen][1], moves[chosen][2]
    return best / INRADIUS
