"""CG on normal equations, preconditioned by the complete factor of only those entries of the matrix that matter.

An entry matters if its term gᵢⱼ²·wⱼ exceeds a part, the threshold, of its row's pivot. The others keep only their part
of Q's diagonal. Far from the optimum none is needed; near it, what is left is little more than a basis. The threshold
moves so that factoring and iterating take about equal work, which is counted in BLAS flops.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdipa_cli.backends import thinning
from fdipa_cli.backends.permuted import laid_out
from fdipa_cli.backends.plan import Plan, improve, make_plan
from fdipa_cli.backends.supernodal import Supernodal
from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.backends.threads import mustered
from fdipa_cli.kernels.arrays import Floats, Ints
from fdipa_cli.kernels.layout import starts_of
from fdipa_cli.sparse import SparseMatrix
from fdipa_cli.system.machine import memory_limit

log = logging.getLogger("fdipa_cli")

#: BLAS flops that take as long as a CG step does for an entry of the matrix, for one of the factor, and for a row.
_FLOPS_PER_ENTRY, _FLOPS_PER_FACTOR_ENTRY, _FLOPS_PER_ROW = 45, 20, 200
#: The same for choosing the entries, for each of the matrix; and for ordering and laying out, for each that Q keeps.
_FLOPS_TO_CHOOSE, _FLOPS_TO_ORDER = 2000, 3000
#: A sweep over the pivots takes as long as this many CG steps. They get this part of the steps' work, within limits.
_STEPS_PER_SWEEP, _SWEEP_FRACTION, _LEAST_SWEEPS, _MOST_SWEEPS = 2, 0.2, 6, 40
#: A row keeps at least these fractions of its pivot and of Q's diagonal, or it loses all digits if eliminated first.
_PIVOT_FLOOR, _DIAGONAL_FLOOR = 1e-3, 1e-13
#: The first threshold, and the factor by which it moves.
_FIRST_THRESHOLD, _NOTCH = 0.5, 2.0
#: A factor may take this many times the work of the CG steps that it is to save.
_STAKE = 2.0
#: The threshold rises once the factor takes this many times the work of the rest of the steps.
_LAVISH = 4.0
#: A solve that takes this many times the work of its preconditioner asks for a better one.
_PATIENCE = 3.0
#: Each pivot grows by this fraction, so that rounding cannot make the preconditioner indefinite.
_SHIFT = 1e-14
#: A factor may take this fraction of the memory, and below this many bytes surely fits.
_MEMORY_FRACTION, _SURELY_FITS = 0.7, 1e8


def step_work(rows: int, entries: int) -> float:
    """The work of a CG step with a diagonal preconditioner."""
    return _FLOPS_PER_ENTRY * entries + _FLOPS_PER_ROW * rows


def fits(plan: Plan) -> bool:
    """Whether the plan's factor fits in memory."""
    size = 8 * plan.elimination.nonzeros
    return size <= _SURELY_FITS or size <= _MEMORY_FRACTION * memory_limit()


def pivots(matrix: SparseMatrix, terms: Floats, diagonal: Floats, sweeps: int = _LEAST_SWEEPS) -> Floats:
    """Estimates of 1/(Q⁻¹)ᵢᵢ, the pivot that each row would have if it came last.

    Q's diagonal is a poor one, since a heavy column counts in all of its rows and can hold up only one. This is
    Gaussian belief propagation: it falls from that diagonal, and ends at the exact values if the pattern is a forest.
    """
    given, estimates = terms.copy(), diagonal + np.bincount(matrix.rows, terms, matrix.height)
    for _ in range(sweeps):
        estimates = thinning.sweep(matrix, terms, diagonal, estimates, given)
    return estimates


