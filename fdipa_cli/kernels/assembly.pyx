"""Hands a factorisation the columns of K = G·diag(weights)·G' + E, so that K itself is never stored."""

cimport cython


@cython.final
cdef class Assembly:
    """All indices are in elimination order. `signs` are those of the pivots; G has no entry in a negative row."""

    def __init__(self, signs, gram, gram_rows, explicit):
        self.signs, self.size = signs, len(signs)
        self.starts, self.rows, self.values = gram
        self.row_starts, self.row_columns, self.row_positions = gram_rows
        self.explicit_starts, self.explicit_rows = explicit

    def set_values(self, weights, explicit_values):
        self.weights, self.explicit_values = weights, explicit_values

    cdef void add_column(self, int j, double* column, const int* place) noexcept nogil:
        """Add K[i, j], times the sign of j, to column[place[i]] for every i ≥ j."""
        cdef int p, q, k
        cdef double weight
        cdef const int* rows = &self.rows[0]
        cdef const double* values = &self.values[0]
        for p in range(self.row_starts[j], self.row_starts[j + 1]):
            k = self.row_columns[p]
            weight = self.weights[k] * values[self.row_positions[p]]
            for q in range(self.row_positions[p], self.starts[k + 1]):
                column[place[rows[q]]] += weight * values[q]
        for p in range(self.explicit_starts[j], self.explicit_starts[j + 1]):
            column[place[self.explicit_rows[p]]] += self.signs[j] * self.explicit_values[p]
