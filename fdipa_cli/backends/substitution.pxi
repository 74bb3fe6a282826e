# Solves with the factor. Each half has its own x. Work is split by its size alone, so threads change no bit.

cdef enum:
    SOLVE_BY_HAND = 60  # Entries below which a supernode is solved without a call.
    SPLIT_FROM = 24000  # Entries below its triangle from which two threads share a panel of the top.


cdef struct Solve:
    const Factor* f
    const double* rhs
    double* out
    int given


cdef struct PanelProduct:
    bint transposed
    int height, width, lda
    const double* a
    const double* x
    double* out


cdef void substitute(const Solve* solve, int threads) noexcept nogil:
    cdef const Factor* f = solve.f
    cdef int top = f.nodes[f.parts[2]].first, k
    cdef double* x = f.xs
    cdef double* other = f.xs + f.size
    if top:
        crew.in_halves(forward_half, <void*>solve, threads)
        for k in range(top, f.size):
            x[k] = entry(solve[0], k) + (x[k] + other[k])
    else:
        for k in range(f.size):
            x[k] = entry(solve[0], k)
    forward(f, 2, x, f.gathered, threads)
    backward(f, 2, x, f.gathered, threads)
    for k in range(top, f.size):
        solve.out[f.order[k]] = other[k] = x[k]
    if top:
        crew.in_halves(backward_half, <void*>solve, threads)


cdef inline double entry(Solve solve, int k) noexcept nogil:
    return solve.rhs[solve.f.order[k]] if solve.f.order[k] < solve.given else 0


cdef void forward_half(void* data, int half) noexcept nogil:
    cdef Solve solve = (<Solve*>data)[0]
    cdef const Factor* f = solve.f
    cdef double* x = f.xs + half * <int64_t>f.size
    cdef int k
    for k in range(f.nodes[f.parts[half]].first, f.nodes[f.parts[half + 1]].first):
        x[k] = entry(solve, k)
    for k in range(f.nodes[f.parts[2]].first, f.size):
        x[k] = 0
    forward(f, half, x, f.gathered + half * (f.tallest + 16), 1)


cdef void backward_half(void* data, int half) noexcept nogil:
    cdef Solve solve = (<Solve*>data)[0]
    cdef const Factor* f = solve.f
    cdef double* x = f.xs + half * <int64_t>f.size
    cdef int k
    backward(f, half, x, f.gathered + half * (f.tallest + 16), 1)
    for k in range(f.nodes[f.parts[half]].first, f.nodes[f.parts[half + 1]].first):
        solve.out[f.order[k]] = x[k]


cdef void multiply_half(void* data, int half) noexcept nogil:
    """out ← a·x, or else out −= a'·x."""
    cdef PanelProduct* p = <PanelProduct*>data
    cdef int count = p.width if p.transposed else p.height, middle = count // 16 * 8, first = half * middle
    count = count - middle if half else middle
    if p.transposed:
        blas.gemv(b"T", p.height, count, -1, p.a + <int64_t>first * p.lda, p.lda, p.x, 1, p.out + first)
    else:
        blas.gemv(b"N", count, p.width, 1, p.a + first, p.lda, p.x, 0, p.out + first)


cdef inline bint is_wide(const Supernode* node) noexcept nogil:
    return node.width > 3 and <int64_t>node.height * node.width > SOLVE_BY_HAND


cdef inline bint is_split(const Supernode* node, int part) noexcept nogil:
    return part == 2 and <int64_t>(node.height - node.width) * node.width >= SPLIT_FROM


cdef void forward(const Factor* f, int part, double* x, double* gathered, int threads) noexcept nogil:
    """x ← L⁻¹·x, for the columns of one part."""
    cdef const double* reciprocals = f.reciprocals
    cdef const Supernode* node = f.nodes + f.parts[part]
    cdef const Supernode* end = f.nodes + f.parts[part + 1]
    cdef Py_ssize_t i
    cdef double u, value
    while node < end:
        if node.width == 1:
            value = x[node.first]
            while node.chained:
                x[node.first] = u = value * reciprocals[node.first]
                value = x[node.first + 1] - u * node.panel[1]
                for i in range(2, node.height):
                    x[node.rows[i]] -= u * node.panel[i]
                node += 1
            x[node.first] = u = value * reciprocals[node.first]
            for i in range(1, node.height):
                x[node.rows[i]] -= u * node.panel[i]
        elif is_wide(node):
            forward_wide(node, is_split(node, part), x, gathered, threads)
        else:
            forward_narrow(node[0], reciprocals + node.first, x)
        node += 1


