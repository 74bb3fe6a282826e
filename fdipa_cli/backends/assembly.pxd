cimport cython


# One term of K: `value` times the weight of a column of G, to be added at `target`.
cdef struct Product:
    double value
    int column, target


@cython.final
cdef class Assembly:
    # G by columns; then by rows, with each entry's column, value, and the span of the entries below it in that column.
    cdef const int[::1] rows, row_starts, row_columns, below_starts, below_ends
    cdef const double[::1] values, row_values
    # The lower triangle of E by columns.
    cdef const int[::1] explicit_starts, explicit_rows
    cdef const double[::1] signs
    cdef int size
    # The numbers that change, and the arrays that hold them.
    cdef const double* weights
    cdef const double* explicit_values
    cdef tuple arrays

    cdef void add_column(self, int j, double* column, const int* place) noexcept nogil
    cdef Product* list_column(self, int j, int offset, const int* place, Product* out) noexcept nogil
    cdef void add_explicit(self, int j, double* column, const int* place) noexcept nogil
    cdef double diagonal(self, int j) noexcept nogil
