# Raw memory. NumPy owns most of it: that frees it on any exit, and large arrays get huge pages.

cimport numpy as cnp

from fdipa_cli.kernels.views cimport of_type

cnp.import_array()


cdef inline void* address(cnp.ndarray array) noexcept:
    """The first byte of a contiguous array, valid while the array lives."""
    return cnp.PyArray_DATA(array)


@cython.final
cdef class Arena:
    """Blocks of memory that live as long as this object."""

    cdef list blocks

    def __cinit__(self):
        self.blocks = []

    cdef void* empty(self, size_t count, size_t size) except NULL:
        block = of_type(count * size + 1, cnp.NPY_UINT8)
        self.blocks.append(block)
        return address(block)

    cdef void* zeros(self, size_t count, size_t size) except NULL:
        cdef void* block = self.empty(count, size)
        memset(block, 0, count * size)
        return block

    cdef void* view(self, values, dtype, Py_ssize_t count) except? NULL:
        """`values` as a C array, to be read only."""
        array = np.ascontiguousarray(values, dtype)
        if array.shape != (count,):
            raise ValueError(f"an array has shape {array.shape}, not ({count},)")
        self.blocks.append(array)
        return address(array)


cdef struct Stack:
    char* data
    size_t used
    size_t capacity


cdef inline void* extend(Stack* stack, size_t size) except NULL:
    """Room for `size` more bytes. Earlier ones may move."""
    cdef void* grown
    if stack.used + size >= stack.capacity:
        grown = realloc(stack.data, 2 * (stack.used + size) + 4096)
        if not grown:
            raise MemoryError()
        stack.data = <char*>grown
        stack.capacity = 2 * (stack.used + size) + 4096
    stack.used += size
    return stack.data + stack.used - size
