"""SciPy's BLAS, for the other kernels to cimport."""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

from fdipa_cli.kernels.blas_library import routines

ctypedef const void* P  # Fortran takes every argument by address.

cdef dict capsules = routines()


cdef void* address(str name) except NULL:
    cdef const char* signature = PyCapsule_GetName(capsules[name])
    if b"int64" in <bytes>signature:
        raise ImportError("fdipa needs a SciPy whose BLAS takes 32-bit integers")
    return PyCapsule_GetPointer(capsules[name], signature)


ctypedef void (*Takes8)(P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes10)(P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes11)(P, P, P, P, P, P, P, P, P, P, P) noexcept nogil
ctypedef void (*Takes13)(P, P, P, P, P, P, P, P, P, P, P, P, P) noexcept nogil

cdef Takes13 dgemm = <Takes13>address("dgemm")
cdef Takes10 dsyrk = <Takes10>address("dsyrk")
cdef Takes11 dtrsm = <Takes11>address("dtrsm")
cdef Takes11 dgemv = <Takes11>address("dgemv")
cdef Takes10 dsymv = <Takes10>address("dsymv")
cdef Takes8 dtrsv = <Takes8>address("dtrsv")

cdef char LOWER = b"L", RIGHT = b"R", NO = b"N", TRANSPOSED = b"T"
cdef int STRIDE = 1
cdef double ONE = 1, ZERO = 0


cdef void gemm(char tb, int m, int n, int k, double alpha, const double* a, int lda,
               const double* b, int ldb, double beta, double* c, int ldc) noexcept nogil:
    dgemm(&NO, &tb, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)


cdef void syrk(int n, int k, double alpha, const double* a, int lda, double beta, double* c, int ldc) noexcept nogil:
    dsyrk(&LOWER, &NO, &n, &k, &alpha, a, &lda, &beta, c, &ldc)


cdef void trsm(int m, int n, const double* a, int lda, double* b, int ldb) noexcept nogil:
    """b ← b·a⁻ᵀ."""
    dtrsm(&RIGHT, &LOWER, &TRANSPOSED, &NO, &m, &n, &ONE, a, &lda, b, &ldb)


cdef void gemv(char trans, int m, int n, double alpha, const double* a, int lda, const double* x, double beta,
               double* y) noexcept nogil:
    dgemv(&trans, &m, &n, &alpha, a, &lda, x, &STRIDE, &beta, y, &STRIDE)


cdef void symv(int n, const double* a, int lda, const double* x, double* y) noexcept nogil:
    dsymv(&LOWER, &n, &ONE, a, &lda, x, &STRIDE, &ZERO, y, &STRIDE)


cdef void trsv(char trans, int n, const double* a, int lda, double* x) noexcept nogil:
    dtrsv(&LOWER, &trans, &NO, &n, a, &lda, x, &STRIDE)


def claim_buffer(const double[:, ::1] triangle, double[:, ::1] square):
    """Make BLAS map its buffer, by a triangular solve with two matrices of one order."""
    cdef int order = square.shape[0]
    trsm(order, order, &triangle[0, 0], order, &square[0, 0], order)
