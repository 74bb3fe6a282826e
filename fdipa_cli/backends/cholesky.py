"""The `cholesky` back end: a complete factor, so that CG only refines."""

import logging
from abc import abstractmethod

import numpy as np

from fdipa_cli.backends import panel
from fdipa_cli.backends.arrangement import arrange
from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.permuted import Gram, PermutedSystem, pivot_signs
from fdipa_cli.backends.plan import Plan, dense_solves_per_factor, improve, make_plan
from fdipa_cli.backends.supernodal import SupernodalFactor
from fdipa_cli.backends.systems import DenseSystem, NormalEquations, SparseSystem
from fdipa_cli.backends.threads import blas_threads
from fdipa_cli.kernels import square
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.settings import Backend
from fdipa_cli.sparse import SparseMatrix

log = logging.getLogger("fdipa_cli")

#: Each diagonal entry grows by this fraction, a few rounding errors, so that a dependent row's pivot stays positive.
LEAST_SHIFT = 1e-15
#: A pivot below this fraction of its diagonal entry is rounding error.
TINY_PIVOT = 1e-16
#: Such a pivot restarts the factorisation with ten times the shift. From this shift on, its unknown is set to 0.
_GREATEST_SHIFT = 1e-10
#: From this order a dense factorisation gains from threads.
_THREADED_ORDER = 200


class _Complete(LinearSolver):
    name = Backend.CHOLESKY
    _shift, _raised = LEAST_SHIFT, False
    _plan: Plan | None = None

    def factor(self) -> None:
        """A shift that has just had to be raised is kept for one more factorisation."""
        self._shift, self._raised = self._shift if self._raised else max(LEAST_SHIFT, self._shift / 10), False
        while self._factor_shifted(self._shift, self._raised) and self._shift < _GREATEST_SHIFT:
            self._shift, self._raised = 10 * self._shift, True

    @abstractmethod
    def _factor_shifted(self, shift: float, again: bool) -> int:
        """Returns the number of tiny pivots."""

    def solve(self, rhs: Floats, goal: float) -> Floats:
        self.steps += 1
        return self.precondition(rhs)

    def in_extended_precision(self, missed_by: float) -> LinearSolver | None:
        if not (self._plan and isinstance(self.system, NormalEquations)):
            return None
        from fdipa_cli.backends.extended import in_extended_precision

        return in_extended_precision(self.system, self._plan, missed_by, self.steps)


class SparseCholesky(_Complete):
    def __init__(self, system: NormalEquations | SparseSystem, plan: Plan, threads: int) -> None:
        super().__init__(system)
        self._plan, elimination = plan, plan.elimination
        arrangement = arrange(elimination, pivot_signs(system, plan, elimination.order))
        self._permuted = PermutedSystem(system, plan, arrangement.order)
        self._factor = SupernodalFactor(self._permuted, elimination.graph, arrangement, threads)
        self.kept_out, self.solves_per_factor = self._permuted.kept_out, plan.solves_per_factor
        log.info(
            "cholesky: %s ordering, %d entries, %.2g flops, %d columns kept out of Q",
            *(elimination.ordering, elimination.nonzeros, elimination.flops, len(self.kept_out)),
        )

    def for_system(self, system: NormalEquations | SparseSystem) -> "SparseCholesky":
        """Start afresh, in the same buffers, on a system with the same pattern and the same fixed values."""
        kept = self.kept_out, self.solves_per_factor
        super().__init__(system)
        self._permuted.take_up(system)
        (self.kept_out, self.solves_per_factor), self._shift, self._raised = kept, LEAST_SHIFT, False
        return self

    def _factor_shifted(self, shift: float, again: bool) -> int:
        if not again:
            self.floor = self._permuted.load(self.floor_fraction)
        return self._factor.factor(shift, TINY_PIVOT)

    def precondition(self, residual: Floats) -> Floats:
        return self._factor.solve(residual)


