"""The forms in which a cone hands over its matrix Q. The structure is fixed; the cone rewrites the values in place."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fdipa_cli.backends import panel
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.sparse import SparseMatrix


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """Q = matrix·diag(weights)·matrix' + diag(diagonal)."""

    matrix: SparseMatrix
    weights: Floats
    diagonal: Floats

    @property
    def size(self) -> int:
        return self.matrix.height

    def multiply(self, vector: Floats) -> Floats:
        return self.matrix.dot(self.weights * self.matrix.transposed_dot(vector)) + self.diagonal * vector


@dataclass(frozen=True, eq=False)
class SparseSystem:
    """Q by its lower triangle. Every column starts with its diagonal entry."""

    lower: SparseMatrix
    #: This many of the last rows are equalities, whose pivots are negative. Only a complete factor takes any.
    border: int = 0

    @property
    def size(self) -> int:
        return self.lower.height

    def multiply(self, vector: Floats) -> Floats:
        diagonal = self.lower.values[self.lower.starts[:-1]]
        return self.lower.dot(vector) + self.lower.transposed_dot(vector) - diagonal * vector


@dataclass(frozen=True, eq=False)
class DenseSystem:
    """Q as a full column-major array. A back end may overwrite the lower triangle, so the diagonal is also apart."""

    square: Floats
    diagonal: Floats

    @classmethod
    def empty(cls, size: int) -> "DenseSystem":
        return cls(np.empty((size, size), order="F"), np.empty(size))

    @property
    def size(self) -> int:
        return len(self.diagonal)

    def as_sparse(self) -> SparseSystem:
        """A copy of the current values."""
        columns, rows = np.triu_indices(self.size)
        starts = np.concatenate([[0], np.cumsum(np.arange(self.size, 0, -1))]).astype(np.int32)
        return SparseSystem(SparseMatrix(self.size, starts, rows.astype(np.int32), self.square[columns, rows]))

    def multiply(self, vector: Floats) -> Floats:
        return panel.multiply_upper(self.square, self.diagonal, vector)


System: TypeAlias = NormalEquations | SparseSystem | DenseSystem
