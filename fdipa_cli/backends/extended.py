"""The complete factor in twice the working precision, for a KKT system that has run out of digits."""

import logging

import numpy as np

from fdipa_cli.backends import double_double, symbolic
from fdipa_cli.backends.assembly import explicit_entries
from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.ordering import Elimination, Graph
from fdipa_cli.backends.plan import Plan
from fdipa_cli.backends.systems import NormalEquations, SparseSystem
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.layout import starts_of
from fdipa_cli.settings import Backend
from fdipa_cli.sparse import SparseMatrix

log = logging.getLogger("fdipa_cli")

#: A pivot below this fraction of its terms is rounding error.
_TINY_PIVOT = 1e-30
#: The blocks come in double precision, so they are semidefinite only up to this fraction of their diagonals.
_DATA_ERROR = 1e-16
#: A supernode is at most this wide, so that it stays in the cache, and accepts this fraction of zeros.
_WIDEST, _ZERO_FRACTION = 32, 0.05
#: A factorisation may take this many multiplications, at about 2e9 a second, and this many more for each unit by which
#: a solve has missed its goal, up to what takes a few seconds.
_CHEAP_WORK, _WORK_PER_MISS, _MOST_WORK = 6e7, 6e4, 1.2e10
#: Multiplications in long columns that take as long as an iteration spends on one entry of the matrix or the factor.
_WORK_PER_ENTRY = 80


def in_extended_precision(system: NormalEquations, plan: Plan, missed_by: float, steps: int) -> LinearSolver | None:
    """None if it is not worth its time. `steps` is the count to go on from."""
    work = plan.elimination.flops / 2 + plan.products + _WORK_PER_ENTRY * (plan.entries + plan.elimination.nonzeros)
    if work > min(_CHEAP_WORK + _WORK_PER_MISS * missed_by, _MOST_WORK):
        return None
    log.info("cholesky: going on in twice the precision")
    solver = ExtendedCholesky(system, plan)
    solver.steps = steps
    return solver


class ExtendedCholesky(LinearSolver):
    """Every column stays an unknown, so that Q is summed in this precision too. The order is the plan's."""

    name = Backend.CHOLESKY
    extended = True

    def __init__(self, system: NormalEquations, plan: Plan) -> None:
        super().__init__(system)
        matrix, self._normal = system.matrix, system
        height = matrix.height
        self.kept_out = np.arange(matrix.width, dtype=np.int32)
        planned = np.append(np.arange(height), height + np.flatnonzero(plan.kept_out))[plan.elimination.order]
        order = np.append(height + np.flatnonzero(~plan.kept_out), planned).astype(np.int32)
        rows, columns = explicit_entries(system, np.ones(matrix.width, bool))
        self._factor = ExtendedFactor(rows, columns, order)
        # A pivot is no smaller than its diagonal entry, unless a block or a subtracted term takes from it.
        self._sure = np.append(np.ones(height), ~system.coupled())
        self._sure[height + system.subtracted] = 0

    def factor(self) -> None:
        system = self._normal
        values, diagonal = [system.matrix.values], np.append(system.diagonal, -1 / system.weights)
        least = np.abs(diagonal) * np.maximum(self._sure, _DATA_ERROR)
        if block := system.column_block:
            values.append(-block.values)
        if block := system.row_block:
            values.append(block.values)
            diagonal[: system.size] += (1 + _DATA_ERROR) * SparseSystem(block).diagonal()
        self._factor.factor(np.concatenate(values)[None], diagonal[None], least, _TINY_PIVOT)

    def precondition(self, residual: Floats) -> Floats:
        solution: Floats = self._factor.solve(residual[None])[0]
        return solution

    def solve(self, rhs: Floats, goal: float) -> Floats:
        self.steps += 1
        return self.precondition(rhs)


class ExtendedFactor:
    """L·D·L' of a symmetric matrix with these entries in one triangle. Those on the diagonal are ignored.

    Its arrays are as for `double_double.Factor`, but not permuted.
    """

    def __init__(self, rows: Ints, columns: Ints, order: Ints) -> None:
        size, apart = len(order), np.flatnonzero(rows != columns)
        ends = rows[apart], columns[apart]
        elimination = Elimination.of(Graph.from_edges(size, *ends), order, "given")
        self._order, place = elimination.order, symbolic.inverse(elimination.order)
        one, other = (place[end] for end in ends)
        lower = SparseMatrix.from_entries((size, size), np.maximum(one, other), np.minimum(one, other), 1.0 + apart)
        self._sources = lower.values.astype(np.intp) - 1
        self._factor = _laid_out(lower, elimination)

    def factor(self, entries: Floats, diagonal: Floats, floors: Floats | None, tiny: float) -> None:
        floors = None if floors is None else floors[self._order]
        self._factor.factor(entries.take(self._sources, 1), diagonal.take(self._order, 1), floors, tiny)

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve(np.ascontiguousarray(rhs), self._order)


def _laid_out(lower: SparseMatrix, elimination: Elimination) -> double_double.Factor:
    """D carries the signs, so a supernode may have pivots of both."""
    graph, parent = elimination.graph, elimination.parent
    firsts, heights = symbolic.supernodes(parent, elimination.counts, None, _WIDEST, 0, _ZERO_FRACTION)
    owner, row_starts = csc.owners(firsts), starts_of(heights)
    rows = symbolic.supernode_rows(graph.starts, graph.neighbours, elimination.order, parent, firsts, owner, row_starts)
    update_starts, updates, _ = symbolic.updates(firsts, owner, row_starts, rows)
    return double_double.Factor(lower, firsts, row_starts, rows, update_starts, updates)
