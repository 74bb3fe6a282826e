"""The `amg` back end: CG with a V-cycle of PyAMG's algebraic multigrid."""

import logging
from typing import Any

import numpy as np
import pyamg
import scipy.sparse

from fdipa_cli.backends import panel
from fdipa_cli.backends.cholesky import LEAST_SHIFT, TINY_PIVOT
from fdipa_cli.backends.iterative import IterativeSolver
from fdipa_cli.backends.systems import DenseSystem, NormalEquations, System
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.settings import Backend

log = logging.getLogger("fdipa_cli")

#: The order at which coarsening stops and a dense factor takes over: at first, and at most after poor solves.
_COARSEST, _LARGEST_DENSE = 200, 4000
#: Entries below this share of their diagonal's geometric mean do not join two unknowns into one aggregate.
_STRONG = 0.08
_MOST_STEPS = 2000


class Multigrid(IterativeSolver):
    name = Backend.AMG
    #: A smoother cannot get past a few columns that outweigh all the others, as free ones would.
    furthest = 10
    _dense_order = _COARSEST

    def factor(self) -> None:
        if not self.system.size:
            return
        matrix = scipy.sparse.csr_array(_explicit(self.system))
        diagonal = matrix.diagonal()
        self._used = diagonal > 0
        matrix = matrix + scipy.sparse.diags_array(np.where(self._used, LEAST_SHIFT * diagonal, 1.0))
        self._levels = _hierarchy(matrix, self._dense_order).levels
        for level in self._levels:
            level.A = level.A.tocsr()
        self._factor_coarsest()

    def _factor_coarsest(self) -> None:
        self._coarsest = np.asfortranarray(self._levels[-1].A.toarray())
        panel.factor(self._coarsest, self._coarsest.diagonal().copy(), 10 * LEAST_SHIFT, TINY_PIVOT)

    def precondition(self, residual: Floats) -> Floats:
        return self._cycle(0, self._used * residual) if len(residual) else residual

    def _cycle(self, depth: int, rhs: Floats) -> Floats:
        """PyAMG's own cycle also computes residual norms, which doubles the cost of a step."""
        if depth == len(self._levels) - 1:
            return panel.solve(self._coarsest, rhs)
        level, solution = self._levels[depth], np.zeros(len(rhs))
        level.presmoother(level.A, solution, rhs)
        solution += level.P @ self._cycle(depth + 1, level.R @ (rhs - level.A @ solution))
        level.postsmoother(level.A, solution, rhs)
        return solution

    def solve(self, rhs: Floats, goal: float) -> Floats:
        """A solve that runs out of steps gives up the coarsest level for good, while the next is small enough."""
        while True:
            before = self.steps
            solution, converged = self.iterate(rhs, goal, _MOST_STEPS)
            if converged or self.truncation or self.steps - before < _MOST_STEPS:
                return solution
            if len(self._levels) == 1 or self._levels[-2].A.shape[0] > _LARGEST_DENSE:
                return solution
            self._levels.pop()
            self._dense_order = self._levels[-1].A.shape[0]
            self._factor_coarsest()
            log.info("amg: coarsening now stops at order %d", self._dense_order)


def _hierarchy(matrix: Any, dense_order: int) -> Any:
    """Classical coarsening for a network's Laplacian, where it needs far fewer steps; else smoothed aggregation."""
    limits = {"max_coarse": dense_order, "max_levels": 30}
    if np.count_nonzero(matrix.data > 0) == matrix.shape[0]:
        return pyamg.ruge_stuben_solver(matrix, CF=("RS", {"second_pass": True}), interpolation="direct", **limits)
    # Local weighting needs no spectral radius, whose estimate would draw on NumPy's global random state.
    return pyamg.smoothed_aggregation_solver(
        matrix,
        strength=("symmetric", {"theta": _STRONG}),
        smooth=("jacobi", {"omega": 4 / 3, "weighting": "local", "filter_entries": True}),
        improve_candidates=None,
        **limits,
    )


def _explicit(system: System) -> Any:
    """Q as a SciPy sparse matrix."""
    if isinstance(system, DenseSystem):
        return scipy.sparse.csr_array(system.square)
    if isinstance(system, NormalEquations):
        matrix = system.matrix.to_scipy()
        return matrix @ scipy.sparse.diags_array(system.weights) @ matrix.T + scipy.sparse.diags_array(system.diagonal)
    lower = system.lower.to_scipy()
    return lower + scipy.sparse.tril(lower, -1).T
