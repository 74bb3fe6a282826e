"""A sparse system in elimination order, as the complete and the incomplete factorisation both read it."""

from collections.abc import Callable

import numpy as np

from fdipa_cli.backends import symbolic
from fdipa_cli.backends.assembly import Assembly
from fdipa_cli.backends.plan import Plan
from fdipa_cli.backends.systems import NormalEquations, SparseSystem
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.sparse import SparseMatrix

#: Without the kept-out columns Q₁ may be singular, so its diagonal grows by this share of theirs. CG removes the error.
_FLOOR = 1e-13


def make_assembly(gram: SparseMatrix, explicit: tuple[Ints, Ints], signs: Floats) -> Assembly:
    """For G, and E's lower triangle as column starts and rows."""
    row_starts, positions = csc.bucket(gram.rows, gram.height)
    columns = gram.columns().take(positions)
    ends = gram.starts[1:].take(columns)
    by_rows = row_starts, columns, gram.values.take(positions), positions + 1, ends
    return Assembly(signs, (gram.rows, gram.values), by_rows, explicit)


def pivot_signs(system: NormalEquations | SparseSystem, plan: Plan, order: Ints) -> Floats:
    return np.where(order < system.size - plan.border, 1.0, -1.0)


class PermutedSystem:
    """K = G·diag(weights)·G' + E. That is Q itself, or [Q₁ A₂; A₂' −D₂⁻¹] if the plan keeps the columns A₂ out."""

    def __init__(self, system: NormalEquations | SparseSystem, plan: Plan, order: Ints | None = None) -> None:
        """`order` may be a rearrangement of the plan's."""
        order = plan.elimination.order if order is None else order
        self._system = system
        self._inside, self.kept_out = np.flatnonzero(~plan.kept_out), np.flatnonzero(plan.kept_out).astype(np.int32)
        self._gram, rows, columns = self._parts()
        self.order = order.astype(np.intp)
        self.place = place = symbolic.inverse(order)
        self._place, size = place.astype(np.intp), len(place)
        self.signs = pivot_signs(system, plan, order)

        rows, columns = place.take(rows), place.take(columns)
        explicit_starts, by_column = csc.bucket(np.minimum(rows, columns), size)
        explicit = explicit_starts, np.maximum(rows, columns)[by_column]
        self._explicit_order = by_column.astype(np.intp)
        gram = SparseMatrix(size, self._gram.starts, place.take(self._gram.rows), self._gram.values)
        #: The kernel that hands out K's columns.
        self.assembly = make_assembly(gram.transposed().transposed(), explicit, self.signs)

    def _parts(self) -> tuple[SparseMatrix, Ints, Ints]:
        """G, and the rows and columns of one triangle of E."""
        system, nothing = self._system, np.zeros(0, np.int32)
        if isinstance(system, SparseSystem):
            return SparseMatrix.unit_columns(system.size, nothing, 1), system.lower.rows, system.lower.columns()
        if not len(self.kept_out):
            every = np.arange(system.size, dtype=np.int32)
            return system.matrix, every, every
        gram, self._border = system.matrix.take_columns(self._inside), system.matrix.take_columns(self.kept_out)
        self._squares = [part.with_values(part.values**2) for part in (gram, self._border)]
        every = np.arange(system.size + len(self.kept_out), dtype=np.int32)
        return gram, np.append(every, self._border.rows), np.append(every, self._border.columns() + system.size)

    def load(self, shift: float) -> None:
        """Take the system's current values, for a factorisation that raises each pivot by the share `shift`."""
        system = self._system
        if isinstance(system, SparseSystem):
            weights, explicit = np.zeros(0), system.lower.values
        elif not len(self.kept_out):
            weights, explicit = system.weights, system.diagonal
        else:
            weights, outer = system.weights[self._inside], system.weights[self.kept_out]
            gram_squares, border_squares = self._squares
            floor = system.diagonal + _FLOOR * border_squares.dot(np.minimum(outer, 1))
            # Eliminating the rows adds about this to the columns' pivots, and rounding errors in proportion.
            growth = border_squares.transposed_dot(1 / (gram_squares.dot(weights) + floor))
            explicit = np.concatenate([floor, -1 / outer - shift * growth, self._border.values])
        self.assembly.set_values(weights, explicit.take(self._explicit_order))

    def multiply(self, solution: Floats) -> Floats:
        """The rows of K that belong to Q, without the floor, times a solution."""
        system = self._system
        if isinstance(system, SparseSystem) or not len(self.kept_out):
            return system.multiply(solution)
        y, z = solution[: system.size], solution[system.size :]
        inside = self._gram.dot(system.weights[self._inside] * self._gram.transposed_dot(y))
        return inside + system.diagonal * y + self._border.dot(z)

    def solve(self, solve_in_place: Callable[[Floats], None], rhs: Floats) -> Floats:
        """Apply a factor's solve to a right side in the original order. A short one is filled with zeros."""
        if len(rhs) < len(self.order):
            rhs = np.concatenate([rhs, np.zeros(len(self.kept_out))])
        permuted = rhs[self.order]
        solve_in_place(permuted)
        return permuted[self._place]
