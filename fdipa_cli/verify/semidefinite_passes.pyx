"""The passes of the check of an SDP: sums over the model's entries, and LAPACK's Cholesky factorisation."""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from fdipa_cli.kernels cimport blas
from fdipa_cli.kernels.accurate cimport accumulate
from fdipa_cli.kernels.platform cimport wide_void
from fdipa_cli.kernels.views cimport data_of, empty, floats, ints, of_type, writable, zeros

from fdipa_cli.kernels.blas_library import routines

cnp.import_array()

ctypedef void (*Factorisation)(const char*, const int*, double*, const int*, int*) noexcept nogil

cdef object capsule = routines("lapack")["dpotrf"]
cdef Factorisation dpotrf = <Factorisation>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


cdef inline const int64_t* longs(array) except NULL:
    return <int64_t*>data_of(array, cnp.NPY_INT64, cnp.NPY_ARRAY_C_CONTIGUOUS)


cdef bint cholesky(double* a, int order, int stride) noexcept nogil:
    cdef int failure = 0
    cdef Py_ssize_t i
    if stride > 1:
        dpotrf(b"L", &order, a, &stride, &failure)
    # Not every LAPACK reports a pivot that is not a number.
    for i in range(order):
        if not 0 < a[i * (stride + 1)] < INFINITY:
            return False
    return failure == 0


def failures(matrix_array, orders_array, owned_array, originals_array):
    """The cliques whose own lines have no factor. The matrix lies on a cover, with zeros in the separators.

    It is overwritten.
    """
    cdef Py_ssize_t k, i, j, n, own, start = 0, turn = 0, count = len(orders_array)
    result = np.zeros(count, np.bool_)
    cdef unsigned char* failed = <unsigned char*>cnp.PyArray_DATA(<cnp.ndarray>result)
    cdef const int* orders = ints(orders_array)
    cdef const int* owned = ints(owned_array)
    cdef const int64_t* originals = longs(originals_array)
    cdef double* matrix = writable(matrix_array)
    cdef double* a
    with nogil:
        for k in range(count):
            n, own, a = orders[k], owned[k], &matrix[start]
            start += n * n
            if not cholesky(a, own, n):
                failed[k] = True
                turn += (n - own) * (n - own)
            elif own < n:
                blas.trsm(n - own, own, a, n, a + own, n)
                blas.syrk(n - own, own, -1, a + own, n, 1, a + own * (n + 1), n)
                for j in range(own, n):
                    for i in range(own, n):
                        matrix[originals[turn]] += a[min(i, j) * n + max(i, j)]
                        turn += 1
    return result


cdef struct Sum:
    #: In twice the precision, with the total size of its terms.
    double high, low, terms


cdef wide_void add_products(
    Py_ssize_t count, const double* values, const double* weights, const int* sources, Sum* sums, const int* targets
) noexcept nogil:
    """sums[targets] += values·weights[sources]."""
    cdef Py_ssize_t e
    cdef Sum* total
    for e in range(count):
        if weights[sources[e]] != 0:
            total = sums + targets[e]
            accumulate(&total.high, &total.low, values[e], weights[sources[e]])
            total.terms += fabs(values[e] * weights[sources[e]])


@cython.final
cdef class Entries:
    """Those of a model, each with its place in a dense matrix of this size and its mirror image's.

    The entries at one place share a *position*.
    """

    cdef object matrices, values, positions, places, mirrors
    cdef Py_ssize_t count, size

    def __init__(self, model, places_array, mirrors_array, Py_ssize_t size):
        self.matrices, self.values, self.count, self.size = model.matrices, model.values, len(model.values), size
        self.positions = of_type(self.count, cnp.NPY_INT)
        numbers_array, firsts_array = np.zeros(size, np.int32), of_type(self.count, cnp.NPY_INT64)
        cdef const int64_t* places = longs(places_array)
        cdef int64_t* firsts = <int64_t*>longs(firsts_array)
        cdef int* numbers = <int*>ints(numbers_array)
        cdef int* positions = <int*>ints(self.positions)
        cdef Py_ssize_t e, found = 0
        for e in range(self.count):
            if not numbers[places[e]]:
                firsts[found] = e
                found += 1
                numbers[places[e]] = found
            positions[e] = numbers[places[e]] - 1
        self.places, self.mirrors = places_array.take(firsts_array[:found]), mirrors_array.take(firsts_array[:found])

    def combination(self, weights):
        """Σ weightsᵢ·Fᵢ from F₀ on, summed in twice the precision, and the most that cancelled in any entry."""
        cdef Py_ssize_t p, count = len(self.places)
        result, sums_array = zeros(self.size), zeros(3 * count)
        cdef Sum* sums = <Sum*>writable(sums_array)
        cdef const int64_t* places = longs(self.places)
        cdef const int64_t* mirrors = longs(self.mirrors)
        cdef double* dense = writable(result)
        cdef double total, cancelled = 0
        add_products(self.count, floats(self.values), floats(weights), ints(self.matrices), sums, ints(self.positions))
        for p in range(count):
            dense[places[p]] = dense[mirrors[p]] = total = sums[p].high + sums[p].low
            total = fabs(sums[p].terms - fabs(total))
            if total > cancelled or total != total:
                cancelled = total
        return result, cancelled

    def traces(self, dense_array, Py_ssize_t matrices):
        """tr(F₀·Y), tr(F₁·Y), …, summed in twice the precision, and the total size of each one's terms."""
        cdef Py_ssize_t p, count = len(self.places)
        if len(dense_array) != self.size:
            raise ValueError("the matrix has the wrong size")
        sums, pairs_array = zeros(3 * matrices), empty(count)
        cdef const double* dense = floats(dense_array)
        cdef const int64_t* places = longs(self.places)
        cdef const int64_t* mirrors = longs(self.mirrors)
        cdef double* pairs = writable(pairs_array)
        for p in range(count):
            pairs[p] = dense[places[p]] + (dense[mirrors[p]] if mirrors[p] != places[p] else 0)
        add_products(
            self.count, floats(self.values), pairs, ints(self.positions), <Sum*>writable(sums), ints(self.matrices)
        )
        return sums[::3] + sums[1::3], sums[2::3]


def sizes_by_line(lines_array, matrices_array, sizes_array, weights_array, Py_ssize_t count):
    """The sum of sizes·|weights[matrices]| on each line."""
    result = zeros(count)
    cdef const int* lines = ints(lines_array)
    cdef const int* matrices = ints(matrices_array)
    cdef const double* sizes = floats(sizes_array)
    cdef const double* weights = floats(weights_array)
    cdef double* out = writable(result)
    cdef Py_ssize_t e
    for e in range(len(lines_array)):
        out[lines[e]] += sizes[e] * fabs(weights[matrices[e]])
    return result
