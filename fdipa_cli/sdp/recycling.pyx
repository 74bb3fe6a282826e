"""An allocator under which NumPy's next large array takes the memory of one that was just freed.

The C library returns a large block to the system, which must then clear and map each page of the next one. An iteration
makes about eight dense matrices, so that would take a third of a large SDP's time.
"""

from contextlib import contextmanager

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.string cimport memset, strcpy

cdef extern from *:
    """
    #define NPY_TARGET_VERSION NPY_1_22_API_VERSION
    #include "numpy/arrayobject.h"
    """
    ctypedef struct PyDataMemAllocator:
        void* ctx
        void* (*malloc)(void*, size_t) noexcept
        void* (*calloc)(void*, size_t, size_t) noexcept
        void* (*realloc)(void*, void*, size_t) noexcept
        void (*free)(void*, void*, size_t) noexcept

    ctypedef struct PyDataMem_Handler:
        char name[127]
        unsigned char version
        PyDataMemAllocator allocator

    int _import_array() except -1
    object PyDataMem_GetHandler()
    object PyDataMem_SetHandler(object)

_import_array()

cdef enum:
    LEAST_SIZE = 1 << 24  # Bytes. The C library reuses smaller blocks itself.
    MOST_SPARES = 16

cdef struct Block:
    void* memory
    size_t size

# NumPy holds the GIL while it allocates. The latest spare comes last.
cdef Block spares[MOST_SPARES]
cdef int count = 0, users = 0
cdef object plain_capsule = PyDataMem_GetHandler()
cdef PyDataMemAllocator plain = (<PyDataMem_Handler*>PyCapsule_GetPointer(plain_capsule, "mem_handler")).allocator


cdef size_t rounded(size_t size) noexcept:
    """Up to four significant bits, so that a direction and a matrix mostly fit the same block."""
    cdef size_t unit = 1
    if size < LEAST_SIZE:
        return size
    while size // unit >= 16:
        unit *= 2
    return max(size, (size + unit - 1) // unit * unit)


cdef void* take(int k) noexcept:
    global count
    cdef void* memory = spares[k].memory
    count -= 1
    for k in range(k, count):
        spares[k] = spares[k + 1]
    return memory


cdef void release(size_t size, size_t largest) noexcept:
    """The oldest spares up to the largest size, until they make up this size."""
    cdef size_t own
    cdef int k = 0
    while k < count and size:
        own = spares[k].size
        if own > largest:
            k += 1
        else:
            plain.free(plain.ctx, take(k), own)
            size -= min(size, own)


cdef void* spare(size_t size) noexcept:
    """If none has this size, others make room for a new block, unless they are much larger."""
    cdef int k
    if size < LEAST_SIZE:
        return NULL
    for k in range(count - 1, -1, -1):
        if spares[k].size == size:
            return take(k)
    release(size, 2 * size)
    return NULL


cdef void* allocate(void* _, size_t size) noexcept:
    cdef void* memory = spare(rounded(size))
    return memory if memory else plain.malloc(plain.ctx, rounded(size))


cdef void* allocate_zeros(void* _, size_t items, size_t width) noexcept:
    cdef size_t size = items * width
    cdef void* memory = spare(rounded(size))
    return memset(memory, 0, size) if memory else plain.calloc(plain.ctx, rounded(size), 1)


cdef void* reallocate(void* _, void* memory, size_t size) noexcept:
    return plain.realloc(plain.ctx, memory, rounded(size))


cdef void set_aside(void* _, void* memory, size_t size) noexcept:
    global count
    if users and memory and size >= LEAST_SIZE and count < MOST_SPARES:
        spares[count] = Block(memory, rounded(size))
        count += 1
    else:
        plain.free(plain.ctx, memory, rounded(size))


cdef PyDataMem_Handler handler
strcpy(handler.name, "fdipa_recycling")
handler.version, handler.allocator = 1, PyDataMemAllocator(NULL, allocate, allocate_zeros, reallocate, set_aside)
cdef object capsule = PyCapsule_New(&handler, "mem_handler", NULL)


def spare_bytes():
    return sum([spares[k].size for k in range(count)])


@contextmanager
def recycled_arrays():
    """For the arrays that this thread makes meanwhile. They may outlive it, but the spares do not."""
    global users
    before = PyDataMem_SetHandler(capsule)
    users += 1
    try:
        yield
    finally:
        users -= 1
        PyDataMem_SetHandler(before)
        release(<size_t>-1, <size_t>-1)
