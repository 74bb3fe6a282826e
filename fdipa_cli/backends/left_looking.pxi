# The left-looking factorisation. The matrix is assembled straight into the panels, just before they are needed.

cdef enum:
    UPDATE_BY_HAND = 200  # Multiplications below which an update skips the matrix product and its buffer.
    ASSEMBLED_AT_ONCE = 1024  # Entries of adjacent panels: they stay in the first-level cache.
    CHECKPOINT_EVERY = 1 << 20  # Entries of the factor.


cdef bint take_tasks(Factor* f, Assembly assembly, int thread, int64_t entries) noexcept nogil:
    """From the thread's own half, then the other, then the top. Returns whether so many `entries` ended that."""
    cdef int turn, queue, task, start, end, stop, _
    cdef int* place = f.indices + thread * indices_each(f)
    cdef double* buffer = f.buffers + thread * (f.largest_panel + 8)
    for turn in range(3):
        queue = (thread + turn) % 2 if turn < 2 else 2
        while not published(&f.cancelled):
            task = take_next(&f.next_tasks[queue])
            if task >= f.queues[queue + 1]:
                break
            start, stop = f.tasks[task], f.tasks[task + 1]
            entries -= f.nodes[stop].panel - f.nodes[start].panel
            while start < stop:
                end = start + 1
                while end < stop and f.nodes[end + 1].panel - f.nodes[start].panel <= ASSEMBLED_AT_ONCE:
                    end += 1
                assemble(f, assembly, start, end, place)
                for _ in range(eliminate(f[0], start, end, place, buffer)):
                    take_next(&f.repaired)
                start = end
            if entries < 0:
                return True
    return False


cdef inline void assemble(const Factor* f, Assembly assembly, int start, int end, int* place) noexcept nogil:
    cdef const double* numbers = assembly.numbers
    cdef double* panels = f.panels
    cdef Product product
    cdef Supernode node
    cdef int j
    memset(f.nodes[start].panel, 0, (f.nodes[end].panel - f.nodes[start].panel) * sizeof(double))
    if f.products:
        for product in f.products[f.product_starts[start]:f.product_starts[end]]:
            panels[product.target] += product.value * numbers[product.number]
        return
    for node in f.nodes[start:end]:
        find_places(&node, place)
        for j in range(node.width):
            assembly.add_column(node.first + j, node.panel + <int64_t>j * node.height, place)


cdef inline int eliminate(Factor f, int start, int end, int* place, double* buffer) noexcept nogil:
    """Update and factor these assembled supernodes. Returns the number of pivots that were repaired."""
    cdef double* panels = f.panels
    cdef double* diagonal
    cdef const int64_t* updates
    cdef const int* terms
    cdef Supernode* node
    cdef Term term
    cdef double reciprocal
    cdef int s, i, repaired = 0
    for s in range(start, end):
        node, updates, terms = &f.nodes[s], f.update_starts + 2 * <int64_t>s, f.term_starts + 2 * <int64_t>s
        if updates[0] < updates[2]:
            find_places(node, place)
        apply_updates(&f, updates[0], updates[1], node, place, buffer)
        for term in f.terms[terms[0]:terms[1]]:
            panels[term.target] += panels[term.left] * panels[term.right]
        for i in range(node.width):
            diagonal = node.panel + <int64_t>i * (node.height + 1)
            f.tiny[node.first + i] = f.tiny_fraction * diagonal[0]
            diagonal[0] += f.shift * diagonal[0]
        apply_updates(&f, updates[1], updates[2], node, place, buffer)
        for term in f.terms[terms[1]:terms[2]]:
            panels[term.target] -= panels[term.left] * panels[term.right]
        if node.width == 1 and node.panel[0] > f.tiny[node.first]:
            node.panel[0] = sqrt(node.panel[0])
            f.reciprocals[node.first] = reciprocal = 1 / node.panel[0]
            for i in range(1, node.height):
                node.panel[i] *= reciprocal
        else:
            repaired += factor_panel(
                node.panel, node.height, node.width, node.height, f.tiny + node.first, f.reciprocals + node.first
            )
        publish(&f.done[s])
    return repaired


cdef inline void apply_updates(
    const Factor* f, int64_t start, int64_t end, const Supernode* target, int* place, double* buffer
) noexcept nogil:
    cdef Update update
    for update in f.updates[start:end]:
        wait_for(&f.done[update.source])
        if update.columns:
            apply_update(update, f.nodes[update.source], target[0], place, place + f.size, buffer)


cdef void apply_update(
    Update update, Supernode source, Supernode target, const int* place, int* relative, double* buffer
) noexcept nogil:
    cdef int columns = update.columns, depth = source.width, lda = source.height, length = lda - update.top, i, j
    cdef const int* rows = source.rows + update.top
    cdef const double* a = source.panel + update.top
    cdef double* column
    cdef const double* computed
    cdef double alpha = -source.sign * target.sign
    for i in range(length):
        relative[i] = place[rows[i]]
    if depth <= 2 or <double>depth * length * columns <= UPDATE_BY_HAND:
        for j in range(columns):
            column = target.panel + <int64_t>relative[j] * target.height
            scatter_products(alpha, a + j, lda, depth, length - j, relative + j, column)
    elif relative[length - 1] - relative[0] == length - 1:
        column = target.panel + <int64_t>relative[0] * (target.height + 1)
        dense.lower_gram(length, columns, depth, alpha, a, lda, 1, column, target.height)
    else:
        dense.lower_gram(length, columns, depth, alpha, a, lda, 0, buffer, length)
        for j in range(columns):
            column, computed = target.panel + <int64_t>relative[j] * target.height, buffer + <int64_t>j * length
            for i in range(j, length):
                column[relative[i]] += computed[i]


cdef inline void scatter_products(
    double alpha, const double* a, Py_ssize_t lda, int depth, int length, const int* relative, double* target
) noexcept nogil:
    """target[relative[i]] += alpha · Σₖ a[i, k]·a[0, k]."""
    cdef int i
    cdef double t, u, v, w
    while depth >= 4:
        t, u, v, w = alpha * a[0], alpha * a[lda], alpha * a[2 * lda], alpha * a[3 * lda]
        for i in range(length):
            target[relative[i]] += (t * a[i] + u * a[i + lda]) + (v * a[i + 2 * lda] + w * a[i + 3 * lda])
        a += 4 * lda
        depth -= 4
    if depth == 3:
        t, u, v = alpha * a[0], alpha * a[lda], alpha * a[2 * lda]
        for i in range(length):
            target[relative[i]] += t * a[i] + u * a[i + lda] + v * a[i + 2 * lda]
    elif depth == 2:
        t, u = alpha * a[0], alpha * a[lda]
        for i in range(length):
            target[relative[i]] += t * a[i] + u * a[i + lda]
    elif depth == 1:
        t = alpha * a[0]
        for i in range(length):
            target[relative[i]] += t * a[i]
