# The loops over the columns first ≤ j < end. A pass runs several of them on one chunk while that is in the cache.
# A loop that works on a copy of the pass need not load its numbers again after every store.

cdef extern from *:
    """
    #define NOISE 4e-16
    #define HARMLESS 0.1
    #define TINY 1e-30
    """
    # Constants of C, which no store can change. The rounding error of a sum, as a fraction of its terms:
    const double NOISE
    # An error in a column's equation does no harm below this fraction of its slack.
    const double HARMLESS
    # Stands for 0 in a divisor.
    const double TINY

cdef enum:
    CHUNK = 1024

cdef enum:
    MEASURE = 1
    LINEARISE = 2
    SIDE = 4
    REDUCE = 8
    STEP = 16
    IMAGE = 32
    EXPAND = 64
    CURVE = 128


cdef struct Pass:
    int loops
    # The problem. The second half of a pass starts at the column `middle`. A point has `entries` columns.
    int height, width, boxed, signed_end, linear, entries, middle
    const int* starts
    const int* rows
    const double* values
    const double* cost
    const double* upper
    # P, as far as the pass applies it.
    int quadratic_width
    const int* quadratic_starts
    const int* quadratic_rows
    const double* quadratic_values
    # The point, and the system there.
    const double* x
    const double* y
    const double* slack
    const double* multiplier
    const double* curvature
    double* residual
    double* shift
    double* noise
    double* weights
    double* theta
    double* reciprocals
    double* strictness
    double column_goal, stability, clear
    # One solve.
    const double* target
    double of_residual, of_shift
    const int* kept_out
    int kept_count
    const double* solution
    double* side
    double* step
    double* image
    double* out
    # For each half: where it sums into the rows, and the worst errors that it has seen.
    double* sums[2]
    double* terms[2]
    double worst[2][2]


cdef void run_half(void* data, int half) noexcept nogil:
    cdef Pass* shared = <Pass*>data
    cdef const Pass* p = shared
    cdef int first = p.middle if half else 0, last = p.width if half else p.middle, end
    cdef double worst[2]
    worst[0] = worst[1] = 0
    if half and p.loops & (MEASURE | REDUCE | IMAGE):
        memset(p.sums[1], 0, (2 if p.loops & MEASURE else 1) * p.height * sizeof(double))
    while first < last:
        end = min(first + CHUNK, last)
        if p.loops & MEASURE:
            measure(p, first, end, p.sums[half], p.terms[half], worst)
        if p.loops & LINEARISE and first < p.linear:
            linearise(p, first, min(end, p.linear))
        if p.loops & SIDE:
            fill_side(p, first, end)
        if p.loops & REDUCE:
            reduce(p, first, end, p.sums[half])
        if p.loops & STEP:
            fill_step(p, first, end)
        if p.loops & CURVE:
            subtract_quadratic(p, first, min(end, p.quadratic_width))
        if p.loops & IMAGE:
            add_image(p, first, end, p.sums[half])
            raise_to_error(p, p.height + first, p.height + end, worst)
        if p.loops & EXPAND and first < p.linear:
            expand(p, first, min(end, p.linear))
        first = end
    shared.worst[half][0], shared.worst[half][1] = worst[0], worst[1]


