cimport cython


@cython.final
cdef class Assembly:
    # G by columns; then by rows, as each entry's column and its position in the arrays by columns.
    cdef const int[::1] starts, rows, row_starts, row_columns, row_positions
    cdef const double[::1] values, weights
    # The lower triangle of E by columns.
    cdef const int[::1] explicit_starts, explicit_rows
    cdef const double[::1] explicit_values, signs
    cdef int size

    cdef void add_column(self, int j, double* column, const int* place) noexcept nogil
