cimport cython
from libc.stdint cimport int64_t


# One term of K: `value` times one of the assembly's `numbers`, to be added at `target`.
cdef struct Product:
    double value
    int number, target


# Where a row meets `depth` adjacent columns of G that have one pattern, and so lie `stride` apart in `values`. In the
# first of them, its entry is at `first` and the entries below it run to `end`.
cdef struct Crossing:
    int first, end, column, depth, stride


# An entry of E's lower triangle, and which of the `numbers` it is.
cdef struct Entry:
    int row, number


@cython.final
cdef class Assembly:
    cdef int size
    #: Whether `list_column` serves: G's values must be fixed, and summing like columns in one pass must gain little.
    cdef bint listable
    cdef double* signs
    # G has the matrix's column starts, with the rows of each column ascending.
    cdef int* rows
    cdef double* values
    cdef int* crossing_starts
    cdef Crossing* crossings
    cdef int* entry_starts
    cdef Entry* entries
    # The weights, then E's diagonal in the original order, then E's other entries.
    cdef double* numbers
    # The system's side: where each of G's values comes from, and the arrays that `load` reads.
    cdef int height, width, fixed_end, kept_count, column_block_count, row_block_count
    cdef int* sources
    cdef const int* kept_out
    cdef const int* matrix_starts
    cdef const int* matrix_rows
    cdef const double* matrix_values
    cdef const double* weights
    cdef const double* given_diagonal
    cdef const double* column_block
    cdef const double* row_block
    cdef list buffers
    cdef tuple system_arrays
    cdef object floor

    cdef int arrange_columns(self, const unsigned char* left_out, const int* place) except -1
    cdef int arrange_entries(self, rows, columns, const int* place) except -1
    cpdef load(self, double floor_fraction)
    cdef void add_column(self, int j, double* column, const int* place) noexcept nogil
    cdef int64_t count_products(self, int j) noexcept nogil
    cdef Product* list_column(self, int j, int offset, const int* place, Product* out) noexcept nogil
    cdef double diagonal(self, int j) noexcept nogil
