"""The products with the cones' columns B and with the root R of their scaling, which every solve takes."""

cimport cython
cimport numpy as cnp

from fdipa_cli.kernels.products cimport add_product, column_dot
from fdipa_cli.kernels.views cimport floats, ints, writable, zeros

cnp.import_array()


cdef struct Columns:
    int width
    const int* starts
    const int* rows
    double* values


cdef Columns columns_of(matrix) except *:
    return Columns(matrix.width, ints(matrix.starts), ints(matrix.rows), <double*>floats(matrix.values))


cdef inline void add_columns(Columns matrix, const double* x, double* out) noexcept nogil:
    add_product(matrix.width, matrix.starts, matrix.rows, matrix.values, x, out)


@cython.final
cdef class ConeProducts:
    cdef Columns columns, root, terms
    cdef tuple arrays

    def __init__(self, columns, root, terms):
        """`terms` has the pattern of B·R."""
        self.arrays = zeros(columns.height), columns, root, terms
        self.columns, self.root, self.terms = columns_of(columns), columns_of(root), columns_of(terms)

    def fill_terms(self):
        """Write the values of B·R."""
        cdef Columns columns = self.columns, root = self.root, terms = self.terms
        cdef double* sums = writable(self.arrays[0])
        cdef int j, p, q
        for j in range(terms.width):
            for p in range(root.starts[j], root.starts[j + 1]):
                for q in range(columns.starts[root.rows[p]], columns.starts[root.rows[p] + 1]):
                    sums[columns.rows[q]] += columns.values[q] * root.values[p]
            for q in range(terms.starts[j], terms.starts[j + 1]):
                terms.values[q], sums[terms.rows[q]] = sums[terms.rows[q]], 0

    def add_to_rows(self, base, residual):
        """Add B·base."""
        add_columns(self.columns, floats(base), writable(residual))

    def changes(self, base, unknowns, shift, dy_array, dx_array, ds_array):
        """Write Δx = base + R·unknowns and Δs = −shift − B'·Δy."""
        cdef Columns columns = self.columns
        cdef const double* first = floats(base)
        cdef const double* own = floats(shift)
        cdef const double* dy = floats(dy_array)
        cdef double* dx = writable(dx_array)
        cdef double* ds = writable(ds_array)
        cdef int j
        for j in range(columns.width):
            dx[j], ds[j] = first[j], -own[j] - column_dot(j, columns.starts, columns.rows, columns.values, dy)
        add_columns(self.root, floats(unknowns), dx)
