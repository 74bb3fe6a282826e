"""The `amg` back end: CG with a V-cycle of PyAMG's algebraic multigrid.

Two parts of Q would make the hierarchy dense, and stay out of it: large groups of coupled columns (coupled.py), and the
long terms of a large second-order cone, for which Woodbury's formula corrects the cycle.
"""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyamg
import scipy.sparse

from fdipa_cli.backends import panel
from fdipa_cli.backends.coupled import CoupledColumns
from fdipa_cli.backends.iterative import IterativeSolver
from fdipa_cli.backends.supernodal import LEAST_SHIFT, TINY_PIVOT
from fdipa_cli.backends.systems import DenseSystem, NormalEquations, SparseSystem, System
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.settings import Backend, Settings
from fdipa_cli.sparse import SparseMatrix

log = logging.getLogger("fdipa_cli")

#: The order at which coarsening stops and a dense factor takes over: at first, and at most after poor solves.
_COARSEST, _LARGEST_DENSE = 200, 4000
#: Entries below this fraction of their diagonal's geometric mean do not join two unknowns into one aggregate.
_STRONG = 0.08
_MOST_STEPS = 2000


class Multigrid(IterativeSolver):
    name = Backend.AMG
    #: A smoother cannot get past a few columns that outweigh all the others, as free ones would.
    furthest = 10
    #: The order of the coarsest level, and the most rows of a group of coupled columns that is summed exactly.
    _dense_order = _exact_rows = _COARSEST

    def __init__(self, system: System, settings: Settings) -> None:
        super().__init__(system, settings)
        self._coupled: CoupledColumns | None = None
        self._long, self._levels = np.zeros(0, np.int64), list[Any]()
        if not isinstance(system, NormalEquations):
            return
        if system.column_block:
            log.info("amg: the block of %d coupled columns gets its own factor", np.count_nonzero(system.coupled()))
            self._coupled = CoupledColumns(system, system.column_block)
            self.kept_out = self._coupled.columns
        fixed, counts = system.matrix.width - system.varying, system.matrix.counts()
        self._long = fixed + np.flatnonzero(counts[fixed:] > max(_COARSEST, math.sqrt(system.matrix.nonzeros)))

    def factor(self) -> None:
        if self._coupled:
            self._coupled.factor()
        if isinstance(self.system, NormalEquations):
            #: The system without the coupled columns.
            self._rest = replace(self.system, weights=self.system.weights * ~self.system.coupled())
        if self.system.size:
            self._build_levels()

    def _build_levels(self) -> None:
        matrix = scipy.sparse.csr_array(self._summed())
        diagonal = matrix.diagonal()
        self._used = diagonal > 0
        matrix = matrix + scipy.sparse.diags_array(np.where(self._used, LEAST_SHIFT * diagonal, 1.0))
        self._levels = _hierarchy(matrix, self._dense_order).levels
        for level in self._levels:
            level.A = level.A.tocsr()
        self._factor_coarsest()

    def _summed(self) -> Any:
        """What the hierarchy is built on."""
        system = self.system
        if isinstance(system, DenseSystem):
            return system.square
        if isinstance(system, SparseSystem):
            return _mirrored(system.lower)
        inside = self._rest.weights != 0
        inside[self._long] = False
        matrix = system.matrix.take_columns(np.flatnonzero(inside)).to_scipy()
        total = matrix @ scipy.sparse.diags_array(system.weights[inside]) @ matrix.T
        total = total + scipy.sparse.diags_array(system.diagonal)
        if system.row_block:
            total = total + _mirrored(system.row_block)
        return total + self._coupled.complement(self._exact_rows) if self._coupled else total

    def _factor_coarsest(self) -> None:
        self._coarsest = np.asfortranarray(self._levels[-1].A.toarray())
        panel.factor(self._coarsest, self._coarsest.diagonal().copy(), 10 * LEAST_SHIFT, TINY_PIVOT)
        if len(self._long):
            self._terms = self._rest.matrix.take_columns(self._long).toarray().T * self._used
            self._images = np.array([self._cycle(0, term) for term in self._terms])
            inner = self._terms @ self._images.T + np.diag(1 / self._rest.weights[self._long])
            units = 1 / np.sqrt(np.maximum(np.abs(inner.diagonal()), 1 / np.abs(self._rest.weights[self._long])))
            self._capacitance = units * np.linalg.pinv(units * inner * units[:, None], hermitian=True) * units[:, None]

    def multiply(self, solution: Floats) -> Floats:
        if not self._coupled:
            return self.system.multiply(solution)
        size = self.system.size
        return self._rest.multiply(solution[:size]) + self._coupled.spread(solution[size:])

    def precondition(self, residual: Floats) -> Floats:
        if not (coupled := self._coupled):
            return self._on_rows(residual)
        f, g = np.split(residual, [self.system.size])
        y = self._on_rows(f + coupled.spread(coupled.solve(g)) if len(g) else f)
        return np.append(y, coupled.unknowns(y, g if len(g) else np.zeros(len(self.kept_out))))

    def _on_rows(self, residual: Floats) -> Floats:
        if not len(residual):
            return residual
        solution = self._cycle(0, self._used * residual)
        return solution - self._capacitance @ (self._terms @ solution) @ self._images if len(self._long) else solution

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
        """A solve that runs out of steps strengthens the preconditioner for good, as far as size allows.

        It has run out once it has taken as many as the order of what would be made exact, which CG could solve in them.
        """
        while True:
            rows, order = self._next_group(), self._next_level()
            before, most = self.steps, min(rows or order or _MOST_STEPS, _MOST_STEPS)
            solution, converged = self.iterate(rhs, goal, most)
            if converged or self.truncation or self.steps - before < most or not (rows or order):
                return solution
            if rows:
                self._exact_rows = rows
                self._build_levels()
                log.info("amg: coupled columns are now summed exactly over up to %d rows", rows)
            else:
                self._levels.pop()
                self._dense_order = order
                self._factor_coarsest()
                log.info("amg: coarsening now stops at order %d", order)

    def _next_group(self) -> int:
        """The most rows of the groups of coupled columns that would be summed exactly next, or 0."""
        if not self._coupled:
            return 0
        heights = self._coupled.heights[self._coupled.heights > self._exact_rows]
        heights = heights[heights <= 2 * heights.min(initial=self.system.size)]
        return int(heights.max(initial=0)) if np.square(heights).sum() <= _LARGEST_DENSE**2 else 0

    def _next_level(self) -> int:
        """The order of the level that would be the coarsest next, or 0."""
        order = self._levels[-2].A.shape[0] if len(self._levels) > 1 else 0
        return order if order <= _LARGEST_DENSE else 0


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


def _mirrored(lower: SparseMatrix) -> Any:
    triangle = lower.to_scipy()
    return triangle + scipy.sparse.tril(triangle, -1).T
