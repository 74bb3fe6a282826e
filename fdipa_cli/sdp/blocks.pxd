cimport cython
from libc.stdint cimport int64_t


cdef struct Search:
    void* blocks
    const double* matrix
    const double* factors
    const double* change
    bint sparse
    double step, tolerance


@cython.final
cdef class Blocks:
    cdef const int[::1] orders, rows, columns
    cdef const int64_t[::1] starts, moving
    cdef int64_t[::1] offsets
    cdef double[::1] scratch, krylov
    # Where each line's `Link`s start, and those as pairs of integers.
    cdef int64_t[::1] first_links
    cdef int[::1] links
    cdef int count
    cdef readonly int64_t size
    # Each block's `SparseFactor` or 0, and what keeps them alive.
    cdef size_t[::1] layouts
    cdef dict sparse_factors
    # Where each block starts in a slack's factors, and where a sparse one's divisor does in an inverse.
    cdef int64_t[::1] factor_offsets, divisor_offsets
    cdef readonly int64_t factor_size
    # Another with scratch of its own, for a second thread.
    cdef Blocks twin
    cdef tuple arguments

    cdef void link(self) except *
    cdef bint worth_sharing(self) noexcept nogil
    cdef void spread(self, int b, int64_t end, const double* values, double* out) noexcept nogil
    cdef bint crowded(self, int b) noexcept nogil
    cdef void gather(self, int b, int64_t end, const double* block, double* out) noexcept nogil
    cdef void sample(self, const double* dense, double* out) noexcept nogil
    cdef bint factor(self, const double* matrix, bint sparse, double* out) noexcept nogil
    cdef void add_product(self, double* total, double alpha, const double* dense, const double* change) noexcept nogil
    cdef void sample_product(self, const double* left, const double* symmetric, double* out) noexcept nogil
    cdef void divide(self, const double* left, const double* inverse, double* out) noexcept nogil
    cdef Search search(self, matrix, factors, change, bint sparse, double limit, double tolerance) except *
    cdef void shorten(self, Search* search) noexcept nogil
    cdef bint survives(self, int b, const double* matrix, const double* change, bint sparse, double step) noexcept nogil
