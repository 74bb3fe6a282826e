# A sparse matrix that can be edited, with a work list of the rows, and one of the columns, that have changed.
#
# A line is a row or a column, and an axis says which. Each entry is linked into both of its lines.

cdef enum:
    ROW = 0
    COL = 1
    # A line is read again only after one change for this many entries, so a long one is not read once per change.
    ENTRIES_PER_CHANGE = 32

# The flags of a line's role, which is 0 throughout an LP. protection.pxi sets them.
cdef enum:
    CURVED = 1  # a column of the quadratic objective
    CONIC = 2  # a column of a cone
    PROTECTED = 3  # either
    FROZEN = 4  # a row of a matrix inequality, or a column in such a row
    DEFINING = 8  # a row of another cone

# An entry that elimination shrinks by this factor has cancelled.
cdef double CANCELLED = 1e-12
# So has one that shrinks by this, if no more is left than the rounding that it has inherited from earlier steps.
cdef double MAYBE_CANCELLED = 1e-9


cdef struct Entry:
    double value  # 0 in a spare entry
    int index[2]  # its row and column
    Entry* next[2]  # along its row and column
    int previous[2]  # as positions in the pool, which saves memory; −1 at the head


cdef struct Line:
    double lower
    double upper
    Entry* first
    int length
    int changes  # since it was last read
    char alive
    char queued
    char tightened  # a column's bounds have moved inwards and its rows have not been told
    char role


cdef struct Queue:
    int* items
    int head
    int size


cdef class Matrix:
    cdef Arena arena
    cdef int size[2]
    cdef int alive[2]
    cdef Line* lines[2]
    cdef Line* rows
    cdef Line* cols
    cdef Queue queue[2]
    cdef Entry* pool
    cdef Entry* spare
    cdef double* sizes  # by position in the pool: see `size_of`. 0 for an entry as it was read
    cdef Entry** by_column  # scratch, all NULL between uses
    cdef Entry** by_row  # likewise, but it holds the entries of `indexed_column` if that is not −1
    cdef int indexed_column
    cdef Py_ssize_t used, capacity, nonzeros
    cdef readonly long long work  # entries visited in eliminating and measuring

    def __cinit__(self, int height, int width, Py_ssize_t nonzeros):
        cdef int axis, index
        self.arena = Arena()
        self.size[ROW], self.size[COL] = height, width
        for axis in range(2):
            self.alive[axis] = self.size[axis]
            self.queue[axis].items = <int*>self.arena.empty(self.size[axis], sizeof(int))
            self.lines[axis] = <Line*>self.arena.empty(self.size[axis], sizeof(Line))
            for index in range(self.size[axis]):
                pause_at(index)
                self.lines[axis][index] = Line(0, 0, NULL, 0, 1, True, False, False, 0)
        self.rows, self.cols = self.lines[ROW], self.lines[COL]
        self.by_column = <Entry**>self.arena.zeros(width, sizeof(Entry*))
        self.by_row, self.indexed_column = <Entry**>self.arena.zeros(height, sizeof(Entry*)), -1
        # The pool never moves. Pages that fill does not reach cost nothing.
        self.capacity = min(3 * nonzeros + 10_000, 2_147_483_647)
        self.pool = <Entry*>self.arena.empty(self.capacity, sizeof(Entry))
        self.sizes = <double*>self.arena.empty(self.capacity, sizeof(double))


cdef inline void enqueue(Matrix m, int axis, int index) noexcept:
    cdef Queue* queue = &m.queue[axis]
    cdef Py_ssize_t tail = <Py_ssize_t>queue.head + queue.size
    if not m.lines[axis][index].queued:
        m.lines[axis][index].queued = True
        queue.items[tail if tail < m.size[axis] else tail - m.size[axis]] = index
        queue.size += 1


cdef inline int dequeue(Matrix m, int axis) noexcept:
    cdef Queue* queue = &m.queue[axis]
    cdef int index = queue.items[queue.head]
    queue.head = queue.head + 1 if queue.head + 1 < m.size[axis] else 0
    queue.size -= 1
    m.lines[axis][index].queued = False
    return index


cdef void enqueue_changed_columns(Matrix m) noexcept:
    cdef int col
    for col in range(m.size[COL]):
        if m.cols[col].changes:
            enqueue(m, COL, col)


cdef inline bint is_due(const Line* line) noexcept:
    return line.changes > line.length // ENTRIES_PER_CHANGE


cdef inline void touch(Matrix m, int axis, int index) noexcept:
    """Note a change to a line."""
    m.lines[axis][index].changes += 1
    if is_due(&m.lines[axis][index]):
        enqueue(m, axis, index)


