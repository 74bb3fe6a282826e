# Memory for kernels that work on raw pointers. NumPy owns it, so it is freed with the list that holds it.

cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memset

from fdipa_cli.kernels.views cimport data_of, of_type


cdef inline void* allocate(list owner, int64_t size) except NULL:
    """So many bytes, which are not cleared."""
    owner.append(of_type(size // 8 + 1, cnp.NPY_DOUBLE))
    return cnp.PyArray_DATA(<cnp.ndarray>owner[len(owner) - 1])


cdef inline void* cleared(list owner, int64_t size) except NULL:
    return memset(allocate(owner, size), 0, size)


cdef inline int* int_buffer(list owner, int64_t count) except NULL:
    return <int*>allocate(owner, count * sizeof(int))


cdef inline int* filled(list owner, int64_t count, int value) except NULL:
    cdef int* buffer = int_buffer(owner, count)
    cdef int64_t k
    for k in range(count):
        buffer[k] = value
    return buffer


cdef inline int* inverted(list owner, const int* order, int size) except NULL:
    """The place of each node in an order."""
    cdef int* place = int_buffer(owner, size)
    cdef int k
    for k in range(size):
        place[order[k]] = k
    return place


cdef inline void accumulate(int* starts, int buckets) noexcept nogil:
    """For a counting sort. Entry b + 2 holds the size of bucket b, and entry b + 1 becomes its start.

    Filling the buckets moves that on to their ends, which leaves the start of bucket b in entry b.
    """
    cdef int b
    for b in range(buckets):
        starts[b + 2] += starts[b + 1]


cdef inline object new_ints(Py_ssize_t size):
    return of_type(size, cnp.NPY_INT)


cdef inline int* int_data(object array) noexcept:
    """Of an array from `new_ints`."""
    return <int*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline const unsigned char* flags(object array) except NULL:
    return <unsigned char*>data_of(array, cnp.NPY_BOOL, cnp.NPY_ARRAY_C_CONTIGUOUS)


cdef inline bint same_rows(const int* starts, const int* rows, int one, int other) noexcept nogil:
    """Whether two columns have one pattern, as the terms of a cone do."""
    cdef int p, length = starts[one + 1] - starts[one]
    if length != starts[other + 1] - starts[other]:
        return False
    for p in range(length):
        if rows[starts[one] + p] != rows[starts[other] + p]:
            return False
    return True