class ThinnedGradients:
    def __init__(self, system: NormalEquations, threads: int) -> None:
        self._system, self._threads = system, threads
        self._columns, self._squares = system.matrix.columns(), system.matrix.values**2
        #: What any preconditioner but the diagonal takes.
        self._least_work = _FLOPS_TO_CHOOSE * system.matrix.nonzeros
        self._plain_work = step_work(system.size, system.matrix.nonzeros)
        self._threshold = math.inf
        #: CG steps and all work so far.
        self.steps, self.work = 0, 0.0
        #: On the current values: the work that a lower threshold would cut, and the work that it would add to.
        self._iterated = self._factored = 0.0

    def follow(self, other: "ThinnedGradients") -> None:
        """Go on from another's counts and threshold."""
        self.steps, self.work, self._threshold = other.steps, other.work, other._threshold
        self._iterated, self._factored = other._iterated, other._factored

    def load(self) -> None:
        """Take the system's current values."""
        system, iterated, factored = self._system, self._iterated, self._factored
        self._terms = self._squares * system.weights[self._columns]
        self._pivots: Floats | None = None
        sweeps = int(_SWEEP_FRACTION * iterated / (_STEPS_PER_SWEEP * self._plain_work))
        self._sweeps = min(max(sweeps, _LEAST_SWEEPS), _MOST_SWEEPS)
        self._diagonal = diagonal = system.diagonal + np.bincount(system.matrix.rows, self._terms, system.size)
        self._reciprocals = np.divide(1, diagonal, out=np.zeros(system.size), where=diagonal > 0)
        if iterated > max(factored, self._least_work):
            self._threshold = min(self._threshold / _NOTCH, _FIRST_THRESHOLD)
        elif factored > _LAVISH * iterated:
            self._threshold *= _NOTCH
        self._core: tuple[Ints, Callable[[Floats], Floats]] | None = None
        self._iterated = self._factored = 0.0
        #: The same two parts of one step's work.
        self._step_work = self._plain_work, 0.0
        while self._threshold < math.inf and not self._factor(self._threshold, _STAKE * iterated):
            self._threshold *= _NOTCH**2

    def solve(self, rhs: Floats, strictness: Floats, may_go_on: Callable[[], bool]) -> tuple[Floats, Floats, bool]:
        """A solution, its residual, and whether that is within 1/`strictness`."""
        system, solution = self._system, np.zeros(len(rhs))
        while True:
            gradients = thinning.Gradients(system.matrix, system.weights, system.diagonal, rhs, strictness)
            error = self._iterate(gradients, may_go_on) if rhs.any() else 0.0
            solution, rhs = solution + gradients.solution, gradients.residual
            if error is not None:
                return solution, rhs, error <= 1

    def _iterate(self, gradients: thinning.Gradients, may_go_on: Callable[[], bool]) -> float | None:
        """The error at the end, or None if the preconditioner has changed."""
        allowed = self._iterated + _PATIENCE * (self._least_work + self._factored)
        while True:
            error = gradients.step(self.precondition(gradients.residual), mustered(min(self._threads, 2)))
            self.steps += 1
            self.work += sum(self._step_work)
            self._iterated += self._step_work[0]
            self._factored += self._step_work[1]
            if not (1 < error < math.inf and may_go_on()):
                return error
            if self._iterated > allowed:
                if self._factor(min(self._threshold / _NOTCH**2, _FIRST_THRESHOLD), _STAKE * self._iterated):
                    return None
                allowed *= 2

    def precondition(self, residual: Floats) -> Floats:
        result = residual * self._reciprocals
        if self._core:
            rows, solve = self._core
            result[rows] = solve(residual[rows])
        return result

    def _factor(self, threshold: float, budget: float) -> bool:
        """Factor what exceeds the threshold, unless that takes more than the budget."""
        rows, core = self._thinned(threshold)
        if core.size:
            if not (plan := self._plan(core, max(budget, self._least_work))):
                return False
            factor = laid_out(Supernodal(), core, plan, self._threads)
            factor.floor_fraction = _SHIFT
            factor.factor_shifted(_SHIFT, False)
            self._core = rows, lambda rhs: factor.precondition(rhs)[: len(rhs)]
            self.work += plan.factor_cost
            self._factored = plan.factor_cost + _FLOPS_TO_ORDER * len(plan.elimination.graph.neighbours)
            passes = self._plain_work + _FLOPS_PER_ROW * core.size
            self._step_work = passes, _FLOPS_PER_FACTOR_ENTRY * plan.elimination.nonzeros
            log.debug("thinned CG: threshold %.1e, %d rows, %.2g flops", threshold, core.size, plan.elimination.flops)
        self._threshold = threshold
        return True

    def _thinned(self, threshold: float) -> tuple[Ints, NormalEquations]:
        """The rows that the entries above the threshold join, and the system of those rows and entries."""
        system, matrix = self._system, self._system.matrix
        if self._pivots is None:
            self._pivots = pivots(matrix, self._terms, system.diagonal, self._sweeps)
            self.work += self._sweeps * _STEPS_PER_SWEEP * self._plain_work
        kept = self._terms > threshold * self._pivots[matrix.rows]
        counts = np.bincount(self._columns[kept], minlength=matrix.width)
        joining = counts > 1
        kept &= joining[self._columns]
        joined = np.bincount(matrix.rows[kept], minlength=system.size) > 0
        rows, places = np.flatnonzero(joined).astype(np.int32), np.cumsum(joined, dtype=np.int32) - 1
        starts = starts_of(counts[joining]).astype(np.int32)
        core = SparseMatrix(len(rows), starts, places[matrix.rows[kept]], matrix.values[kept])
        rest = system.diagonal + np.bincount(matrix.rows, self._terms * ~kept, system.size)
        floor = np.maximum(_PIVOT_FLOOR * self._pivots, _DIAGONAL_FLOOR * self._diagonal)
        return rows, NormalEquations(core, system.weights[joining], np.maximum(rest, floor)[rows])

    def _plan(self, core: NormalEquations, budget: float) -> Plan | None:
        plan = make_plan(core)
        self.work += _FLOPS_TO_ORDER * len(plan.elimination.graph.neighbours)
        if plan.kept_out.any():
            # Under another name the ordering is left alone: METIS would not repay its time on one factorisation.
            plan = improve(replace(plan, elimination=replace(plan.elimination, ordering="final")))
        return plan if plan.factor_cost <= budget and fits(plan) else None
