"""Dense products and triangular solves: by the routines of tiles.h where the processor has them, or else by BLAS.

Where the crew allows it, a large call is halved between two threads.
"""

from libc.math cimport sqrt

from fdipa_cli.kernels cimport blas, crew

cdef extern from "tiles.h" nogil:
    ctypedef struct Multiplication:
        Py_ssize_t m, n, k, reach, lda, down, across, ldc
        double alpha, beta
        const double* a
        const double* b
        double* c

    ctypedef struct Tiles:
        void (*multiply)(const Multiplication*) noexcept nogil
        void (*divide)(Py_ssize_t, Py_ssize_t, const double*, Py_ssize_t, double*, Py_ssize_t) noexcept nogil
        void (*forward)(Py_ssize_t, Py_ssize_t, const double*, Py_ssize_t, double*) noexcept nogil
        void (*backward)(Py_ssize_t, Py_ssize_t, const double*, Py_ssize_t, double*) noexcept nogil
        void (*apply)(Py_ssize_t, const double*, const double*, double*) noexcept nogil
        void (*fold)(double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double, double) noexcept nogil

    const Tiles* tiles_up_to(int lanes)

cdef extern from "platform.h":
    """
    static THREAD_LOCAL int blas_is_threaded;
    """
    int blas_is_threaded

cdef enum:
    STRIP = 24  # Rows: a whole number of tiles of either width.
    FOLD_HALVED_FROM = 240

# From this many multiplications a call releases the GIL, if its caller has not, so that a solve can be stopped.
cdef double LONG_CALL = 2e8
# From this many a call is shared between threads.
cdef double SHARED_FROM = 6e5

cdef const Tiles* tiles = tiles_up_to(8)


def use_vectors(int lanes):
    """Use at most so many numbers in a vector, and BLAS below 4. Returns whether BLAS is spared."""
    global tiles
    tiles = tiles_up_to(lanes)
    return tiles != NULL


def leave_to_blas(bint threaded):
    """Whether this thread's large calls go to BLAS, because that has more threads than the two of ours."""
    global blas_is_threaded
    blas_is_threaded = threaded


cdef struct Call:
    Multiplication p
    #: Whether b is transposed, and whether the call is c ← c / b' rather than a product.
    bint transposed, division
    bint by_blas


cdef inline void run(Call* call, double work) noexcept nogil:
    call.by_blas = tiles == NULL or (work > SHARED_FROM and blas_is_threaded)
    if work <= SHARED_FROM:
        run_part(call)
    elif work <= LONG_CALL:
        run_large(call)
    else:
        with nogil:
            run_large(call)


cdef void run_large(Call* call) noexcept nogil:
    if crew.halving():
        crew.in_halves(run_half, call, 2)
    else:
        run_part(call)


