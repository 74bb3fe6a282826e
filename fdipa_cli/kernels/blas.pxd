# BLAS and LAPACK with arguments by value. Matrices are column-major and triangles are the lower ones.

cdef void gemm(char ta, char tb, int m, int n, int k, double alpha, const double* a, int lda,
               const double* b, int ldb, double beta, double* c, int ldc) noexcept nogil
cdef void syrk(
    char trans, int n, int k, double alpha, const double* a, int lda, double beta, double* c, int ldc
) noexcept nogil
cdef void trsm(char side, char trans, int m, int n, const double* a, int lda, double* b, int ldb) noexcept nogil
cdef void trmm(
    char side, char trans, int m, int n, double alpha, const double* a, int lda, double* b, int ldb
) noexcept nogil
cdef void gemv(char trans, int m, int n, double alpha, const double* a, int lda, const double* x, double beta,
               double* y) noexcept nogil
cdef void symv(int n, const double* a, int lda, const double* x, double* y) noexcept nogil
cdef void trsv(char trans, int n, const double* a, int lda, double* x) noexcept nogil
cdef void axpy(int n, double alpha, const double* x, double* y) noexcept nogil
cdef double dot(int n, const double* x, const double* y) noexcept nogil
cdef int potrf(int n, double* a, int lda) noexcept nogil
