# Triangular solves whose cost follows the number of entries that they touch.

cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    static inline int lowest_bit(unsigned __int64 word) { unsigned long at; _BitScanForward64(&at, word); return at; }
    #else
    #define lowest_bit __builtin_ctzll
    #endif
    """
    int lowest_bit(uint64_t word) nogil

# The weight of the latest solve in the running mean of their work.
cdef double RECENT = 0.1


@cython.final
cdef class Triangle:
    """Line i holds the multiples of unknown i that are taken from the later ones. Turns lie in [first, last).

    A sparse solve keeps one bit for each turn that is still to come. Unlike a search of the graph, that needs no
    symbolic pass and does not follow entries that cancel.
    """

    cdef Lines lines
    cdef const double* diagonal  # NULL for ones
    cdef int* unknown  # of each turn; `size`, whose value is always 0, for a turn that was given up
    cdef int* turn
    cdef uint64_t* pending
    cdef int size, first, last
    cdef double usual_work

    def __cinit__(self, Arena arena, int size, int turns):
        self.lines, self.size = Lines(arena, size), size
        self.unknown = <int*>arena.empty(turns, sizeof(int))
        self.turn = <int*>arena.empty(size, sizeof(int))
        self.pending = <uint64_t*>arena.zeros(turns // 64 + 1, sizeof(uint64_t))

    cdef void arrange(self, const int* order, int first, bint backwards) noexcept:
        cdef int k
        self.first, self.last = first, first + self.size
        for k in range(self.size):
            self.place(order[k], self.last - 1 - k if backwards else first + k)

    cdef inline void place(self, int i, int turn) noexcept:
        self.unknown[turn], self.turn[i] = i, turn

    cdef void move(self, int i, bint to_front) noexcept:
        self.unknown[self.turn[i]] = self.size
        self.first -= to_front
        self.last += not to_front
        self.place(i, self.first if to_front else self.last - 1)

    cdef double solve(self, Vector* vector, double dropped) noexcept:
        """In place. Returns the work."""
        cdef bint sparse = self.usual_work + 4.0 * vector.count < self.size
        cdef double work = self.solve_sparse(vector, dropped) if sparse else self.solve_dense(vector, dropped)
        work += vector.count
        self.usual_work += RECENT * (work - self.usual_work)
        return work + self.size / (64 if sparse else 2)

    cdef inline double finish(self, Vector* vector, int i, double dropped) noexcept:
        cdef double value = vector.value[i]
        if not fabs(value) > dropped:
            value = 0
        else:
            if self.diagonal:
                value /= self.diagonal[i]
            vector.index[vector.count] = i
            vector.count += 1
        vector.value[i] = value
        return value

    cdef double solve_dense(self, Vector* vector, double dropped) noexcept:
        cdef const int* index = self.lines.index
        cdef const double* entries = self.lines.value
        cdef double* values = vector.value
        cdef Py_ssize_t p, work = 0
        cdef int turn, i
        cdef double value
        vector.count = 0
        for turn in range(self.first, self.last):
            i = self.unknown[turn]
            if values[i] != 0:
                value = self.finish(vector, i, dropped)
                if value != 0:
                    work += self.lines.at[i].length
                    for p in range(self.lines.at[i].start, self.lines.end(i)):
                        values[index[p]] -= value * entries[p]
        return work

    cdef double solve_sparse(self, Vector* vector, double dropped) noexcept:
        cdef const int* index = self.lines.index
        cdef const double* entries = self.lines.value
        cdef double* values = vector.value
        cdef uint64_t* pending = self.pending
        cdef Py_ssize_t p, work = 0
        cdef int word, turn, i, k
        cdef double value
        for k in range(vector.count):
            turn = self.turn[vector.index[k]]
            pending[turn >> 6] |= <uint64_t>1 << (turn & 63)
        vector.count = 0
        for word in range(self.first >> 6, (self.last + 63) >> 6):
            while pending[word]:
                i = self.unknown[64 * word + lowest_bit(pending[word])]
                pending[word] &= pending[word] - 1
                value = self.finish(vector, i, dropped)
                if value != 0:
                    work += self.lines.at[i].length
                    for p in range(self.lines.at[i].start, self.lines.end(i)):
                        values[index[p]] -= value * entries[p]
                        turn = self.turn[index[p]]
                        pending[turn >> 6] |= <uint64_t>1 << (turn & 63)
        return work