class CrowdedCholesky(_Complete):
    """For normal equations with a full row block, or many long columns, which one BLAS call sums into a dense Q."""

    def __init__(self, system: NormalEquations, plan: Plan | None, crowded: Flags, threads: int) -> None:
        super().__init__(system)
        size, self._plan, self._normal, self._crowded = system.size, plan, system, crowded
        self._columns = self._long_columns()
        nothing_explicit = np.zeros(size + 1, np.int32), np.zeros(0, np.int32)
        self._short = Gram(system.matrix, np.flatnonzero(~crowded))
        self._rest = self._short.assembly(nothing_explicit, np.ones(size))
        self._square = np.empty((size, size), order="F")
        self._threads = threads if size**2 * (size + self._columns.shape[1]) >= _THREADED_ORDER**3 else 1
        block = system.row_block
        self._places = None if block is None else block.columns() * np.int64(size) + block.rows
        if plan is None:
            self.solves_per_factor, self.iteration_flops = dense_solves_per_factor(size), size**3 / 3
        log.info("cholesky: dense, of order %d, with %d long columns summed by BLAS", *self._columns.shape)

    def in_extended_precision(self, missed_by: float) -> LinearSolver | None:
        self._plan = self._plan or make_plan(self._normal)
        return super().in_extended_precision(missed_by)

    def _long_columns(self) -> Floats:
        columns = self._normal.matrix.take_columns(np.flatnonzero(self._crowded))
        dense = np.zeros(columns.shape, order="F")
        dense.ravel("F")[columns.columns() * np.int64(columns.height) + columns.rows] = columns.values
        return dense

    def _factor_shifted(self, shift: float, again: bool) -> int:
        system = self._normal
        if system.varying:
            self._columns = self._long_columns()
            self._short.reload()
        with blas_threads(self._threads, system.size):
            panel.set_gram(self._square, self._columns * np.sqrt(system.weights[self._crowded]))
            self._rest.set_values(system.weights[~self._crowded], np.zeros(0))
            self._rest.add_to(self._square, np.arange(system.size, dtype=np.int32))
            if system.row_block and self._places is not None:
                np.add.at(self._square.ravel("F"), self._places, system.row_block.values)
            return panel.factor(self._square, self._square.diagonal() + system.diagonal, shift, TINY_PIVOT)

    def precondition(self, residual: Floats) -> Floats:
        return panel.solve(self._square, residual)


class DenseCholesky(_Complete):
    def __init__(self, system: DenseSystem, threads: int) -> None:
        super().__init__(system)
        self._square, self._diagonal = system.square, system.diagonal
        self._threads = threads if system.size >= _THREADED_ORDER else 1
        log.info("cholesky: dense, of order %d", system.size)

    def _factor_shifted(self, shift: float, again: bool) -> int:
        if again:
            square.mirror_upper(self._square)
        if self._threads == 1:
            return panel.factor(self._square, self._diagonal, shift, TINY_PIVOT)
        with blas_threads(self._threads, self.system.size):
            return panel.factor(self._square, self._diagonal, shift, TINY_PIVOT)

    def precondition(self, residual: Floats) -> Floats:
        return panel.solve(self._square, residual)


def is_positive_definite(lower: SparseMatrix) -> bool:
    """Whether the symmetric matrix with this lower triangle has a Cholesky factor."""
    diagonal = lower.values[lower.rows == lower.columns()]
    if np.count_nonzero(diagonal > 0) < lower.width:
        return False
    if 4 * lower.nonzeros > lower.width**2:
        return not panel.factor(np.asfortranarray(lower.toarray()), diagonal, 0.0, TINY_PIVOT)
    system = SparseSystem(lower)
    plan = improve(make_plan(system))
    arrangement = arrange(plan.elimination, np.ones(system.size))
    permuted = PermutedSystem(system, plan, arrangement.order)
    permuted.load()
    return not SupernodalFactor(permuted, plan.elimination.graph, arrangement, 1).factor(0.0, TINY_PIVOT)
