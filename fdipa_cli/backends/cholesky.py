"""The `cholesky` back end: a complete factor, so that CG only refines."""

import logging
import math
import os

import numpy as np

from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.plan import Plan
from fdipa_cli.backends.supernodal import SupernodalFactor
from fdipa_cli.backends.systems import DenseSystem, NormalEquations, SparseSystem
from fdipa_cli.backends.threads import blas_threads
from fdipa_cli.kernels import panel
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.settings import Backend
from fdipa_cli.sparse import SparseMatrix

log = logging.getLogger("fdipa_cli")

#: Each diagonal entry grows by this share, a few rounding errors, so that a dependent row's pivot stays positive.
_SHIFT = float(os.environ.get("SHIFT", 1e-15))
#: A pivot below this share of its diagonal entry is rounding error, and its unknown is set to 0.
_TINY = float(os.environ.get("TINY", 1e-16))
#: Without the kept-out columns Q₁ may be singular, so its diagonal grows by this share of theirs. CG removes the error.
_KEPT_OUT_SHIFT = float(os.environ.get("KOS", 1e-13))
#: If this many steps do not refine a complete factor's solution, rounding error is all that is left.
_MOST_STEPS = int(os.environ.get("MS", 10))
#: From this order a dense factorisation gains from threads.
_THREADED_ORDER = 400
_NOTHING = np.zeros(0)


class _Complete(LinearSolver):
    name = Backend.CHOLESKY

    def solve(self, rhs: Floats, goal: float) -> Floats:
        if goal < math.inf:
            return self.conjugate_gradients(rhs, goal, _MOST_STEPS)[0]
        self.steps += 1
        return self.precondition(rhs)


class SparseCholesky(_Complete):
    def __init__(self, system: NormalEquations | SparseSystem, plan: Plan, threads: int) -> None:
        super().__init__(system)
        self._source = system
        self._inside, self._outside = np.flatnonzero(~plan.kept_out), np.flatnonzero(plan.kept_out)
        if isinstance(system, SparseSystem):
            gram = SparseMatrix.unit_columns(system.size, [], 1)
            explicit = system.lower.rows, system.lower.columns()
        elif len(self._outside):
            gram, self._border = system.matrix.take_columns(self._inside), system.matrix.take_columns(self._outside)
            self._squares = self._border.with_values(self._border.values**2)
            every = np.arange(system.size + len(self._outside), dtype=np.int32)
            explicit = np.append(every, self._border.rows), np.append(every, self._border.columns() + system.size)
        else:
            gram, explicit = system.matrix, (np.zeros(0, np.int32), np.zeros(0, np.int32))
        elimination = plan.elimination
        self._factor = SupernodalFactor(elimination, system.size, gram, explicit, threads)
        self.solves_per_factor = plan.factor_cost / (40 * (elimination.nonzeros + gram.nonzeros) + 1)
        log.info(
            "factor: %s ordering, %d entries, %.2g flops, %d columns kept out of Q",
            *(elimination.ordering, elimination.nonzeros, elimination.flops, len(self._outside)),
        )

    def factor(self) -> None:
        source = self._source
        if isinstance(source, SparseSystem):
            weights, explicit = _NOTHING, source.lower.values
        elif len(self._outside):
            weights, outer = source.weights[self._inside], source.weights[self._outside]
            explicit = np.concatenate([_KEPT_OUT_SHIFT * self._squares.dot(outer), -1 / outer, self._border.values])
        else:
            weights, explicit = source.weights, _NOTHING
        self.repaired = self._factor.factor(weights, explicit, _SHIFT, _TINY)

    def precondition(self, residual: Floats) -> Floats:
        return self._factor.solve(residual)


class DenseCholesky(_Complete):
    def __init__(self, system: DenseSystem, threads: int) -> None:
        super().__init__(system)
        self._source = system
        self._threads = threads if system.size >= _THREADED_ORDER else 1

    def factor(self) -> None:
        square, diagonal = self._source.square, self._source.diagonal
        np.fill_diagonal(square, diagonal * (1 + _SHIFT))
        with blas_threads(self._threads):
            self.repaired = panel.factor(square, _TINY * diagonal)

    def precondition(self, residual: Floats) -> Floats:
        return panel.solve(self._source.square, residual)
