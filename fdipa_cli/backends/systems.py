"""The forms in which a cone hands over its matrix Q. The structure is fixed; the cone rewrites the values in place."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from fdipa_cli.backends import panel
from fdipa_cli.kept import pattern
from fdipa_cli.kernels.arrays import Flags, Floats, Longs
from fdipa_cli.sparse import SparseMatrix


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """Q = matrix·K⁻¹·matrix' + diag(diagonal) + row_block, where K is diag(1/weights) and the column block."""

    matrix: SparseMatrix
    weights: Floats
    diagonal: Floats
    #: The matrix's own values change in this many of its last columns.
    varying: int = 0
    #: The columns whose weights are negative. Q stays positive definite.
    subtracted: Longs = field(default_factory=lambda: np.zeros(0, np.int64))
    #: K's entries below the diagonal. A back end must keep the columns that have any out of Q.
    column_block: SparseMatrix | None = None
    #: The lower triangle of a positive semidefinite matrix.
    row_block: SparseMatrix | None = None

    @property
    def plain(self) -> bool:
        """Whether it is a fixed matrix with diagonal weights, as for an LP."""
        return not (self.varying or self.column_block or self.row_block)

    @property
    def pattern(self) -> tuple[object, ...]:
        """All that its ordering depends on."""
        blocks = *pattern(self.column_block), *pattern(self.row_block)
        return *pattern(self.matrix), self.varying, self.subtracted, *blocks

    @property
    def fixed_values(self) -> Floats:
        return self.matrix.values[: self.matrix.starts[self.matrix.width - self.varying]]

    def as_normal_equations(self) -> "NormalEquations":
        return self

    def coupled(self) -> Flags:
        """The columns that the column block touches."""
        flags = np.zeros(self.matrix.width, bool)
        if block := self.column_block:
            flags[block.rows] = flags[block.columns()] = True
        return flags

    @property
    def size(self) -> int:
        return self.matrix.height

    def multiply(self, vector: Floats) -> Floats:
        """Without the column block."""
        return self.matrix.dot(self.weights * self.matrix.transposed_dot(vector)) + self.own_product(vector)

    def own_product(self, vector: Floats) -> Floats:
        """The part of Q·vector that no column makes."""
        product = self.diagonal * vector
        return product + SparseSystem(self.row_block).multiply(vector) if self.row_block else product


@dataclass(frozen=True, eq=False)
class SparseSystem:
    """Q by its lower triangle. Every column that has entries starts with its diagonal one."""

    lower: SparseMatrix
    #: This many of the last rows are equalities, whose pivots are negative. Only a complete factor takes any.
    border: int = 0

    @property
    def pattern(self) -> tuple[object, ...]:
        return *pattern(self.lower), self.border

    @property
    def size(self) -> int:
        return self.lower.height

    def as_normal_equations(self) -> NormalEquations:
        """Without columns. The values stay shared."""
        no_columns = SparseMatrix(self.size, np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0))
        return NormalEquations(no_columns, np.zeros(0), np.zeros(self.size), row_block=self.lower)

    def multiply(self, vector: Floats) -> Floats:
        return self.lower.dot(vector) + self.lower.transposed_dot(vector) - self.diagonal() * vector

    def diagonal(self) -> Floats:
        return self.lower.values.take(self.lower.starts[:-1], mode="clip") * (self.lower.counts() > 0)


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


@dataclass(frozen=True, eq=False)
class ProductSystem:
    """Q by its products alone. It has no entries to analyse, so only the `cg` back end takes it."""

    size: int
    multiply: Callable[[Floats], Floats]


System: TypeAlias = NormalEquations | SparseSystem | DenseSystem
