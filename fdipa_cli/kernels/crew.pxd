from libc.stdint cimport uint64_t

ctypedef void (*Job)(void* data, int part) noexcept nogil

cdef uint64_t post(Job job, void* data, int threads) noexcept nogil
cdef void collect(uint64_t posted) noexcept nogil
cdef void in_halves(Job job, void* data, int threads) noexcept nogil
cdef bint halving() noexcept nogil
