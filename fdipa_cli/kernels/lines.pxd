# Loops over one vector. Inlined in a `wide_void` function, they use its vector units.

cdef inline void add_scaled(Py_ssize_t n, double alpha, const double* x, double* y) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        y[i] += alpha * x[i]


cdef inline double inner(Py_ssize_t n, const double* x, const double* y) noexcept nogil:
    """With sixteen sums side by side, since the compiler may not reorder one."""
    cdef double sums[16]
    cdef double total = 0
    cdef Py_ssize_t i = 0, lane
    if n >= 16:
        for lane in range(16):
            sums[lane] = 0
        while i + 16 <= n:
            for lane in range(16):
                sums[lane] += x[i + lane] * y[i + lane]
            i += 16
        for lane in range(4):
            total += (sums[lane] + sums[lane + 8]) + (sums[lane + 4] + sums[lane + 12])
    for i in range(i, n):
        total += x[i] * y[i]
    return total