cdef void measure(
    const Pass* p, Py_ssize_t first, Py_ssize_t end, double* sums, double* sizes, double* worst
) noexcept nogil:
    """The worst errors are the residual's and the shift's, beyond their noise. Outside the orthant they are infinite.

    P·x goes into `out`.
    """
    cdef Py_ssize_t j, q, boxed = p.boxed
    cdef double total, terms, term, own, most_residual = worst[0], most_shift = worst[1]
    cdef bint inside = True
    for j in range(first, min(end, boxed)):
        inside &= (p.slack[j] > 0) & (p.multiplier[j] > 0)
    for j in range(boxed + first, boxed + min(end, p.signed_end)):
        inside &= (p.slack[j] > 0) & (p.multiplier[j] > 0)
    for j in range(first, end):
        total, terms, own = 0, fabs(p.cost[j]), p.x[j]
        if j < p.quadratic_width:
            for q in range(p.quadratic_starts[j], p.quadratic_starts[j + 1]):
                term = p.quadratic_values[q] * p.x[p.quadratic_rows[q]]
                total += term
                terms += fabs(term)
            p.out[j] = total
        total += p.cost[j]
        for q in range(p.starts[j], p.starts[j + 1]):
            term = p.values[q] * p.y[p.rows[q]]
            total -= term
            terms += fabs(term)
            term = p.values[q] * own
            sums[p.rows[q]] += term
            sizes[p.rows[q]] += fabs(term)
        if j < boxed:
            total += p.slack[j]
            terms += p.slack[j]
            term = p.upper[j] - own - p.multiplier[j]
            p.shift[j], p.residual[p.height + j] = 0, term if fabs(term) > NOISE * p.multiplier[j] else 0
            most_residual = max(most_residual, fabs(term) - NOISE * (p.upper[j] + fabs(own)))
        p.shift[boxed + j], p.noise[p.height + j] = p.slack[boxed + j] - total, NOISE * terms
        most_shift = max(most_shift, fabs(p.slack[boxed + j] - total) - NOISE * terms)
    worst[0], worst[1] = most_residual, most_shift if inside else INFINITY


