# All that a factorisation can know beforehand. Work is counted in multiplications of a large matrix product.

cdef enum:
    WORK_PER_THREAD = 1_000_000  # Below this a thread costs more than it saves.
    WORK_PER_UPDATE = 500  # Its bookkeeping.
    WORK_PER_PRODUCT = 30  # In assembling Q, or listed.
    TASKS_PER_THREAD = 256
    LEAST_TASK = 500_000
    LISTED_UPDATE = 64  # Multiplications up to which an update may be listed.
    LONG_CHAIN = 16


cdef object lay_out_panels(Factor* f, list buffers, Assembly assembly, graph, arrangement):
    """Returns the supernode of each column."""
    cdef const int* firsts = ints(arrangement.firsts)
    cdef const int* heights = ints(arrangement.heights)
    f.size, f.count, f.order = assembly.size, len(arrangement.heights), ints(arrangement.order)
    f.parts, f.tallest, f.largest_panel = [0, *arrangement.halves, f.count], 0, 0
    owner_array, row_starts_array = new_ints(f.size), of_type(f.count + 1, cnp.NPY_INT64)
    cdef int* owner = int_data(owner_array)
    cdef int64_t* row_starts = <int64_t*>cnp.PyArray_DATA(<cnp.ndarray>row_starts_array)
    cdef int64_t entries = 0, own
    cdef int s, j, sign
    row_starts[0] = 0
    for s in range(f.count):
        row_starts[s + 1], own = row_starts[s] + heights[s], <int64_t>heights[s] * (firsts[s + 1] - firsts[s])
        entries, f.tallest, f.largest_panel = entries + own, max(f.tallest, heights[s]), max(f.largest_panel, own)
        for j in range(firsts[s], firsts[s + 1]):
            owner[j] = s
    rows_array = supernode_rows(
        graph.starts, graph.neighbours, arrangement.order, arrangement.parent, arrangement.firsts, owner_array,
        row_starts_array,
    )
    buffers.append(rows_array)
    cdef const int* rows = ints(rows_array)
    cdef double* panel = <double*>allocate(buffers, entries * sizeof(double))
    f.panels, f.nodes = panel, <Supernode*>allocate(buffers, (f.count + 1) * sizeof(Supernode))
    for s in range(f.count):
        j, sign = firsts[s], 1 if assembly.signs[firsts[s]] > 0 else -1
        f.nodes[s] = Supernode(panel, rows + row_starts[s], j, firsts[s + 1] - j, heights[s], sign, False)
        panel += <int64_t>heights[s] * f.nodes[s].width
    f.nodes[f.count] = Supernode(panel, rows + row_starts[f.count], f.size, 0, 0, 0, False)  # Where the last one ends.
    f.reciprocals = <double*>allocate(buffers, (4 * <int64_t>f.size + 2 * (f.tallest + 16)) * sizeof(double))
    f.tiny = f.reciprocals + f.size
    f.xs = f.tiny + f.size
    f.gathered = f.xs + 2 * <int64_t>f.size
    return owner_array


cdef void mark_chains(Factor* f) noexcept:
    """Only long ones, as in a band: the processor could not predict where short ones end."""
    cdef Supernode* nodes = f.nodes
    cdef int part, s, k, start
    for part in range(3):
        start = f.parts[part]
        for s in range(f.parts[part], f.parts[part + 1]):
            if not (
                s + 1 < f.parts[part + 1] and nodes[s].width == nodes[s + 1].width == 1
                and nodes[s].height > 1 and nodes[s].rows[1] == nodes[s + 1].first
            ):
                for k in range(start, s if s - start >= LONG_CHAIN else start):
                    nodes[k].chained = True
                start = s + 1


cdef int find_updates(Factor* f, list buffers, const int* owner, double* work) except -1:
    """Sort them by target: one sweep counts, and the other fills in and adds their work to the target's."""
    cdef int64_t* ends = <int64_t*>cleared(buffers, (2 * <int64_t>f.count + 2) * sizeof(int64_t))
    cdef int64_t key
    cdef int sweep, s, top, end, target
    cdef Supernode node
    for sweep in range(2):
        for s in range(f.count):
            node = f.nodes[s]
            top = node.width
            work[s] += sweep * 0.5 * node.width * node.width * node.height
            while top < node.height:
                target, end = owner[node.rows[top]], top + 1
                while end < node.height and node.rows[end] < f.nodes[target + 1].first:
                    end += 1
                key = 2 * <int64_t>target + (node.sign == f.nodes[target].sign)
                if sweep == 0:
                    ends[key + 2] += 1
                else:
                    f.updates[ends[key + 1]] = Update(s, top, end - top)
                    ends[key + 1] += 1
                    work[target] += work_of(<double>node.width * (end - top) * (node.height - top))
                top = end
        if sweep == 0:
            for key in range(2 * <int64_t>f.count):
                ends[key + 2] += ends[key + 1]
            f.updates = <Update*>allocate(buffers, ends[2 * <int64_t>f.count + 1] * sizeof(Update))
    f.update_starts = ends
    return 0


cdef inline double work_of(double multiplications) noexcept:
    return min(multiplications + WORK_PER_UPDATE, multiplications * WORK_PER_PRODUCT)


