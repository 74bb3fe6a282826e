"""Hands a factorisation the columns of K = G·diag(weights)·G' + E, so that K itself is never stored."""

import numpy as np

cimport cython
cimport numpy as cnp

from fdipa_cli.kernels.views cimport floats

cnp.import_array()


@cython.final
cdef class Assembly:
    """All indices are in elimination order. `signs` are those of the pivots; G has no entry in a negative row."""

    def __init__(self, signs, gram, gram_rows, explicit):
        self.signs, self.size = signs, len(signs)
        self.rows, self.values = gram
        self.row_starts, self.row_columns, self.row_values, self.below_starts, self.below_ends = gram_rows
        self.explicit_starts, self.explicit_rows = explicit

    def set_values(self, weights, explicit_values):
        self.arrays = weights, explicit_values
        self.weights, self.explicit_values = floats(weights), floats(explicit_values)

    cdef void add_column(self, int j, double* column, const int* place) noexcept nogil:
        """Add K[i, j], times the sign of j, to column[place[i]] for every i ≥ j."""
        cdef int p, q
        cdef double weight, diagonal = 0
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        for p in range(self.row_starts[j], self.row_starts[j + 1]):
            weight = self.weights[self.row_columns[p]] * self.row_values[p]
            diagonal += weight * self.row_values[p]
            for q in range(self.below_starts[p], self.below_ends[p]):
                column[place[rows[q]]] += weight * values[q]
        column[place[j]] += diagonal
        self.add_explicit(j, column, place)

    cdef Product* list_column(self, int j, int offset, const int* place, Product* out) noexcept nogil:
        """Write out what `add_column` takes from G, with `offset` added to the targets. Returns where that ends."""
        cdef int p, q
        for p in range(self.row_starts[j], self.row_starts[j + 1]):
            for q in range(self.below_starts[p] - 1, self.below_ends[p]):
                out[0] = Product(self.row_values[p] * self.values[q], self.row_columns[p], offset + place[self.rows[q]])
                out += 1
        return out

    cdef void add_explicit(self, int j, double* column, const int* place) noexcept nogil:
        cdef int p
        for p in range(self.explicit_starts[j], self.explicit_starts[j + 1]):
            column[place[self.explicit_rows[p]]] += self.signs[j] * self.explicit_values[p]

    cdef double diagonal(self, int j) noexcept nogil:
        """K[j, j], times the sign of j."""
        cdef double total = 0
        cdef int p
        for p in range(self.row_starts[j], self.row_starts[j + 1]):
            total += self.weights[self.row_columns[p]] * self.row_values[p] * self.row_values[p]
        for p in range(self.explicit_starts[j], self.explicit_starts[j + 1]):
            if self.explicit_rows[p] == j:
                total += self.signs[j] * self.explicit_values[p]
        return total

    def products(self):
        """How many each column takes."""
        result = np.zeros(self.size)
        cdef double[::1] out = result
        cdef int j, p
        for j in range(self.size):
            for p in range(self.row_starts[j], self.row_starts[j + 1]):
                out[j] += 1 + self.below_ends[p] - self.below_starts[p]
        return result

    def add_to(self, double[::1, :] square, const int[::1] identity):
        """Add the lower triangle of K to a dense matrix."""
        cdef int j
        with nogil:
            for j in range(self.size):
                self.add_column(j, &square[0, j], &identity[0])
