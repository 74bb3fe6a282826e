"""The `ic` back end: Algorithm 4.1 with a threshold incomplete Cholesky factor."""

import logging

import numpy as np

from fdipa_cli.backends import incomplete, symbolic
from fdipa_cli.backends.assembly import Assembly
from fdipa_cli.backends.iterative import IterativeSolver
from fdipa_cli.backends.permuted import pivot_signs
from fdipa_cli.backends.plan import Plan, make_plan
from fdipa_cli.backends.supernodal import LEAST_SHIFT, TINY_PIVOT
from fdipa_cli.backends.systems import DenseSystem, NormalEquations, SparseSystem, System
from fdipa_cli.kernels import csc
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.settings import Backend, Settings

log = logging.getLogger("fdipa_cli")

#: The first drop tolerance. Truncated CG is sound only with a nearly complete factor.
_DROP_TOL, _TRUNCATED_DROP_TOL = 1e-3, 1e-8
#: A poor solve divides the tolerance by this, down to where nothing that matters is dropped.
_TIGHTEN, _LEAST_DROP_TOL = 10, 1e-15
#: A solve is poor if it needs more steps than this; a truncated one, if it leaves this fraction of the right side.
_MOST_STEPS, _POOR_RESIDUAL = 200, 1e-6
#: With nothing left to tighten, further steps only stir rounding error.
_REFINING_STEPS = 10
#: CG relies on the kept-out columns' equations, so their pivots grow only by what rounding can need.
_WHOLE_SHIFT = 1e-10


class IncompleteCholesky(IterativeSolver):
    name = Backend.IC

    def __init__(self, system: System, settings: Settings, plan: Plan | None = None) -> None:
        super().__init__(system, settings)
        self._sparse = system.as_sparse() if isinstance(system, DenseSystem) else system
        plan = plan or make_plan(self._sparse)
        graph, order = plan.elimination.graph, plan.elimination.order
        self._order, self._place = order.astype(np.intp), symbolic.inverse(order)
        signs = pivot_signs(self._sparse, plan)
        self._assembly = Assembly(self._sparse.as_normal_equations(), plan.kept_out, order, signs)
        self.kept_out = np.flatnonzero(plan.kept_out).astype(np.int32)
        columns, rows = self._place[graph.nodes()], self._place[graph.neighbours]
        starts, by_column = csc.bucket(columns[rows > columns], graph.size)
        self._factor = incomplete.Factor(self._assembly, starts, rows[rows > columns][by_column], order >= system.size)
        self._drop_tol = settings.drop_tol or (_TRUNCATED_DROP_TOL if settings.cg_steps else _DROP_TOL)
        self._shift = LEAST_SHIFT

    def factor(self) -> None:
        """On breakdown, raise the diagonal by a growing fraction until the factor exists."""
        if isinstance(self.system, DenseSystem) and isinstance(self._sparse, SparseSystem):
            self._sparse.lower.values[:] = self.system.as_sparse().lower.values
        self.floor = self._assembly.load(self.floor_fraction)
        self._shift = max(LEAST_SHIFT, self._shift / 100)
        while not self._factor.factor(self._drop_tol, self._shift, min(self._shift, _WHOLE_SHIFT), TINY_PIVOT):
            if self._shift > self.system.size:
                raise FloatingPointError("Q is not finite")
            self._shift = max(10 * self._shift, self._drop_tol**2)

    def multiply(self, solution: Floats) -> Floats:
        """The rows that belong to Q, without the floor, times a solution."""
        system = self._sparse
        if not (isinstance(system, NormalEquations) and len(self.kept_out)):
            return system.multiply(solution)
        y = solution[: system.size]
        columns = system.weights * system.matrix.transposed_dot(y)
        columns[self.kept_out] = solution[system.size :]
        return system.matrix.dot(columns) + system.own_product(y)

    def precondition(self, residual: Floats) -> Floats:
        """A short residual is filled with zeros."""
        if len(residual) < len(self._order):
            residual = np.concatenate([residual, np.zeros(len(self.kept_out))])
        permuted = residual[self._order]
        self._factor.solve(permuted)
        return permuted.take(self._place)

    def solve(self, rhs: Floats, goal: float) -> Floats:
        while True:
            complete = self._drop_tol <= _LEAST_DROP_TOL
            solution, converged = self.iterate(rhs, goal, _REFINING_STEPS if complete else _MOST_STEPS)
            if self.truncation and not converged:
                converged = largest(rhs[: self.system.size] - self.multiply(solution)) <= _POOR_RESIDUAL * largest(rhs)
            if converged or complete or not rhs.any():
                return solution
            self._drop_tol /= _TIGHTEN
            self._shift /= _TIGHTEN
            self.factor()
            log.info("ic: drop tolerance now %.0e, %d entries", self._drop_tol, self._factor.nonzeros)
