"""SciPy's BLAS and LAPACK, for the other kernels to cimport."""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

from fdipa_cli.kernels.lapack_library import routines

ctypedef const void* P  # Fortran takes every argument by address.

cdef dict capsules = routines("cython_blas") | routines("cython_lapack")


cdef void* address(str name) except NULL:
    cdef const char* signature = PyCapsule_GetName(capsules[name])
    if b"int64" in <bytes>signature:
        raise ImportError("fdipa needs a SciPy whose BLAS takes 32-bit integers")
    return PyCapsule_GetPointer(capsules[name], signature)


ctypedef void (*Takes5)(P, P, P, P, P) noexcept nogil
ctypedef void (*Takes6)(P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes8)(P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes10)(P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes11)(P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes13)(P, P, P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef double (*Dot)(P, P, P, P, P) noexcept nogil

cdef Takes13 dgemm = <Takes13>address("dgemm")
cdef Takes10 dsyrk = <Takes10>address("dsyrk")
cdef Takes11 dtrsm = <Takes11>address("dtrsm")
cdef Takes11 dtrmm = <Takes11>address("dtrmm")
cdef Takes11 dgemv = <Takes11>address("dgemv")
cdef Takes10 dsymv = <Takes10>address("dsymv")
cdef Takes8 dtrsv = <Takes8>address("dtrsv")
cdef Takes6 daxpy = <Takes6>address("daxpy")
cdef Dot ddot = <Dot>address("ddot")
cdef Takes5 dpotrf = <Takes5>address("dpotrf")

cdef char LOWER = b"L", NOT_UNIT = b"N"
cdef int STRIDE = 1
cdef double ONE = 1, ZERO = 0
# From this many multiplications a call releases the GIL, if its caller has not, so that a solve can be stopped.
cdef double LONG_CALL = 2e8


cdef void gemm(char ta, char tb, int m, int n, int k, double alpha, const double* a, int lda,
               const double* b, int ldb, double beta, double* c, int ldc) noexcept nogil:
    if <double>m * n * k > LONG_CALL:
        with nogil:
            dgemm(&ta, &tb, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)
    else:
        dgemm(&ta, &tb, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)


cdef void syrk(
    char trans, int n, int k, double alpha, const double* a, int lda, double beta, double* c, int ldc
) noexcept nogil:
    if <double>n * n * k > LONG_CALL:
        with nogil:
            dsyrk(&LOWER, &trans, &n, &k, &alpha, a, &lda, &beta, c, &ldc)
    else:
        dsyrk(&LOWER, &trans, &n, &k, &alpha, a, &lda, &beta, c, &ldc)


cdef void trsm(char side, char trans, int m, int n, const double* a, int lda, double* b, int ldb) noexcept nogil:
    if <double>m * n * (m if side == b"L" else n) > LONG_CALL:
        with nogil:
            dtrsm(&side, &LOWER, &trans, &NOT_UNIT, &m, &n, &ONE, a, &lda, b, &ldb)
    else:
        dtrsm(&side, &LOWER, &trans, &NOT_UNIT, &m, &n, &ONE, a, &lda, b, &ldb)


cdef void trmm(
    char side, char trans, int m, int n, double alpha, const double* a, int lda, double* b, int ldb
) noexcept nogil:
    if <double>m * n * (m if side == b"L" else n) > LONG_CALL:
        with nogil:
            dtrmm(&side, &LOWER, &trans, &NOT_UNIT, &m, &n, &alpha, a, &lda, b, &ldb)
    else:
        dtrmm(&side, &LOWER, &trans, &NOT_UNIT, &m, &n, &alpha, a, &lda, b, &ldb)


cdef void gemv(char trans, int m, int n, double alpha, const double* a, int lda, const double* x, double beta,
               double* y) noexcept nogil:
    dgemv(&trans, &m, &n, &alpha, a, &lda, x, &STRIDE, &beta, y, &STRIDE)


cdef void symv(int n, const double* a, int lda, const double* x, double* y) noexcept nogil:
    dsymv(&LOWER, &n, &ONE, a, &lda, x, &STRIDE, &ZERO, y, &STRIDE)


cdef void trsv(char trans, int n, const double* a, int lda, double* x) noexcept nogil:
    dtrsv(&LOWER, &trans, &NOT_UNIT, &n, a, &lda, x, &STRIDE)


cdef void axpy(int n, double alpha, const double* x, double* y) noexcept nogil:
    daxpy(&n, &alpha, x, &STRIDE, y, &STRIDE)


cdef double dot(int n, const double* x, const double* y) noexcept nogil:
    return ddot(&n, x, &STRIDE, y, &STRIDE)


cdef int potrf(int n, double* a, int lda) noexcept nogil:
    cdef int info = 0
    if <double>n * n * n > LONG_CALL:
        with nogil:
            dpotrf(&LOWER, &n, a, &lda, &info)
    else:
        dpotrf(&LOWER, &n, a, &lda, &info)
    return info
