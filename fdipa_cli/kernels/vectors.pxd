# The loops of vectors.pyx that other kernels call, in the widest vector units that the processor has.

cdef plus(const double* base, double factor, const double* change, Py_ssize_t count)
cdef void add_to(Py_ssize_t count, double factor, const double* change, double* total) noexcept nogil
cdef double inner_product(const double* left, const double* right, Py_ssize_t count) noexcept nogil
