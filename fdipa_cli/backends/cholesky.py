"""The `cholesky` back end: a complete factor, so that CG only refines."""

import logging

import numpy as np

from fdipa_cli.backends import panel
from fdipa_cli.backends.assembly import Assembly, scaled_columns
from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.permuted import laid_out
from fdipa_cli.backends.plan import Plan, dense_solves_per_factor, improve, make_plan
from fdipa_cli.backends.supernodal import TINY_PIVOT, DirectSolver, Supernodal
from fdipa_cli.backends.systems import DenseSystem, NormalEquations, SparseSystem
from fdipa_cli.backends.threads import blas_threads
from fdipa_cli.kernels import square
from fdipa_cli.kernels.arrays import Flags, Floats
from fdipa_cli.settings import Backend
from fdipa_cli.sparse import SparseMatrix

log = logging.getLogger("fdipa_cli")

#: From this order a dense factorisation gains from threads.
_THREADED_ORDER = 200


class _Complete(DirectSolver, LinearSolver):
    """A subclass has `factor_shifted(shift, again)`, which returns the number of tiny pivots."""

    name = Backend.CHOLESKY
    _plan: Plan | None = None

    def in_extended_precision(self, missed_by: float) -> LinearSolver | None:
        if not (self._plan and isinstance(self.system, NormalEquations)):
            return None
        from fdipa_cli.backends.extended import in_extended_precision

        return in_extended_precision(self.system, self._plan, missed_by, self.steps)


class SparseCholesky(Supernodal, _Complete):
    def __init__(self, system: NormalEquations | SparseSystem, plan: Plan, threads: int) -> None:
        super().__init__(system)
        self._plan, elimination = plan, plan.elimination
        laid_out(self, system, plan, threads)
        self.kept_out, self.solves_per_factor = plan.kept_out.nonzero()[0].astype(np.int32), plan.solves_per_factor
        log.info(
            "cholesky: %s ordering, %d entries, %.2g flops, %d columns kept out of Q",
            *(elimination.ordering, elimination.nonzeros, elimination.flops, len(self.kept_out)),
        )

    def for_system(self, system: NormalEquations | SparseSystem) -> "SparseCholesky":
        """Start afresh, in the same buffers, on a system with the same pattern and the same fixed values."""
        kept = self.kept_out, self.solves_per_factor
        super().__init__(system)
        self.kept_out, self.solves_per_factor = kept
        self.assembly.take_up(system.as_normal_equations())
        self.forget_shift()
        return self


class CrowdedCholesky(_Complete):
    """For normal equations with a full row block, or many long columns, which one BLAS call sums into a dense Q."""

    def __init__(self, system: NormalEquations, plan: Plan | None, crowded: Flags, threads: int) -> None:
        super().__init__(system)
        size, self._plan, self._normal, self._crowded = system.size, plan, system, crowded
        self._columns = np.zeros((size, np.count_nonzero(crowded)), order="F")
        self._rest = Assembly(system, np.zeros_like(crowded), np.arange(size, dtype=np.int32), np.ones(size), crowded)
        self._square = np.empty((size, size), order="F")
        self._threads = threads if size**2 * (size + self._columns.shape[1]) >= _THREADED_ORDER**3 else 1
        if plan is None:
            self.solves_per_factor, self.iteration_flops = dense_solves_per_factor(size), size**3 / 3
        log.info("cholesky: dense, of order %d, with %d long columns summed by BLAS", *self._columns.shape)

    def in_extended_precision(self, missed_by: float) -> LinearSolver | None:
        self._plan = self._plan or make_plan(self._normal)
        return super().in_extended_precision(missed_by)

    def factor_shifted(self, shift: float, again: bool) -> int:
        scaled_columns(self._normal, self._crowded, self._columns)
        self._rest.load(0.0)
        with blas_threads(self._threads, len(self._square)):
            panel.set_gram(self._square, self._columns)
            self._rest.add_to(self._square)
            return panel.factor(self._square, self._square.diagonal().copy(), shift, TINY_PIVOT)

    def precondition(self, residual: Floats) -> Floats:
        return panel.solve(self._square, residual)


class DenseCholesky(_Complete):
    def __init__(self, system: DenseSystem, threads: int) -> None:
        super().__init__(system)
        self._square, self._diagonal = system.square, system.diagonal
        self._threads = threads if system.size >= _THREADED_ORDER else 1
        log.info("cholesky: dense, of order %d", system.size)

    def factor_shifted(self, shift: float, again: bool) -> int:
        if again:
            square.mirror_upper(self._square)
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
    return not laid_out(Supernodal(), system, improve(make_plan(system))).factor_shifted(0.0, False)
