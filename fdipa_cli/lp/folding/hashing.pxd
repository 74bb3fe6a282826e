from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef inline uint64_t mixed(uint64_t word) noexcept nogil:
    word = (word ^ (word >> 32)) * 0x9E3779B97F4A7C15ULL
    return word ^ (word >> 29)


cdef inline uint64_t weight(double value) noexcept nogil:
    """Its bits, with the high ones also low down, where a product keeps them. Tells −0 from 0."""
    cdef uint64_t word
    memcpy(&word, &value, sizeof(word))
    return word ^ (word >> 48)


cdef inline uint64_t hashed(double value, uint64_t seed) noexcept nogil:
    return mixed(weight(value) + seed)