cdef void run_half(void* data, int half) noexcept nogil:
    """Half of the columns of a wide product; otherwise the rows that hold half of the entries."""
    cdef Call call = (<Call*>data)[0]
    cdef Multiplication* p = &call.p
    cdef Py_ssize_t middle
    if p.reach and p.n >= p.m and not call.division:
        middle = (p.n + 8) // 16 * 8
        p.n = p.n - middle if half else middle
        p.b, p.c = p.b + half * middle * p.across, p.c + half * middle * p.ldc
    else:
        middle = p.m // 2
        if not p.reach:
            middle = middle + p.n // 4 if 2 * p.m > 3 * p.n else <Py_ssize_t>sqrt(p.n * (p.m - p.n / 2.0))
        middle = min((middle + 4) // 8 * 8, p.m)
        p.m = p.m - middle if half else middle
        p.a, p.c, p.reach = p.a + half * middle, p.c + half * middle, p.reach + half * middle
    run_part(&call)


cdef inline void run_part(Call* call) noexcept nogil:
    cdef Multiplication* p = &call.p
    if call.by_blas:
        run_by_blas(call)
    elif call.division:
        tiles.divide(p.m, p.n, p.b, p.down, p.c, p.ldc)
    else:
        tiles.multiply(p)


cdef void run_by_blas(Call* call) noexcept nogil:
    """A trapezoid is its whole columns, then a triangle, and the rectangle below that."""
    cdef Multiplication p = call.p
    cdef int whole = min(p.reach, p.n), order = min(p.n - whole, p.m)
    cdef int ldb = p.down if call.transposed else p.across
    cdef char tb = b"T" if call.transposed else b"N"
    if call.division:
        blas.trsm(p.m, p.n, p.b, ldb, p.c, p.ldc)
        return
    if whole:
        blas.gemm(tb, p.m, whole, p.k, p.alpha, p.a, p.lda, p.b, ldb, p.beta, p.c, p.ldc)
    if order:
        p.b, p.c = p.b + whole, p.c + whole * p.ldc
        blas.syrk(order, p.k, p.alpha, p.a, p.lda, p.beta, p.c, p.ldc)
    if 0 < order < p.m:
        blas.gemm(tb, p.m - order, order, p.k, p.alpha, p.a + order, p.lda, p.b, ldb, p.beta, p.c + order, p.ldc)


cdef void multiply(char tb, int m, int n, int k, double alpha, const double* a, int lda,
                   const double* b, int ldb, double beta, double* c, int ldc) noexcept nogil:
    """c ← beta·c + alpha·a·b, or a·b' if tb is "T"."""
    cdef bint turned = tb == b"T"
    cdef Call call = Call(
        Multiplication(m, n, k, n, lda, ldb if turned else 1, 1 if turned else ldb, ldc, alpha, beta, a, b, c),
        turned, False, False,
    )
    run(&call, <double>m * n * k)


cdef void lower_gram(
    int m, int n, int k, double alpha, const double* a, int lda, double beta, double* c, int ldc
) noexcept nogil:
    """The lower c ← beta·c + alpha·a·a[:n]', for a of m × k."""
    cdef Call call = Call(Multiplication(m, n, k, 0, lda, lda, 1, ldc, alpha, beta, a, a, c), True, False, False)
    run(&call, (m - n / 2.0) * n * k)


cdef void divide(int m, int n, const double* lower, int ldl, double* b, int ldb) noexcept nogil:
    """b ← b·L⁻ᵀ."""
    cdef Call call = Call(Multiplication(m, n, n, n, ldb, ldl, 1, ldb, 1, 0, b, lower, b), True, True, False)
    run(&call, <double>m * n * n / 2)


cdef int strip_height(int n) noexcept nogil:
    """So many rows at a time follow a triangle of this order closely, and still make calls that run at full speed."""
    return STRIP * (1 + n // (16 * STRIP)) * (1 if tiles != NULL and not blas_is_threaded else 2)


cdef void forward(int height, int width, const double* lower, int ldl, double* x) noexcept nogil:
    """x ← T⁻¹x, where T is the identity with these as its first columns."""
    if tiles != NULL:
        tiles.forward(height, width, lower, ldl, x)
        return
    blas.trsv(b"N", width, lower, ldl, x)
    if height > width:
        blas.gemv(b"N", height - width, width, -1, lower + width, ldl, x, 1, x + width)


cdef void backward(int height, int width, const double* lower, int ldl, double* x) noexcept nogil:
    """x ← T⁻ᵀx."""
    if tiles != NULL:
        tiles.backward(height, width, lower, ldl, x)
        return
    if height > width:
        blas.gemv(b"T", height - width, width, -1, lower + width, ldl, x + width, 1, x)
    blas.trsv(b"T", width, lower, ldl, x)


cdef void apply(int n, const double* symmetric, const double* x, double* y) noexcept nogil:
    """y ← symmetric·x, from the lower triangle."""
    if tiles != NULL:
        tiles.apply(n, symmetric, x, y)
    else:
        blas.symv(n, symmetric, n, x, y)


cdef struct Folding:
    double* a
    Py_ssize_t n
    double own, other


cdef void fold(double* a, Py_ssize_t n, double own, double other) noexcept nogil:
    """Both triangles ← own·(the lower one) + other·(the upper one). One whose weight is 0 is not read."""
    cdef Folding folding = Folding(a, n, own, other)
    if n >= FOLD_HALVED_FROM and crew.halving():
        crew.in_halves(fold_half, &folding, 2)
    else:
        fold_columns(folding, 0, n)


cdef void fold_half(void* data, int half) noexcept nogil:
    cdef Folding p = (<Folding*>data)[0]
    cdef Py_ssize_t middle = <Py_ssize_t>(0.3 * p.n) // 16 * 16
    fold_columns(p, half * middle, p.n if half else middle)


cdef inline void fold_columns(Folding p, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    """By squares that fit the first-level cache."""
    cdef Py_ssize_t i, j, top, left, n = p.n
    if tiles != NULL and n > 3:
        tiles.fold(p.a, n, first, end, p.own, p.other)
        return
    for left in range(first, end, 16):
        for top in range(left, n, 16):
            for j in range(left, min(left + 16, n)):
                for i in range(max(top, j), min(top + 16, n)):
                    p.a[j * n + i] = p.a[i * n + j] = (
                        (p.own * p.a[j * n + i] if p.own else 0) + (p.other * p.a[i * n + j] if p.other else 0)
                    )
