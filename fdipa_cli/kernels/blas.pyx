"""SciPy's BLAS and LAPACK, for the other kernels to cimport."""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

from fdipa_cli.kernels cimport crew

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
# From this many a call is halved, where the crew allows it.
cdef double HALVED_FROM = 4e5


cdef struct Call:
    char first, second  # The side or the transposition of the first matrix, and the other's.
    int m, n, k, lda, ldb, ldc
    double alpha, beta
    const double* a
    const double* b
    double* c
    Takes11 triangular


cdef inline bint halved(crew.Job job, Call call, double work) noexcept nogil:
    if not crew.halving():
        return False
    if work > LONG_CALL:
        with nogil:
            crew.in_halves(job, &call, 2)
    else:
        crew.in_halves(job, &call, 2)
    return True


cdef inline Py_ssize_t take_half(int* count, int half, double share) noexcept nogil:
    """Reduce the count to that of one half. Returns where that starts."""
    cdef int middle = min(<int>(share * count[0] + 4) // 8 * 8, count[0])
    count[0] = count[0] - middle if half else middle
    return half * middle


cdef void gemm_half(void* data, int half) noexcept nogil:
    cdef Call p = (<Call*>data)[0]
    cdef Py_ssize_t start
    if p.n >= p.m:
        start = take_half(&p.n, half, 0.5)
        p.b, p.c = p.b + start * (p.ldb if p.second == b"N" else 1), p.c + start * p.ldc
    else:
        start = take_half(&p.m, half, 0.5)
        p.a, p.c = p.a + start * (1 if p.first == b"N" else p.lda), p.c + start
    dgemm(&p.first, &p.second, &p.m, &p.n, &p.k, &p.alpha, p.a, &p.lda, p.b, &p.ldb, &p.beta, p.c, &p.ldc)


cdef void syrk_half(void* data, int half) noexcept nogil:
    """The first 29% of a triangle's columns hold half of it."""
    cdef Call p = (<Call*>data)[0]
    cdef Py_ssize_t start = take_half(&p.n, half, 0.29), stride = 1 if p.first == b"N" else p.lda
    p.a, p.c, p.m = p.a + start * stride, p.c + start * (p.ldc + 1), p.m - p.n
    dsyrk(&LOWER, &p.first, &p.n, &p.k, &p.alpha, p.a, &p.lda, &p.beta, p.c, &p.ldc)
    if not half:
        p.second, p.b = b"T" if p.first == b"N" else b"N", p.a + p.n * stride
        dgemm(&p.first, &p.second, &p.m, &p.n, &p.k, &p.alpha, p.b, &p.lda, p.a, &p.lda, &p.beta, p.c + p.n, &p.ldc)


cdef void triangular_half(void* data, int half) noexcept nogil:
    cdef Call p = (<Call*>data)[0]
    p.c += take_half(&p.n, half, 0.5) * p.ldc if p.first == b"L" else take_half(&p.m, half, 0.5)
    p.triangular(&p.first, &LOWER, &p.second, &NOT_UNIT, &p.m, &p.n, &p.alpha, p.a, &p.lda, p.c, &p.ldc)


cdef void gemm(char ta, char tb, int m, int n, int k, double alpha, const double* a, int lda,
               const double* b, int ldb, double beta, double* c, int ldc) noexcept nogil:
    cdef double work = <double>m * n * k
    if work > HALVED_FROM and halved(gemm_half, Call(ta, tb, m, n, k, lda, ldb, ldc, alpha, beta, a, b, c, NULL), work):
        return
    if work > LONG_CALL:
        with nogil:
            dgemm(&ta, &tb, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)
    else:
        dgemm(&ta, &tb, &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)


cdef void syrk(
    char trans, int n, int k, double alpha, const double* a, int lda, double beta, double* c, int ldc
) noexcept nogil:
    cdef double work = <double>n * n * k
    if work > HALVED_FROM and halved(syrk_half, Call(trans, 0, n, n, k, lda, 0, ldc, alpha, beta, a, a, c, NULL), work):
        return
    if work > LONG_CALL:
        with nogil:
            dsyrk(&LOWER, &trans, &n, &k, &alpha, a, &lda, &beta, c, &ldc)
    else:
        dsyrk(&LOWER, &trans, &n, &k, &alpha, a, &lda, &beta, c, &ldc)


cdef void triangular(Call p) noexcept nogil:
    cdef double work = <double>p.m * p.n * (p.m if p.first == b"L" else p.n)
    if work > HALVED_FROM and halved(triangular_half, p, work):
        return
    if work > LONG_CALL:
        with nogil:
            p.triangular(&p.first, &LOWER, &p.second, &NOT_UNIT, &p.m, &p.n, &p.alpha, p.a, &p.lda, p.c, &p.ldc)
    else:
        p.triangular(&p.first, &LOWER, &p.second, &NOT_UNIT, &p.m, &p.n, &p.alpha, p.a, &p.lda, p.c, &p.ldc)


cdef void trsm(char side, char trans, int m, int n, const double* a, int lda, double* b, int ldb) noexcept nogil:
    triangular(Call(side, trans, m, n, 0, lda, 0, ldb, 1, 0, a, NULL, b, dtrsm))


cdef void trmm(
    char side, char trans, int m, int n, double alpha, const double* a, int lda, double* b, int ldb
) noexcept nogil:
    triangular(Call(side, trans, m, n, 0, lda, 0, ldb, alpha, 0, a, NULL, b, dtrmm))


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
