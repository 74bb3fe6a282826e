cdef bint cholesky(double* a, int n, int lda) noexcept nogil
cdef void invert_factor(const double* lower, int n, double* out, double* scratch) noexcept nogil
cdef void multiply(int n, double alpha, const double* a, const double* b, double beta, double* c) noexcept nogil
cdef void transpose(const double* a, Py_ssize_t n, double* out) noexcept nogil
