# The nonnegative orthant: fused vector loops for the steps along a direction.

cdef enum:
    RUN = 32  # Entries that are screened at once.
    LANES = 8  # Partial sums that are kept side by side, and the weights of a correction that are tried at once.

#: A step ends where its blocking product is this part of the mean, within these fractions of the way to the boundary.
cdef double BLOCKING_FRACTION = 0.1, LEAST_FRACTION = 0.9, GREATEST_FRACTION = 1 - 1e-6
#: The weights that a correction may have, in order of preference.
cdef double[LANES] WEIGHTS = [1, 1.2, 1.5, 2, 0.75, 0.5, 0.25, 0]


cdef wide_void find_blocking(const double* point, const double* change, int count, int* blocking) noexcept nogil:
    """Few entries shorten the step, so a run of them is looked at only if some sign bit says so."""
    cdef double step = 1e300, value
    cdef int64_t bits, signs
    cdef int first = 0, j
    blocking[0] = -1
    while first < count:
        signs = -1
        if first + RUN <= count:
            signs = 0
            for j in range(RUN):
                value = point[first + j] + step * change[first + j]
                memcpy(&bits, &value, 8)
                signs |= bits
        if signs < 0:
            for j in range(first, min(first + RUN, count)):
                if point[j] + step * change[j] < 0:
                    step, blocking[0] = -point[j] / change[j], j
        first += RUN


cdef double longest_step(const double* point, const double* change, int count, int* blocking) noexcept:
    """The step at which the first entry reaches 0, and that entry (or -1)."""
    find_blocking(point, change, count, blocking)
    return -point[blocking[0]] / change[blocking[0]] if blocking[0] >= 0 else INFINITY


cdef wide_void shorten(
    const double* point, const double* change, const double* correction, int count, const double* weights,
    double* steps,
) noexcept nogil:
    """Cut steps[k] to the boundary along change + weights[k]·correction, screening runs as `find_blocking` does."""
    cdef double[LANES] own, ways
    cdef double value
    cdef int64_t bits, signs
    cdef int first = 0, j, k, end
    for k in range(LANES):
        own[k], ways[k] = steps[k], steps[k] * weights[k]
    while first < count:
        signs, end = 0, min(first + RUN, count)
        for j in range(first, end):
            for k in range(LANES):
                value = point[j] + own[k] * change[j] + ways[k] * correction[j]
                memcpy(&bits, &value, 8)
                signs |= bits
        if signs < 0:
            for j in range(first, end):
                for k in range(LANES):
                    value = change[j] + weights[k] * correction[j]
                    own[k] = -point[j] / value if point[j] + own[k] * value < 0 else own[k]
            for k in range(LANES):
                ways[k] = own[k] * weights[k]
        first = end
    for k in range(LANES):
        steps[k] = own[k]


cdef struct Moved:
    const double* s
    const double* x
    const double* ds
    const double* dx
    double step, multiplier_step


cdef inline double product_after(Moved p, Py_ssize_t j) noexcept nogil:
    return (p.x[j] + p.multiplier_step * p.dx[j]) * (p.s[j] + p.step * p.ds[j])


cdef wide_void sum_products(Moved p, Py_ssize_t count, double* total) noexcept nogil:
    cdef double[LANES] sums = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef Py_ssize_t first = 0, k
    while first + LANES <= count:
        for k in range(LANES):
            sums[k] += product_after(p, first + k)
        first += LANES
    total[0] = ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]))
    for k in range(first, count):
        total[0] += product_after(p, k)


cdef wide_void fill_centring(Moved p, Py_ssize_t count, double low, double high, double* out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count):
        out[j] = towards(product_after(p, j), low, high)


cdef (double, double) mehrotra_steps(Moved p, int count) noexcept:
    """Mehrotra's rule for the two step lengths."""
    cdef const double* values[2]
    cdef const double* changes[2]
    cdef double longest[2]
    cdef double steps[2]
    cdef int blocking[2]
    cdef int side, j
    cdef double fraction, product, wanted
    values[0], values[1], changes[0], changes[1] = p.s, p.x, p.ds, p.dx
    for side in range(2):
        longest[side] = longest_step(values[side], changes[side], count, &blocking[side])
    p.step, p.multiplier_step = min(1.0, longest[0]), min(1.0, longest[1])
    sum_products(p, count, &wanted)
    wanted *= BLOCKING_FRACTION / max(count, 1)
    for side in range(2):
        fraction, j = GREATEST_FRACTION, blocking[side]
        if j >= 0:
            product = values[side][j] * (values[1 - side][j] + min(1.0, longest[1 - side]) * changes[1 - side][j])
            fraction = min(max(1 - wanted / product if product > 0 else 0, LEAST_FRACTION), fraction)
        steps[side] = min(1.0, fraction * longest[side])
    return steps[0], steps[1]
