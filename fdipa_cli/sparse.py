"""A light sparse matrix.

Importing scipy.sparse takes longer than solving most Netlib problems, and its constructors check more than a loop can
afford, so the solver keeps three plain arrays and converts only at its edges. A model's matrix is public, and
its arrays can be edited, so each method checks the indices before a kernel follows them.
"""

from __future__ import annotations

from dataclasses import dataclass
from operator import index
from typing import TYPE_CHECKING, Any

import numpy as np

from fdipa_cli.errors import InputError
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats, Ints, as_floats, as_ints

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csc_array

#: The kernels count in 32 bits, up to two past the last row or column.
_MAX_ORDER = 2**31 - 3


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
        height, width = map(int, shape)
        if not (0 <= height <= _MAX_ORDER and 0 <= width <= _MAX_ORDER):
            raise InputError(f"a matrix cannot be {height} by {width}")
        i, j, numbers = as_ints(rows), as_ints(columns), as_floats(values)
        if not i.shape == j.shape == numbers.shape == (i.size,):
            raise InputError("rows, columns and values must be vectors of one length")
        if (arrays := csc.compress(i, j, numbers, height, width)) is None:
            raise InputError(f"an entry lies outside the {height} by {width} matrix")
        return cls(height, *arrays)

    @classmethod
    def convert(cls, matrix: Any) -> SparseMatrix:
        """Build from a SciPy sparse matrix or anything that NumPy reads as two-dimensional."""
        if isinstance(matrix, cls):
            return matrix._conformed()
        if not hasattr(matrix, "tocoo"):
            matrix = as_floats(matrix)
        if matrix.ndim != 2:
            raise InputError(f"a matrix must have two dimensions, not {matrix.ndim}")
        if isinstance(matrix, np.ndarray):
            rows, columns = np.nonzero(matrix)
            return cls.from_entries(matrix.shape, rows, columns, matrix[rows, columns])
        if getattr(matrix, "format", None) in ("csc", "csr"):
            # SciPy's own conversion trusts the indices.
            by_rows, used = matrix.format == "csr", slice(matrix.indptr[-1])
            lines = cls(matrix.shape[by_rows], matrix.indptr, matrix.indices[used], matrix.data[used])
            lines = lines._conformed().detached()
            return lines.transposed() if by_rows else lines.with_values(lines.values.copy())
        entries = matrix.tocoo()
        return cls.from_entries(entries.shape, entries.row, entries.col, entries.data)

    @classmethod
    def unit_columns(cls, height: int, rows: ArrayLike, values: ArrayLike) -> SparseMatrix:
        """One column for each of `rows`, holding a single entry."""
        rows = np.ascontiguousarray(rows, np.int32)
        return cls(height, np.arange(len(rows) + 1, dtype=np.int32), rows, np.full(len(rows), values, np.float64))

    def _arrays(self) -> tuple[Ints, Ints, Floats]:
        if fault := csc.fault(self.starts, self.rows, self.values, self.height):
            raise InputError(fault)
        return self.starts, self.rows, self.values

    def _typed(self) -> SparseMatrix:
        starts, rows, values = as_ints(self.starts), as_ints(self.rows), as_floats(self.values)
        if starts is self.starts and rows is self.rows and values is self.values and type(self.height) is int:
            return self
        return SparseMatrix(index(self.height), starts, rows, values)

    def _conformed(self) -> SparseMatrix:
        """Itself if it is as the class says. Else its rows are sorted, and repeated positions are added."""
        typed = self._typed()
        starts, rows, values = typed._arrays()
        return typed if csc.ascending(starts, rows) else self.from_entries(typed.shape, rows, typed.columns(), values)

    def detached(self) -> SparseMatrix:
        """The matrix with indices of its own, and without the entries that have been set to 0."""
        if csc.holds_zero(self.values):
            return self.from_entries(self.shape, self.rows, self.columns(), self.values)
        return SparseMatrix(self.height, self.starts.copy(), self.rows.copy(), self.values)

    @property
    def width(self) -> int:
        return len(self.starts) - 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, len(self.starts) - 1

    @property
    def nonzeros(self) -> int:
        return len(self.values)

    def counts(self) -> Ints:
        """The number of entries in each column."""
        return self.starts[1:] - self.starts[:-1]

    def columns(self) -> Ints:
        """The column of each entry."""
        return csc.owners(self._arrays()[0])

    def dot(self, x: Floats) -> Floats:
        """A·x."""
        return csc.multiply(*self._arrays(), _one_each(x, self.width, "columns"), self.height)

    def transposed_dot(self, y: Floats) -> Floats:
        """A'·y."""
        return csc.multiply_transposed(*self._arrays(), _one_each(y, self.height, "rows"))

    def times(self, other: SparseMatrix, cancelled: float = 0.0) -> SparseMatrix:
        """A·B, without the entries that are at most the fraction `cancelled` of their terms."""
        return self._transposed_product(other, cancelled).transposed()

    def _transposed_product(self, other: SparseMatrix, cancelled: float) -> SparseMatrix:
        """(A·B)'. The transposition sorts it."""
        if other.height != self.width:
            raise InputError(f"{other.height} rows for {self.width} columns")
        factors = self._arrays(), other._arrays()
        return SparseMatrix(self.height, *csc.product(*factors, self.height, cancelled)).transposed()

    def transposed(self) -> SparseMatrix:
        return SparseMatrix(self.width, *csc.transpose(*self._arrays(), self.height))

    def with_values(self, values: Floats) -> SparseMatrix:
        return SparseMatrix(self.height, self.starts, self.rows, values)

    def scaled(self, row_factors: Floats, column_factors: Floats) -> SparseMatrix:
        factors = _one_each(row_factors, self.height, "rows"), _one_each(column_factors, self.width, "columns")
        return self.with_values(csc.scale(*self._arrays(), *factors))

    def take_columns(self, chosen: ArrayLike) -> SparseMatrix:
        indices = np.ascontiguousarray(chosen, np.int32)
        if not csc.within(indices, self.width):
            raise InputError(f"an index lies outside 0 to {self.width - 1}")
        return SparseMatrix(self.height, *csc.take_columns(*self._arrays(), indices))

    def take_rows(self, chosen: ArrayLike) -> SparseMatrix:
        return self.transposed().take_columns(chosen).transposed()

    def _principal(self, chosen: Ints, factors: Floats | None = None) -> SparseMatrix:
        """Of a symmetric matrix, these distinct rows and columns in their order, each times its factor.

        An index past the end stands for an empty line.
        """
        return SparseMatrix(len(chosen), *csc.principal(self.starts, self.rows, self.values, chosen, factors))

    def beside(self, other: SparseMatrix) -> SparseMatrix:
        """This matrix's columns followed by those of `other`."""
        return SparseMatrix(
            self.height,
            np.concatenate([self.starts, other.starts[1:] + self.starts[-1]]),
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.values, other.values]),
        )

    def above(self, other: SparseMatrix) -> SparseMatrix:
        """This matrix's rows followed by those of `other`."""
        return self.transposed().beside(other.transposed()).transposed()

    def toarray(self) -> Floats:
        dense = np.zeros(self.shape)
        dense[self.rows, self.columns()] = self.values
        return dense

    def to_scipy(self) -> csc_array[np.float64]:
        """A copy."""
        from scipy.sparse import csc_array

        starts, rows, values = self._arrays()
        return csc_array((values, rows, starts), shape=self.shape, copy=True)


def _one_each(values: Floats, count: int, lines: str) -> Floats:
    vector = as_floats(values)
    if vector.shape != (count,):
        raise InputError(f"{' by '.join(map(str, vector.shape)) or 1} values for {count} {lines}")
    return vector