cdef void touch_crossing(Matrix m, int axis, int index) noexcept:
    """Note a change to every line that crosses this one."""
    cdef Entry* e = m.lines[axis][index].first
    m.work += m.lines[axis][index].length
    while e:
        touch(m, 1 - axis, e.index[1 - axis])
        e = e.next[axis]


cdef inline void link_entry(Matrix m, Entry* e, int axis, int index) noexcept:
    cdef Line* line = &m.lines[axis][index]
    e.index[axis], e.next[axis], e.previous[axis] = index, line.first, -1
    if line.first:
        line.first.previous[axis] = <int>(e - m.pool)
    line.first = e
    line.length += 1


cdef inline void unlink_entry(Matrix m, Entry* e, int axis) noexcept:
    cdef Line* line = &m.lines[axis][e.index[axis]]
    if e.previous[axis] < 0:
        line.first = e.next[axis]
    else:
        m.pool[e.previous[axis]].next[axis] = e.next[axis]
    if e.next[axis]:
        e.next[axis].previous[axis] = e.previous[axis]
    line.length -= 1


cdef inline bint has_room(Matrix m, long long entries) noexcept:
    return m.nonzeros + entries <= m.capacity


cdef inline void add_entry(Matrix m, int row, int col, double value) noexcept:
    """Put a new entry at the head of its lines. The caller has checked `has_room`."""
    cdef Entry* e = m.spare
    if e:
        m.spare = e.next[ROW]
    else:
        e = m.pool + m.used
        m.used += 1
    m.nonzeros += 1
    e.value, m.sizes[e - m.pool] = value, 0
    link_entry(m, e, ROW, row)
    link_entry(m, e, COL, col)


cdef inline void load_column(Matrix m, int col, const int* rows, const double* values, int count) noexcept:
    """Fill an empty column, before any entry is removed. It runs forwards through the pool, as prefetching does."""
    cdef Entry** link = &m.cols[col].first
    cdef Entry* e
    cdef int k, previous = -1
    for k in range(count):
        if values[k] != 0:
            link[0] = e = m.pool + m.used
            e.value, e.index[COL], link = values[k], col, &e.next[COL]
            m.sizes[m.used], e.previous[COL], previous = 0, previous, <int>m.used
            link_entry(m, e, ROW, rows[k])
            m.cols[col].length += 1
            m.used += 1
    link[0], m.nonzeros = NULL, m.used


cdef inline void remove_entry(Matrix m, Entry* e) noexcept:
    unlink_entry(m, e, ROW)
    unlink_entry(m, e, COL)
    touch(m, ROW, e.index[ROW])
    touch(m, COL, e.index[COL])
    e.value = 0
    e.next[ROW] = m.spare
    m.spare = e
    m.nonzeros -= 1


cdef void remove_line(Matrix m, int axis, int index) noexcept:
    cdef Line* line = &m.lines[axis][index]
    line.alive = False
    line.queued = True  # which keeps it off the work list
    m.alive[axis] -= 1
    while line.first:
        remove_entry(m, line.first)


cdef inline Entry* find_entry(Matrix m, int row, int col) noexcept:
    if col == m.indexed_column:
        return m.by_row[row]
    if m.rows[row].first and m.rows[row].first.index[COL] == col:
        return m.rows[row].first
    cdef int axis = ROW if m.rows[row].length < m.cols[col].length else COL
    cdef int wanted = col if axis == ROW else row
    cdef Entry* e = m.rows[row].first if axis == ROW else m.cols[col].first
    while e and e.index[1 - axis] != wanted:
        m.work += 1
        e = e.next[axis]
    return e


cdef inline void index_line(Matrix m, int axis, int index, bint present) noexcept:
    """Put a row's entries into `by_column`, or a column's into `by_row`; or take them out."""
    cdef Entry** table = m.by_column if axis == ROW else m.by_row
    cdef Entry* e = m.lines[axis][index].first
    m.work += m.lines[axis][index].length
    while e:
        table[e.index[1 - axis]] = e if present else NULL
        e = e.next[axis]


cdef inline bint pays_to_index(const Line* line, int searches) noexcept:
    """Indexing reads the whole line, which pays only if it is searched for about as many entries as it has."""
    return searches > 4 and line.length // 3 < searches


cdef inline double size_of(Matrix m, const Entry* e) noexcept:
    """The size of a number whose last digit is as doubtful as this entry, given the terms that it came from."""
    return max(m.sizes[e - m.pool], fabs(e.value))


