# Finding the rows, or columns, that are multiples of one another.
#
# Two sums of a line's entries with scrambled weights have a ratio that scaling the line does not change. Lines with the
# same ratio meet in a hash table, and each is compared with one other line only.

cdef enum:
    # The low bits of the ratio that rounding may have changed.
    NOISY_BITS = 18


cdef struct Multiple:
    int line
    int leader  # the first line of its class
    double factor  # line = factor · leader


cdef struct Sketch:
    double first
    double second


cdef struct Slot:
    unsigned int tag  # more bits of the hash; 0 in an empty slot
    int line


cdef inline uint64_t scramble(uint64_t bits) noexcept:
    bits = (bits + 1) * 0x9E3779B97F4A7C15ULL
    return (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL


cdef inline void add_to_sketch(Sketch* sketch, double value, int place) noexcept:
    cdef uint64_t bits = scramble(place)
    sketch.first += value * <int>(bits >> 33)
    sketch.second += value * <int>(bits >> 2 & 0x7FFFFFFFULL)


cdef Sketch* sketch_rows(Matrix m, Arena arena) except NULL:
    """All at once, since a row's entries lie far apart in the pool."""
    cdef Sketch* sketches = <Sketch*>arena.zeros(m.size[ROW], sizeof(Sketch))
    cdef Py_ssize_t k
    for k in range(m.used):
        pause_at(k)
        add_to_sketch(&sketches[m.pool[k].index[ROW]], m.pool[k].value, m.pool[k].index[COL])
    return sketches


cdef inline Sketch sketch_column(const Line* column) noexcept:
    cdef Sketch sketch = Sketch(0, 0)
    cdef const Entry* e = column.first
    while e:
        add_to_sketch(&sketch, e.value, e.index[ROW])
        e = e.next[COL]
    return sketch


cdef inline uint64_t hash_of(Sketch sketch) noexcept:
    cdef double ratio = sketch.first / sketch.second
    cdef uint64_t bits = 0
    memcpy(&bits, &ratio, sizeof(bits))
    return scramble((bits + (1 << (NOISY_BITS - 1))) >> NOISY_BITS)


cdef double factor_between(const Line* line, const Line* leader, int axis, double* dense) noexcept:
    """The factor that turns `leader` into `line`, or 0 if none does. `dense` is scratch, zero between uses."""
    cdef const Entry* e = leader.first
    cdef double factor = 0
    if line.length != leader.length:
        return 0
    while e:
        dense[e.index[1 - axis]] = e.value
        e = e.next[axis]
    e = line.first
    if dense[e.index[1 - axis]] != 0:
        factor = e.value / dense[e.index[1 - axis]]
    while e and factor != 0:
        if minus(e.value, factor * dense[e.index[1 - axis]]) != 0:
            factor = 0
        e = e.next[axis]
    e = leader.first
    while e:
        dense[e.index[1 - axis]] = 0
        e = e.next[axis]
    return factor


cdef int find_multiples(Matrix m, int axis, Arena arena, Multiple* found) except -1:
    """Write to `found` every line that is a multiple of an earlier one. Returns their number."""
    cdef int shift = 63, index, count = 0
    while (1ULL << (64 - shift)) < 3ULL * m.alive[axis]:
        shift -= 1
    cdef uint64_t mask = (1ULL << (64 - shift)) - 1, key, position
    cdef Slot* table = <Slot*>arena.zeros(mask + 1, sizeof(Slot))
    cdef double* dense = <double*>arena.zeros(m.size[1 - axis], sizeof(double))
    cdef Sketch* of_rows = sketch_rows(m, arena) if axis == ROW else NULL
    cdef Line* lines = m.lines[axis]
    cdef unsigned int tag
    cdef double factor
    for index in range(m.size[axis]):
        pause_at(index)
        if not lines[index].length or lines[index].role & PROTECTED:
            continue
        key = hash_of(of_rows[index] if axis == ROW else sketch_column(&lines[index]))
        position, tag = key >> shift, <unsigned int>key | 1
        while table[position].tag and table[position].tag != tag:
            position = (position + 1) & mask
        if not table[position].tag:
            table[position] = Slot(tag, index)
            continue
        factor = factor_between(&lines[index], &lines[table[position].line], axis, dense)
        if factor != 0:
            found[count] = Multiple(index, table[position].line, factor)
            count += 1
    return count
