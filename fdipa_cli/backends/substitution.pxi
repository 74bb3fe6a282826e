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
    cdef const Supernode* node
    cdef const double* a
    cdef const int* rows
    cdef Py_ssize_t s, i, j, first, height
    cdef double u, v
    for s in range(f.parts[part], f.parts[part + 1]):
        node = &f.nodes[s]
        a, rows, first, height, j = node.panel, node.rows, node.first, node.height, 0
        if node.width > 1:
            if is_wide(node):
                forward_wide(node, is_split(node, part), x, gathered, threads)
                continue
            while j + 1 < node.width:
                x[first + j] = u = x[first + j] * reciprocals[first + j]
                x[first + j + 1] = v = (x[first + j + 1] - u * a[j + 1]) * reciprocals[first + j + 1]
                for i in range(j + 2, height):
                    x[rows[i]] -= u * a[i] + v * a[i + height]
                a += 2 * height
                j += 2
            if j == node.width:
                continue
        x[first + j] = u = x[first + j] * reciprocals[first + j]
        for i in range(j + 1, height):
            x[rows[i]] -= u * a[i]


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
    cdef const Supernode* node
    cdef const double* a
    cdef const int* rows
    cdef Py_ssize_t s, i, j, first, height
    cdef double u, v
    for s in range(f.parts[part + 1] - 1, f.parts[part] - 1, -1):
        node = &f.nodes[s]
        rows, first, height, j = node.rows, node.first, node.height, node.width - 1
        if j:
            if is_wide(node):
                backward_wide(node, is_split(node, part), x, gathered, threads)
                continue
            while j > 0:
                a, u, v = node.panel + j * height, node.sign * x[first + j], node.sign * x[first + j - 1]
                for i in range(height - 1, j, -1):
                    u -= a[i] * x[rows[i]]
                    v -= a[i - height] * x[rows[i]]
                x[first + j] = u = u * reciprocals[first + j]
                x[first + j - 1] = (v - u * a[j - height]) * reciprocals[first + j - 1]
                j -= 2
            if j:
                continue
        a, u = node.panel, node.sign * x[first]
        for i in range(height - 1, 0, -1):
            u -= a[i] * x[rows[i]]
        x[first] = u * reciprocals[first]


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