cdef wide_void linearise(const Pass* shared, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Pass p = shared[0]
    cdef Py_ssize_t j, boxed = p.boxed
    cdef const double* noise = p.noise + p.height
    cdef double* room = p.strictness + p.height
    cdef double size
    for j in range(boxed + first, boxed + min(end, p.signed_end)):
        p.reciprocals[j] = 1 / p.multiplier[j]
    for j in range(first, min(end, p.signed_end)):
        p.theta[j], room[j] = p.slack[boxed + j] * p.reciprocals[boxed + j], p.slack[boxed + j]
    for j in range(max(first, p.signed_end), end):
        p.theta[j] = room[j] = 0
    for j in range(first, min(end, boxed)):
        p.reciprocals[j] = 1 / p.multiplier[j]
        p.theta[j] += p.slack[j] * p.reciprocals[j]
        room[j] = max(room[j], p.slack[j])
    for j in range(first, end):
        size = 1 / (1 + fabs(p.x[j]))
        p.theta[j] += (noise[j] + NOISE) * size
        p.weights[j] = 1 / max(p.theta[j], TINY, p.stability * size * size)
        room[j] = 1 / max(p.column_goal, HARMLESS * room[j], 2 * noise[j])
    for j in range(first, end if p.curvature else first):
        p.weights[j] = min(p.weights[j], 1 / (p.theta[j] + p.curvature[j]))


cdef wide_void fill_side(const Pass* shared, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Pass p = shared[0]
    cdef Py_ssize_t j, boxed = p.boxed
    cdef const double* shift = p.shift + boxed
    cdef double* g = p.side + p.height
    for j in range(first, min(end, p.signed_end)):
        g[j] = -p.of_shift * shift[j] - p.target[boxed + j] * p.reciprocals[boxed + j]
    for j in range(max(first, p.signed_end), min(end, p.linear)):
        g[j] = -p.of_shift * shift[j]
    for j in range(max(first, p.linear), end):
        g[j] = 0
    for j in range(first, min(end, boxed)):
        g[j] += (p.target[j] - p.slack[j] * p.of_residual * p.residual[p.height + j]) * p.reciprocals[j]


cdef inline int kept_before(const Pass* p, int column) noexcept nogil:
    cdef int low = 0, high = p.kept_count, middle
    while low < high:
        middle = (low + high) // 2
        if p.kept_out[middle] < column:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline void reduce(const Pass* p, int first, int end, double* sums) noexcept nogil:
    cdef Py_ssize_t j, q, k, stop, last = kept_before(p, end)
    cdef const double* g = p.side + p.height
    cdef double weight
    for k in range(kept_before(p, first), last + 1):
        stop = p.kept_out[k] if k < last else end
        for j in range(first, stop):
            weight = p.weights[j] * g[j]
            if weight != 0:
                for q in range(p.starts[j], p.starts[j + 1]):
                    sums[p.rows[q]] += p.values[q] * weight
        if k < last:
            p.out[p.height + k], first = g[stop], stop + 1


cdef inline void fill_step(const Pass* p, int first, int end) noexcept nogil:
    """Δx from the back end's solution, and the image in the columns, which may overwrite the side."""
    cdef Py_ssize_t j, q, k
    cdef double* dx = p.step + p.height
    cdef double* columns = p.image + p.height
    cdef double total
    for j in range(first, end):
        total = 0
        for q in range(p.starts[j], p.starts[j + 1]):
            total += p.values[q] * p.solution[p.rows[q]]
        dx[j] = p.weights[j] * (total - p.side[p.height + j])
        columns[j] = total
    for k in range(kept_before(p, first), kept_before(p, end)):
        dx[p.kept_out[k]] = p.solution[p.height + k]
    for j in range(first, end):
        columns[j] -= p.theta[j] * dx[j]


cdef inline void subtract_quadratic(const Pass* p, int first, int end) noexcept nogil:
    """Take P·Δx from the image in the columns."""
    cdef Py_ssize_t j, q
    cdef const double* dx = p.step + p.height
    cdef double total
    for j in range(first, end):
        total = 0
        for q in range(p.quadratic_starts[j], p.quadratic_starts[j + 1]):
            total += p.quadratic_values[q] * dx[p.quadratic_rows[q]]
        p.image[p.height + j] -= total


cdef inline void add_image(const Pass* p, int first, int end, double* sums) noexcept nogil:
    cdef Py_ssize_t j, q
    cdef double change
    for j in range(first, end):
        change = p.step[p.height + j]
        for q in range(p.starts[j], p.starts[j + 1]):
            sums[p.rows[q]] += p.values[q] * change


cdef wide_void raise_to_error(const Pass* p, Py_ssize_t first, Py_ssize_t end, double* worst) noexcept nogil:
    """Raise `worst` to the error of these equations, counted from the first row's. Sizes are ordered as their bits."""
    cdef Py_ssize_t j
    cdef int64_t bits, most
    cdef double error
    memcpy(&most, worst, 8)
    for j in range(first, end):
        error = (p.side[j] - p.image[j]) * p.strictness[j]
        memcpy(&bits, &error, 8)
        most = max(most, bits & INT64_MAX)
    memcpy(&error, &most, 8)
    worst[0] = error if error == error else INFINITY


cdef wide_void expand(const Pass* shared, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef Pass p = shared[0]
    cdef Py_ssize_t j, boxed = p.boxed, height = p.height
    cdef double* dw = p.out + height + boxed
    cdef double* ds = dw + boxed
    cdef double* du = ds + p.entries
    cdef const double* dx = p.step + height
    cdef const double* w = p.slack
    cdef const double* s = w + boxed
    cdef const double* shift = p.shift + boxed
    cdef const double* image = p.image + height
    cdef const double* noise = p.noise + height
    cdef double miss, lower, upper
    memcpy(du + boxed + first, dx + first, (end - first) * sizeof(double))
    for j in range(first, min(end, boxed)):
        du[j] = p.of_residual * p.residual[height + j] - dx[j]
        lower = (p.target[boxed + j] - s[j] * dx[j]) * p.reciprocals[boxed + j]
        upper = (p.target[j] - w[j] * du[j]) * p.reciprocals[j]
        miss = -p.of_shift * shift[j] - image[j] - p.theta[j] * dx[j] - (lower - upper)
        miss = taken(miss, max(s[j], w[j]), p.clear * noise[j])
        ds[j] = lower + (0 if w[j] > s[j] else miss)
        dw[j] = p.out[height + j] = upper - (miss if w[j] > s[j] else 0)
    for j in range(max(first, boxed), min(end, p.signed_end)):
        lower = (p.target[boxed + j] - s[j] * dx[j]) * p.reciprocals[boxed + j]
        miss = -p.of_shift * shift[j] - image[j] - p.theta[j] * dx[j] - lower
        ds[j] = lower + taken(miss, s[j], p.clear * noise[j])
    for j in range(max(first, p.signed_end), end):
        ds[j] = 0


cdef inline double taken(double miss, double slack, double clear) noexcept nogil:
    return miss if (fabs(miss) <= HARMLESS * slack) | (fabs(miss) > clear) else 0
