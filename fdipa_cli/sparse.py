"""A light sparse matrix.

Importing scipy.sparse takes longer than solving most Netlib problems, and its constructors check more than a loop can
afford, so the solver keeps three plain arrays and converts only at its edges.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats, Ints

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csc_array


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """Compressed sparse columns: column j holds `values[starts[j]:starts[j + 1]]`, in distinct ascending `rows`."""

    height: int
    starts: Ints
    rows: Ints
    values: Floats

    @classmethod
    def from_entries(
        cls, shape: tuple[int, int], rows: ArrayLike, columns: ArrayLike, values: ArrayLike
    ) -> SparseMatrix:
        """Build from coordinates in any order. Repeated positions are added and zeros are dropped."""
        height, width = shape
        i, j = np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(columns, np.int32)
        numbers = np.ascontiguousarray(values, np.float64)
        if not i.shape == j.shape == numbers.shape == (i.size,):
            raise ValueError("rows, columns and values must be vectors of one length")
        if (arrays := csc.compress(i, j, numbers, height, width)) is None:
            raise ValueError(f"an entry lies outside the {height} by {width} matrix")
        return cls(height, *arrays)

    @classmethod
    def convert(cls, matrix: Any) -> SparseMatrix:
        """Build from a SciPy sparse matrix or anything that NumPy reads as two-dimensional."""
        if isinstance(matrix, cls):
            return matrix
        if not hasattr(matrix, "tocoo"):
            matrix = np.asarray(matrix, np.float64)
        if matrix.ndim != 2:
            raise ValueError(f"a matrix must have two dimensions, not {matrix.ndim}")
        if isinstance(matrix, np.ndarray):
            rows, columns = np.nonzero(matrix)
            return cls.from_entries(matrix.shape, rows, columns, matrix[rows, columns])
        entries = matrix.tocoo()
        return cls.from_entries(entries.shape, entries.row, entries.col, entries.data)

    @classmethod
    def unit_columns(cls, height: int, rows: ArrayLike, values: ArrayLike) -> SparseMatrix:
        """One column for each of `rows`, holding a single entry."""
        rows = np.ascontiguousarray(rows, np.int32)
        return cls(height, np.arange(len(rows) + 1, dtype=np.int32), rows, np.full(len(rows), values, np.float64))

    @property
    def width(self) -> int:
        return len(self.starts) - 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def nonzeros(self) -> int:
        return len(self.values)

    def counts(self) -> Ints:
        """The number of entries in each column."""
        return self.starts[1:] - self.starts[:-1]

    def columns(self) -> Ints:
        """The column of each entry."""
        return csc.owners(self.starts)

    def dot(self, x: Floats) -> Floats:
        """A·x."""
        if len(x) != self.width:
            raise ValueError(f"{len(x)} values for {self.width} columns")
        return csc.multiply(self.starts, self.rows, self.values, x, self.height)

    def transposed_dot(self, y: Floats) -> Floats:
        """A'·y."""
        if len(y) != self.height:
            raise ValueError(f"{len(y)} values for {self.height} rows")
        return csc.multiply_transposed(self.starts, self.rows, self.values, y)

    def times(self, other: SparseMatrix, cancelled: float = 0.0) -> SparseMatrix:
        """A·B, without the entries that are at most the share `cancelled` of their terms."""
        factors = (self.starts, self.rows, self.values), (other.starts, other.rows, other.values)
        return SparseMatrix(self.height, *csc.product(*factors, self.height, cancelled)).transposed().transposed()

    def transposed(self) -> SparseMatrix:
        return SparseMatrix(self.width, *csc.transpose(self.starts, self.rows, self.values, self.height))

    def with_values(self, values: Floats) -> SparseMatrix:
        return SparseMatrix(self.height, self.starts, self.rows, values)

    def scaled(self, row_factors: Floats, column_factors: Floats) -> SparseMatrix:
        return self.with_values(csc.scale(self.starts, self.rows, self.values, row_factors, column_factors))

    def take_columns(self, chosen: ArrayLike) -> SparseMatrix:
        indices = np.ascontiguousarray(chosen, np.int32)
        return SparseMatrix(self.height, *csc.take_columns(self.starts, self.rows, self.values, indices))

    def take_rows(self, chosen: ArrayLike) -> SparseMatrix:
        return self.transposed().take_columns(chosen).transposed()

    def beside(self, other: SparseMatrix) -> SparseMatrix:
        """This matrix's columns followed by those of `other`."""
        return SparseMatrix(
            self.height,
            np.concatenate([self.starts, other.starts[1:] + self.starts[-1]]),
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.values, other.values]),
        )

    def toarray(self) -> Floats:
        dense = np.zeros(self.shape)
        dense[self.rows, self.columns()] = self.values
        return dense

    def to_scipy(self) -> csc_array[np.float64]:
        from scipy.sparse import csc_array

        return csc_array((self.values, self.rows, self.starts), shape=self.shape)