cdef inline bint can_be_listed(const Factor* f) noexcept:
    return f.nodes[f.count].panel - f.panels <= INT_MAX


cdef inline void find_places(const Supernode* node, int* place) noexcept nogil:
    cdef int i
    for i in range(node.height):
        place[node.rows[i]] = i


cdef int list_products(Factor* f, list buffers, Assembly assembly, int64_t most, double* work) except -1:
    """All of them, if they are at most so many. Their work is counted in any case."""
    cdef list scratch = []
    cdef int64_t* starts = <int64_t*>allocate(buffers, (f.count + 1) * sizeof(int64_t))
    cdef const Supernode* node
    cdef int s, j
    starts[0], f.products = 0, NULL
    for s in range(f.count):
        starts[s + 1] = starts[s]
        for j in range(f.nodes[s].first, f.nodes[s + 1].first):
            starts[s + 1] += assembly.count_products(j)
        work[s] += WORK_PER_PRODUCT * (starts[s + 1] - starts[s])
    if not (assembly.listable and starts[f.count] <= most and can_be_listed(f)):
        return 0
    cdef int* place = int_buffer(scratch, f.size)
    cdef Product* end = <Product*>allocate(buffers, starts[f.count] * sizeof(Product))
    f.products, f.product_starts = end, starts
    for s in range(f.count):
        node = &f.nodes[s]
        find_places(node, place)
        for j in range(node.width):
            end = assembly.list_column(node.first + j, node.panel - f.panels + j * node.height, place, end)
    return 0


cdef int share_out(Factor* f, list buffers, const double* work, int threads) except -1:
    """Choose the number of threads, and cut each part into tasks. A chain at the top cannot be shared."""
    cdef double total = 0, taken
    cdef int s, part, count = 0
    for s in range(f.count):
        total += 0 if s >= f.parts[2] and f.nodes[s].chained else work[s]
    f.threads = <int>max(1, min(threads, total / WORK_PER_THREAD))
    cdef double enough = max(total / (f.threads * TASKS_PER_THREAD), LEAST_TASK)
    f.tasks, f.done = int_buffer(buffers, f.count + 1), int_buffer(buffers, f.count)
    for part in range(3):
        f.queues[part], taken = count, enough
        for s in range(f.parts[part], f.parts[part + 1]):
            if taken + work[s] > enough:
                f.tasks[count], count, taken = s, count + 1, 0
            taken += work[s]
    f.queues[3], f.tasks[count] = count, f.count
    f.indices = int_buffer(buffers, f.threads * indices_each(f))
    f.buffers = <double*>allocate(buffers, f.threads * (f.largest_panel + 8) * sizeof(double))
    return 0


cdef inline int64_t indices_each(const Factor* f) noexcept nogil:
    return <int64_t>f.size + f.tallest + 16


cdef inline int terms_in(const Factor* f, Update update) noexcept:
    """Or one more than can be listed."""
    cdef const Supernode* source = &f.nodes[update.source]
    cdef int64_t columns = update.columns, length = source.height - update.top
    return min(source.width * (length * columns - columns * (columns - 1) // 2), LISTED_UPDATE + 1)


cdef int list_terms(Factor* f, list buffers, int64_t most) except -1:
    """Those of the smallest updates, as far as so many terms allow."""
    cdef int64_t totals[LISTED_UPDATE + 2]
    cdef int64_t key, u, start = 0, kept = 0, count = 0
    cdef int size, limit = 0, task = 0
    memset(totals, 0, sizeof(totals))
    for u in range(f.update_starts[2 * <int64_t>f.count]):
        size = terms_in(f, f.updates[u])
        totals[size] += size
    while can_be_listed(f) and limit < LISTED_UPDATE and count + totals[limit + 1] <= min(most, INT_MAX):
        limit += 1
        count += totals[limit]
    cdef Term* end = <Term*>allocate(buffers, count * sizeof(Term))
    f.terms, f.term_starts = end, int_buffer(buffers, 2 * <int64_t>f.count + 1)
    f.term_starts[0] = 0
    cdef Update update
    cdef const Supernode* target
    for key in range(2 * <int64_t>f.count):
        target = &f.nodes[key // 2]
        task += f.tasks[task + 1] <= key // 2
        if start < f.update_starts[key + 1]:
            find_places(target, f.indices)
        for u in range(start, f.update_starts[key + 1]):
            update = f.updates[u]
            if terms_in(f, update) <= limit:
                end, update.columns = list_update(f, update, target, f.indices, end), 0
            f.updates[kept] = update
            kept += update.columns > 0 or (f.threads > 1 and update.source < f.tasks[task])
        start, f.update_starts[key + 1], f.term_starts[key + 1] = f.update_starts[key + 1], kept, end - f.terms
    return 0


cdef inline Term* list_update(
    const Factor* f, Update update, const Supernode* target, const int* place, Term* out
) noexcept:
    cdef Supernode source = f.nodes[update.source]
    cdef int offset = target.panel - f.panels, first, column, i, j, k
    for k in range(source.width):
        first = source.panel - f.panels + k * source.height
        for j in range(update.top, update.top + update.columns):
            column = offset + place[source.rows[j]] * target.height
            for i in range(j, source.height):
                out[0] = Term(column + place[source.rows[i]], first + i, first + j)
                out += 1
    return out