cdef inline void forward_narrow(Supernode node, const double* reciprocals, double* x) noexcept nogil:
    """Two columns at a time."""
    cdef const double* a = node.panel
    cdef double* own = x + node.first
    cdef Py_ssize_t i, j = 0, height = node.height
    cdef double u, v
    while j + 1 < node.width:
        own[j] = u = own[j] * reciprocals[j]
        own[j + 1] = v = (own[j + 1] - u * a[j + 1]) * reciprocals[j + 1]
        for i in range(j + 2, height):
            x[node.rows[i]] -= u * a[i] + v * a[i + height]
        a, j = a + 2 * height, j + 2
    if j < node.width:
        own[j] = u = own[j] * reciprocals[j]
        for i in range(j + 1, height):
            x[node.rows[i]] -= u * a[i]


cdef void forward_wide(const Supernode* node, bint split, double* x, double* gathered, int threads) noexcept nogil:
    cdef const int* rows = node.rows
    cdef int height = node.height, width = node.width, i
    cdef PanelProduct product
    if split:
        dense.forward(width, width, node.panel, height, x + node.first)
        product = PanelProduct(False, height - width, width, height, node.panel + width, x + node.first, gathered)
        crew.in_halves(multiply_half, &product, threads)
        for i in range(width, height):
            x[rows[i]] -= gathered[i - width]
        return
    for i in range(height):
        gathered[i] = x[rows[i]]
    dense.forward(height, width, node.panel, height, gathered)
    for i in range(height):
        x[rows[i]] = gathered[i]


cdef void backward(const Factor* f, int part, double* x, double* gathered, int threads) noexcept nogil:
    """x ← L⁻ᵀ·diag(±1)·x, for the columns of one part. A sum ends with the nearest row, whose x is the last known."""
    cdef const double* reciprocals = f.reciprocals
    cdef const Supernode* node = f.nodes + f.parts[part + 1]
    cdef const Supernode* start = f.nodes + f.parts[part]
    cdef Py_ssize_t i
    cdef double u, value
    while node > start:
        node -= 1
        if node.width == 1:
            u = node.sign * x[node.first]
            for i in range(node.height - 1, 0, -1):
                u -= node.panel[i] * x[node.rows[i]]
            x[node.first] = value = u * reciprocals[node.first]
            while node > start and (node - 1).chained:
                node -= 1
                u = node.sign * x[node.first]
                for i in range(node.height - 1, 1, -1):
                    u -= node.panel[i] * x[node.rows[i]]
                x[node.first] = value = (u - node.panel[1] * value) * reciprocals[node.first]
        elif is_wide(node):
            backward_wide(node, is_split(node, part), x, gathered, threads)
        else:
            backward_narrow(node[0], reciprocals + node.first, x)


cdef inline void backward_narrow(Supernode node, const double* reciprocals, double* x) noexcept nogil:
    cdef double* own = x + node.first
    cdef Py_ssize_t i, j = node.width - 1, height = node.height
    cdef const double* a = node.panel + j * height
    cdef double u, v
    while j > 0:
        u, v = node.sign * own[j], node.sign * own[j - 1]
        for i in range(height - 1, j, -1):
            u -= a[i] * x[node.rows[i]]
            v -= a[i - height] * x[node.rows[i]]
        own[j] = u = u * reciprocals[j]
        own[j - 1] = (v - u * a[j - height]) * reciprocals[j - 1]
        a, j = a - 2 * height, j - 2
    if j == 0:
        u = node.sign * own[0]
        for i in range(height - 1, 0, -1):
            u -= a[i] * x[node.rows[i]]
        own[0] = u * reciprocals[0]


cdef void backward_wide(const Supernode* node, bint split, double* x, double* gathered, int threads) noexcept nogil:
    cdef int height = node.height, width = node.width, i
    cdef PanelProduct product
    for i in range(width):
        gathered[i] = node.sign * x[node.first + i]
    for i in range(width, height):
        gathered[i] = x[node.rows[i]]
    if split:
        product = PanelProduct(True, height - width, width, height, node.panel + width, gathered + width, gathered)
        crew.in_halves(multiply_half, &product, threads)
    dense.backward(width if split else height, width, node.panel, height, gathered)
    for i in range(width):
        x[node.first + i] = gathered[i]
