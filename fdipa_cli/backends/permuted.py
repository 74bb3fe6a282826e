"""A sparse system in elimination order, as the complete and the incomplete factorisation both read it."""

from collections.abc import Callable

import numpy as np

from fdipa_cli.backends import symbolic
from fdipa_cli.backends.assembly import Assembly
from fdipa_cli.backends.plan import Plan, explicit_entries
from fdipa_cli.backends.systems import NormalEquations, SparseSystem
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats, Ints, Longs
from fdipa_cli.sparse import SparseMatrix


class Gram:
    """G as the assembly reads it: by columns and by rows, in elimination order."""

    def __init__(self, matrix: SparseMatrix, chosen: Longs, place: Ints | None = None) -> None:
        """G is these columns of the matrix. `place` gives each row's turn."""
        self.matrix = matrix
        numbered = matrix.with_values(np.arange(matrix.nonzeros, dtype=np.float64))
        gram = numbered.take_columns(chosen) if len(chosen) < matrix.width else numbered
        if place is not None:
            gram = SparseMatrix(len(place), gram.starts, place.take(gram.rows), gram.values).transposed().transposed()
        self._pattern, self._sources = gram, gram.values.astype(np.intp)
        self._row_starts, self._positions = csc.bucket(gram.rows, gram.height)
        self._values = matrix.values.take(self._sources)
        self._row_values = self._values.take(self._positions)

    def assembly(self, explicit: tuple[Ints, Ints], signs: Floats) -> Assembly:
        """With E's lower triangle as column starts and rows."""
        gram, positions = self._pattern, self._positions
        columns = gram.columns().take(positions)
        by_rows = self._row_starts, columns, self._row_values, positions + 1, gram.starts[1:].take(columns)
        return Assembly(signs, (gram.rows, self._values), by_rows, explicit)

    def reload(self) -> None:
        """Take the matrix's current values."""
        self.matrix.values.take(self._sources, out=self._values, mode="clip")
        self._values.take(self._positions, out=self._row_values, mode="clip")


def pivot_signs(system: NormalEquations | SparseSystem, plan: Plan, order: Ints) -> Floats:
    signs = np.where(np.arange(len(order)) < system.size - plan.border, 1.0, -1.0)
    if isinstance(system, NormalEquations) and len(system.subtracted):
        nodes = np.cumsum(plan.kept_out) + system.size - 1
        signs[nodes[system.subtracted[plan.kept_out[system.subtracted]]]] = 1
    return signs[order]


class PermutedSystem:
    """The matrix G·diag(weights)·G' + E. That is Q itself, or [Q₁ A₂; A₂' −K₂] if the plan keeps the columns A₂ out."""

    def __init__(self, system: NormalEquations | SparseSystem, plan: Plan, order: Ints | None = None) -> None:
        """`order` may be a rearrangement of the plan's."""
        order = plan.elimination.order if order is None else order
        self._system, self._flags = system, plan.kept_out
        self._inside, self.kept_out = np.flatnonzero(~plan.kept_out), np.flatnonzero(plan.kept_out).astype(np.int32)
        matrix, rows, columns = self._parts()
        self.order = order.astype(np.intp)
        self.place = place = symbolic.inverse(order)
        self._place, size = place.astype(np.intp), len(place)
        self.signs = pivot_signs(system, plan, order)

        rows, columns = place.take(rows), place.take(columns)
        explicit_starts, by_column = csc.bucket(np.minimum(rows, columns), size)
        explicit = explicit_starts, np.maximum(rows, columns)[by_column]
        self._explicit_order = by_column.astype(np.intp)
        self._gram = Gram(matrix, self._inside, place)
        #: Whether G's values change too, besides the weights and E.
        self.varying = isinstance(system, NormalEquations) and system.varying > 0
        #: The kernel that hands out the columns.
        self.assembly = self._gram.assembly(explicit, self.signs)

    def take_up(self, system: NormalEquations | SparseSystem) -> None:
        """In the place of one that has the same pattern and the same fixed values."""
        self._system = system
        if isinstance(system, NormalEquations):
            self._gram.matrix = system.matrix

    def _parts(self) -> tuple[SparseMatrix, Ints, Ints]:
        """The matrix that G is taken from, and the rows and columns of one triangle of E."""
        system, nothing = self._system, np.zeros(0, np.int32)
        if isinstance(system, SparseSystem):
            return SparseMatrix.unit_columns(system.size, nothing, 1), system.lower.rows, system.lower.columns()
        every = np.arange(system.size + len(self.kept_out), dtype=np.int32)
        if not (len(self.kept_out) or system.row_block):
            return system.matrix, every, every
        self._split(system.matrix)
        rows, columns = explicit_entries(system, self._flags)
        return system.matrix, np.append(every, rows), np.append(every, columns)

    def _split(self, matrix: SparseMatrix) -> None:
        self._inner, self._border = matrix.take_columns(self._inside), matrix.take_columns(self.kept_out)
        self._squares = self._border.with_values(self._border.values**2)

    def load(self, floor_fraction: float = 0.0) -> Floats | None:
        """Take the system's current values. Returns the floor that was added to Q's diagonal, if any.

        Without the kept-out columns Q₁ may be singular, so its diagonal grows by `floor_fraction` of theirs.
        """
        system, floor = self._system, None
        if self.varying:
            self._gram.reload()
        if isinstance(system, SparseSystem):
            weights, explicit = np.zeros(0), system.lower.values
        elif not (len(self.kept_out) or system.row_block):
            weights, explicit = system.weights, system.diagonal
        else:
            if self.varying:
                self._split(system.matrix)
            weights, outer = system.weights[self._inside], system.weights[self.kept_out]
            floor = floor_fraction * self._squares.dot(np.clip(outer, 0, 1))
            parts = [system.diagonal + floor, -1 / outer, self._border.values]
            parts += [-system.column_block.values] if system.column_block else []
            explicit = np.concatenate(parts + ([system.row_block.values] if system.row_block else []))
        self.assembly.set_values(weights, explicit.take(self._explicit_order))
        return floor

    def multiply(self, solution: Floats) -> Floats:
        """The rows that belong to Q, without the floor, times a solution."""
        system = self._system
        if isinstance(system, SparseSystem) or not len(self.kept_out):
            return system.multiply(solution)
        y, z = solution[: system.size], solution[system.size :]
        inside = self._inner.dot(system.weights[self._inside] * self._inner.transposed_dot(y))
        return inside + system.own_product(y) + self._border.dot(z)

    def solve(self, solve_in_place: Callable[[Floats], None], rhs: Floats) -> Floats:
        """Apply a factor's solve to a right side in the original order. A short one is filled with zeros."""
        if len(rhs) < len(self.order):
            rhs = np.concatenate([rhs, np.zeros(len(self.kept_out))])
        permuted = rhs[self.order]
        solve_in_place(permuted)
        return permuted[self._place]
