"""Large semidefinite cones in the KKT system, by their Schur complements.

The columns B of a matrix variable add B·H·B' to the rows that they touch. A matrix inequality G·x + s = b is the other
way round: its rows leave the system, and add G'·H⁻¹·G to the columns that they touch. Either is a dense block for the
back end, while refinement applies H itself.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fdipa_cli.backends.systems import DenseSystem
from fdipa_cli.cones.semidefinite import Triangle, congruent
from fdipa_cli.kernels.arrays import Floats, Ints, Longs
from fdipa_cli.kernels.layout import distinct
from fdipa_cli.kernels.square import mirror_upper
from fdipa_cli.kkt.block_form import BlockForm, Pattern, Pieces
from fdipa_cli.kkt.schur import SchurMatrix
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.system.memory import Need

#: Bytes for each entry of a dense block: its own with its places, and those of the back end, which blocks can share.
_OWN_BYTES, _FACTOR_BYTES = 24, 40


class MatrixBlock:
    """F'·(W ⊗ W)·F, where each column of F is a symmetric matrix."""

    def __init__(self, matrices: SparseMatrix, first: int, order: int) -> None:
        self.triangle = triangle = Triangle(order)
        #: Its place among the cones' entries, and the columns of F that are not empty.
        self.entries, self.touched = slice(first, first + triangle.size), np.flatnonzero(matrices.counts())
        self._matrices = matrices.take_columns(self.touched)
        self._factor = np.zeros(0)

    @cached_property
    def _schur(self) -> SchurMatrix:
        triangle, used = self.triangle, self._matrices
        places = np.zeros(used.nonzeros), triangle.rows[used.rows], triangle.columns[used.rows]
        entries = used.columns(), *places, used.values / triangle.weights[used.rows]
        form = BlockForm.of(np.zeros(used.width), np.array([triangle.order], np.int32), entries)
        pieces = Pieces(form)
        return SchurMatrix(form, pieces, Pattern(form, pieces))

    def load(self, root: Floats, inverse: Floats) -> None:
        """From R and R⁻¹, where H has W = R·R'."""
        self._factor = root

    def square(self) -> Floats:
        """The block, row by row."""
        if not len(self.touched):
            return np.zeros((0, 0))
        scaling = (self._factor @ self._factor.T).ravel()
        self._schur.assemble(scaling, scaling)
        assert isinstance(self._schur.system, DenseSystem)
        mirror_upper(self._schur.system.square)
        return self._schur.system.square.T

    def _scaled(self, vector: Floats) -> Floats:
        return self.triangle.vector(congruent(self._factor, congruent(self._factor.T, self.triangle.matrices(vector))))


class MatrixVariable(MatrixBlock):
    def apply(self, dy: Floats, image: Floats) -> Floats:
        """The part of Δx that Δy makes. Its effect is added to the rows' image."""
        change = self._scaled(self._matrices.dot(dy[self.touched]))
        image[self.touched] += self._matrices.transposed_dot(change)
        return change


class MatrixInequality(MatrixBlock):
    def __init__(self, matrices: SparseMatrix, first: int, order: int, rows: Ints, units: Floats) -> None:
        """The cone's columns have one entry each: `units`, in `rows`. `matrices` are those rows, divided by them."""
        super().__init__(matrices, first, order)
        self.rows, self._units = rows, units

    def load(self, root: Floats, inverse: Floats) -> None:
        self._factor = inverse.T

    def apply(self, dx: Floats, image: Floats) -> Floats:
        """The part of Δs that the linear columns' Δx makes. Its effect is added to their image."""
        change = self._scaled(self._matrices.dot(dx[self.touched]))
        image[self.touched] -= self._matrices.transposed_dot(change)
        return change

    def fold(self, target: Floats, residual: Floats, shift: Floats, own_shift: Floats) -> Floats:
        """Δs where the linear columns stay as they are. Its rows' residual moves into those columns' shift."""
        base = self._scaled(target + residual[self.rows] / self._units)
        shift[self.touched] -= self._matrices.transposed_dot(base + own_shift)
        residual[self.rows] = 0
        return base

    def unfold(self, prices: Floats, dx: Floats, residual: Floats, dy: Floats) -> Floats:
        """Write its rows' Δy, given Δs plus the shift. Returns its own Δx."""
        dy[self.rows] = -prices / self._units
        return -residual[self.rows] / self._units - self._matrices.dot(dx[self.touched])


def own_columns(conic: SparseMatrix, first: int, order: int) -> SparseMatrix:
    return conic.take_columns(np.arange(first, first + order * (order + 1) // 2))


def matrix_block(
    linear_rows: SparseMatrix, conic: SparseMatrix, first: int, order: int
) -> MatrixVariable | MatrixInequality:
    """The cone that starts at this column of `conic`, in the form that has the smaller block."""
    own = own_columns(conic, first, order)
    if (own.counts() == 1).all() and (np.bincount(conic.rows)[own.rows] == 1).all():
        matrices = linear_rows.take_columns(own.rows).transposed()
        if np.count_nonzero(matrices.counts()) <= 2 * own.width:
            scaled = matrices.scaled(1 / own.values, np.ones(matrices.width))
            return MatrixInequality(scaled, first, order, own.rows, own.values)
    return MatrixVariable(own.transposed(), first, order)


class BlockSum:
    """The lower triangle of a fixed symmetric matrix plus some blocks."""

    def __init__(
        self,
        order: int,
        blocks: Sequence[MatrixBlock],
        apart: bool,
        fixed: SparseMatrix | None,
        diagonal: Floats | None,
    ) -> None:
        """`fixed` lies below `diagonal`. If `apart`, the diagonal is left out of `lower`.

        Raises InputError if the blocks cannot fit.
        """
        entries, most = sum(len(b.touched) ** 2 for b in blocks), max(blocks, key=lambda b: len(b.touched))
        lines = f"{len(most.touched)} {'columns' if apart else 'rows'}"
        cause = f"the {lines} that a semidefinite cone of order {most.triangle.order} couples"
        Need(_OWN_BYTES * entries + _FACTOR_BYTES * min(entries, order**2), cause).require("model")
        self._blocks, self._masks = blocks, [~np.tri(len(b.touched), k=apart - 1, dtype=bool) for b in blocks]
        keys = [np.add.outer(b.touched * order, b.touched)[mask] for b, mask in zip(blocks, self._masks, strict=True)]
        self._fixed_diagonal = np.zeros(order) if diagonal is None else diagonal
        if fixed:
            keys.append(fixed.columns() * np.int64(order) + fixed.rows)
        merged = keys[0] if len(keys) == 1 else distinct(np.concatenate(keys))
        self._places: list[slice | Longs] = [merged.searchsorted(own) if keys[1:] else slice(None) for own in keys]
        starts = merged.searchsorted(np.arange(order + 1) * order).astype(np.int32)
        self._fixed = np.zeros(len(merged))
        if fixed:
            self._fixed[self._places.pop()] = fixed.values
        self.diagonal = self._fixed_diagonal.copy()
        self.lower = SparseMatrix(order, starts, (merged % order).astype(np.int32), self._fixed.copy())

    def load(self) -> None:
        self.lower.values[:], self.diagonal[:] = self._fixed, self._fixed_diagonal
        for block, mask, places in zip(self._blocks, self._masks, self._places, strict=True):
            square = block.square()
            self.lower.values[places] += square[mask]
            self.diagonal[block.touched] += square.diagonal()
