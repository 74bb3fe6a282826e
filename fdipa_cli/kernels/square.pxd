cdef bint cholesky(double* a, int n, int lda) noexcept nogil
cdef void invert_factor(double* a, int n) noexcept nogil
cdef void multiply(
    char ta, char tb, int n, double alpha, const double* a, const double* b, double beta, double* c
) noexcept nogil
cdef void add_transpose(double* a, Py_ssize_t n, double factor) noexcept nogil
cdef void transpose(const double* a, Py_ssize_t n, double* out) noexcept nogil
cdef void add_scaled(int n, double alpha, const double* x, double* y) noexcept nogil
cdef double inner(int n, const double* x, const double* y) noexcept nogil
cdef void solve_lower(char trans, int n, const double* lower, double* x) noexcept nogil
