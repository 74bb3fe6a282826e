from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef inline uint64_t mixed(uint64_t word) noexcept nogil:
    word = (word ^ (word >> 32)) * 0x9E3779B97F4A7C15ULL
    return word ^ (word >> 29)


cdef inline uint64_t hashed(double value, uint64_t seed) noexcept nogil:
    """Tells -0 from 0, which no matrix holds."""
    cdef uint64_t word
    memcpy(&word, &value, sizeof(word))
    return mixed(word + seed)
