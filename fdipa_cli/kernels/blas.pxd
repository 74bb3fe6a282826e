# BLAS with arguments by value. Matrices are column-major and triangles are the lower ones.

cdef void gemm(char tb, int m, int n, int k, double alpha, const double* a, int lda,
               const double* b, int ldb, double beta, double* c, int ldc) noexcept nogil
cdef void syrk(int n, int k, double alpha, const double* a, int lda, double beta, double* c, int ldc) noexcept nogil
cdef void trsm(int m, int n, const double* a, int lda, double* b, int ldb) noexcept nogil
cdef void gemv(char trans, int m, int n, double alpha, const double* a, int lda, const double* x, double beta,
               double* y) noexcept nogil
cdef void symv(int n, const double* a, int lda, const double* x, double* y) noexcept nogil
cdef void trsv(char trans, int n, const double* a, int lda, double* x) noexcept nogil
