# Matrices are column-major. A "lower" matrix is read or written only on and below its diagonal.

cdef void multiply(char tb, int m, int n, int k, double alpha, const double* a, int lda,
                   const double* b, int ldb, double beta, double* c, int ldc) noexcept nogil
cdef void lower_gram(
    int m, int n, int k, double alpha, const double* a, int lda, double beta, double* c, int ldc
) noexcept nogil
cdef void divide(int m, int n, const double* lower, int ldl, double* b, int ldb) noexcept nogil
cdef void forward(int height, int width, const double* lower, int ldl, double* x) noexcept nogil
cdef void backward(int height, int width, const double* lower, int ldl, double* x) noexcept nogil
cdef void apply(int n, const double* symmetric, const double* x, double* y) noexcept nogil
cdef void fold(double* a, Py_ssize_t n, double own, double other) noexcept nogil
cdef int strip_height(int n) noexcept nogil
