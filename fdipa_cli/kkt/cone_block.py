"""The cones' part of the KKT system.

With their scaling H = R·diag(weights)·R', the cones' columns B add B·H·B' to the rows. So B·R stands in the system as
further columns, the terms, which a back end treats like any others. Their unknowns ξ give Δx = Δx₀ + R·ξ, where Δx₀ is
the change for Δy = 0. Δs follows from Δy exactly, so what a solve misses goes into the complementarity. A large
semidefinite cone has no terms, but a Schur complement; see matrix_blocks.py.
"""

import numpy as np

from fdipa_cli.cones.interface import Cones, Scaling
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kkt.cone_products import ConeProducts
from fdipa_cli.kkt.curved_variable import CurvedVariable
from fdipa_cli.kkt.matrix_blocks import BlockSum, MatrixInequality, MatrixVariable, matrix_block, own_columns
from fdipa_cli.sparse import SparseMatrix


def _split(matrix: SparseMatrix, at: int) -> tuple[SparseMatrix, SparseMatrix]:
    """The columns before this one, and the rest, as views."""
    height, starts, rows, values, end = matrix.height, matrix.starts, matrix.rows, matrix.values, matrix.starts[at]
    left = SparseMatrix(height, starts[: at + 1], rows[:end], values[:end])
    return left, SparseMatrix(height, starts[at:] - end, rows[end:], values[end:])


class ConeBlock:
    def __init__(self, matrix: SparseMatrix, cones: Cones, quadratic: SparseMatrix | None) -> None:
        terms, self._rows, self._linear = cones.terms(), matrix.height, matrix.width - cones.size
        (linear, columns), self._root = _split(matrix, self._linear), terms.pattern
        self.subtracted = self._linear + terms.subtracted
        by_rows = linear.transposed() if terms.blocks else linear
        on_cones = (
            quadratic.dot(np.ones(matrix.width))[self._linear :]
            if quadratic and quadratic.width > self._linear
            else None
        )
        self.blocks: list[MatrixVariable | MatrixInequality] = [
            CurvedVariable(own_columns(columns, first, order).transposed(), first, order, on_cones[first])
            if on_cones is not None and on_cones[first]
            else matrix_block(by_rows, columns, first, order)
            for first, order in terms.blocks
        ]
        self._curved = [block for block in self.blocks if isinstance(block, CurvedVariable)]
        self.variables = [block for block in self.blocks if isinstance(block, MatrixVariable)]
        self.inequalities = [block for block in self.blocks if isinstance(block, MatrixInequality)]
        if self.inequalities:
            stays = np.ones(matrix.height)
            stays[np.concatenate([block.rows for block in self.inequalities])] = 0
            linear = linear.scaled(stays, np.ones(linear.width)).detached()
        pattern = columns.with_values(np.ones(columns.nonzeros)).times(self._root)
        #: The system's matrix: the linear columns, without the rows of matrix inequalities, and then the terms.
        self.matrix = linear.beside(pattern)
        self._products = ConeProducts(columns, self._root, pattern.with_values(self.matrix.values[linear.nonzeros :]))
        self._scaling: Scaling
        self._sums: list[BlockSum] = []

    def with_blocks(
        self, lower: SparseMatrix | None, diagonal: Floats | None
    ) -> tuple[SparseMatrix | None, Floats | None, SparseMatrix | None]:
        """P's two parts with the matrix inequalities' blocks, and the matrix variables' blocks in the rows.

        `load` writes their values.
        """
        on_rows = None
        if self.inequalities:
            self._sums.append(total := BlockSum(self._linear, self.inequalities, True, lower, diagonal))
            lower, diagonal = total.lower if total.lower.nonzeros else None, total.diagonal
        if self.variables:
            self._sums.append(total := BlockSum(self._rows, self.variables, False, None, None))
            on_rows = total.lower if total.lower.nonzeros else None
        return lower, diagonal, on_rows

    def load(self, scaling: Scaling, weights: Floats, effects: Floats) -> None:
        """Write the terms' values into `matrix`, and the rest as `Scaling.write_terms` does."""
        self._scaling = scaling
        scaling.write_terms(self._root.values, weights, effects)
        self._products.fill_terms()
        if self.blocks:
            for block, roots in zip(self.blocks, scaling.matrices(), strict=True):
                block.load(*roots)
            for total in self._sums:
                total.load()

    def fold(self, target: Floats, residual: Floats, shift: Floats, shifted: bool) -> Floats:
        """Move the cones' equations into the rows' residual and the linear columns' shift, both to be removed in full.

        Returns what `unfold` needs. `shifted` is False if the shift is all 0.
        """
        own = shift[self._linear :]
        base = target + self._scaling.multiply(own) if shifted else target.copy()
        for block in self.inequalities:
            base[block.entries] = 0
        for curved in self._curved:
            base[curved.entries] = curved.fold(target[curved.entries], own[curved.entries])
        self._products.add_to_rows(base, residual)
        for block in self.inequalities:
            base[block.entries] = block.fold(target[block.entries], residual, shift[: self._linear], own[block.entries])
        return base

    def complete(self, step: Floats, image: Floats) -> Floats:
        """Add the matrix blocks to a solution's image. Their own unknowns follow it, so that refinement sums them."""
        rows, columns = slice(self._rows), slice(self._rows, self._rows + self._linear)
        sides = (rows if isinstance(block, MatrixVariable) else columns for block in self.blocks)
        return np.concatenate([step, *(b.apply(step[at], image[at]) for b, at in zip(self.blocks, sides, strict=True))])

    def unfold(self, step: Floats, base: Floats, residual: Floats, shift: Floats, out: tuple[Floats, ...]) -> None:
        """Write the rest of Δy, and the cones' Δx and Δs, into `out`. The residual and shift are as `fold` got them.

        The residual is read only if there are blocks.
        """
        (dy, dx, ds), first, own = out, self._rows + self._linear, shift[self._linear :]
        self._products.changes(base, step[first:], own, dy, dx, ds)
        end = len(step)
        for block in reversed(self.blocks):
            at, end = block.entries, end - block.triangle.size
            dx[at] += step[end : end + block.triangle.size]
            if isinstance(block, MatrixInequality):
                ds[at], dx[at] = dx[at], block.unfold(dx[at] + own[at], step[self._rows : first], residual, dy)
            elif isinstance(block, CurvedVariable):
                ds[at] += block.curvature * dx[at]