cdef void subtract_row(Matrix m, int target, double factor, int source, double factor_size) noexcept:
    """Take `factor` times the entries of row `source` from row `target`. `factor_size` is as in `size_of`."""
    cdef double size, left
    cdef Entry* e = m.rows[source].first
    cdef Entry* found
    cdef int col
    cdef bint indexed = pays_to_index(&m.rows[target], m.rows[source].length)
    if indexed:
        index_line(m, ROW, target, True)
    m.work += m.rows[source].length
    while e:
        col = e.index[COL]
        found = m.by_column[col] if indexed else find_entry(m, target, col)
        m.by_column[col] = NULL
        size = max(fabs(factor) * size_of(m, e), factor_size * fabs(e.value), size_of(m, found) if found else 0.0)
        left = (found.value if found else 0.0) - factor * e.value
        if not found:
            if left != 0:
                add_entry(m, target, col, left)
                m.sizes[m.rows[target].first - m.pool] = size
        elif fabs(left) <= clamp(ROUNDING * size, CANCELLED * fabs(found.value), MAYBE_CANCELLED * fabs(found.value)):
            remove_entry(m, found)
        else:
            found.value, m.sizes[found - m.pool] = left, size
            # A column that absorbs many others is wanted again and again, so put it where `find_entry` looks first.
            unlink_entry(m, found, ROW)
            link_entry(m, found, ROW, target)
        touch(m, ROW, target)
        touch(m, COL, col)
        e = e.next[ROW]
    if indexed:
        index_line(m, ROW, target, False)


cdef inline long long fill_bound(Matrix m, const Entry* pivot) noexcept:
    """Markowitz's count: the most entries that eliminating with `pivot` can add."""
    return <long long>(m.rows[pivot.index[ROW]].length - 1) * (m.cols[pivot.index[COL]].length - 1)


cdef void eliminate(Matrix m, Entry* pivot) noexcept:
    """Clear the pivot's column with multiples of its row, whose right-hand side is `lower`, and remove the column."""
    cdef int row = pivot.index[ROW], col = pivot.index[COL], target
    cdef double value = pivot.value, pivot_size = size_of(m, pivot), factor, size
    remove_entry(m, pivot)
    cdef int other = m.rows[row].first.index[COL] if m.rows[row].length == 1 else -1
    if other >= 0 and m.cols[other].role & CONIC and m.cols[other].length == 1:
        hand_over(m, col, m.rows[row].first, value, pivot_size)
    elif other >= 0 and pays_to_index(&m.cols[other], m.cols[col].length):
        index_line(m, COL, other, True)
        m.indexed_column = other
    while m.cols[col].first:
        target, factor = m.cols[col].first.index[ROW], m.cols[col].first.value / value
        size = max(size_of(m, m.cols[col].first), fabs(factor) * pivot_size) / fabs(value)
        remove_entry(m, m.cols[col].first)
        subtract_row(m, target, factor, row, size)
        shift_bounds(&m.rows[target], factor * m.rows[row].lower)
        m.by_row[target] = NULL
    if m.indexed_column >= 0:
        index_line(m, COL, other, False)
        m.indexed_column = -1
    remove_line(m, COL, col)


cdef void hand_over(Matrix m, int col, Entry* heir, double pivot, double pivot_size) noexcept:
    """`eliminate`, where all that is left of the pivot's row is a singleton column. The entries move there in place."""
    cdef int other = heir.index[COL]
    cdef double factor, rhs = m.rows[heir.index[ROW]].lower, heir_size = size_of(m, heir)
    cdef Entry* e = m.cols[col].first
    cdef Entry* following
    m.cols[other].first, m.cols[other].length = e, m.cols[col].length
    m.work += m.cols[col].length
    m.cols[col].first, m.cols[col].length = NULL, 0
    link_entry(m, heir, COL, other)
    while e:
        factor, following = e.value / pivot, e.next[COL]
        m.sizes[e - m.pool] = max(
            fabs(factor) * heir_size, max(size_of(m, e), fabs(factor) * pivot_size) * fabs(heir.value / pivot)
        )
        e.index[COL], e.value = other, -factor * heir.value
        shift_bounds(&m.rows[e.index[ROW]], factor * rhs)
        touch(m, ROW, e.index[ROW])
        if e.value == 0:
            remove_entry(m, e)
        e = following


cdef inline void shift_bounds(Line* line, double amount) noexcept:
    line.lower, line.upper = minus(line.lower, amount), minus(line.upper, amount)


cdef inline bint is_equality(const Line* line) noexcept:
    return line.lower == line.upper


cdef inline bint is_free(const Line* line) noexcept:
    return line.lower == -INFINITY and line.upper == INFINITY


cdef inline int pause_at(Py_ssize_t place) except -1:
    """A checkpoint for one line or entry in many."""
    if place & 1023 == 1023:
        checkpoint()
    return 0
