"""Thinned CG, for an LP whose complete factor is dense: iterate for as long as that is cheaper, and then hand over."""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np

from fdipa_cli.backends.interface import LinearSolver
from fdipa_cli.backends.plan import Plan, improve
from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.backends.thinned import ThinnedGradients, pivots, step_work
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.settings import Backend
from fdipa_cli.sparse import SparseMatrix

log = logging.getLogger("fdipa_cli")

#: Iterating is tried if an iteration with the complete factor takes as long as this many CG steps, and this many flops.
_LEAST_STEPS, _LEAST_COST = 500, 3e8
#: Each iteration earns this fraction of the complete factor's cost, which has every core to run on. At most this many
#: iterations' earnings are saved, and the run hands over when they are spent.
_CG_BUDGET, _MOST_SAVED = 0.5, 3
#: Nested dissection may cut that cost by this factor, so it is tried once an iteration has taken as much.
_DISSECTION_GAIN = 4
#: A solve leaves this fraction of the error that an equation may have.
_ERROR_FRACTION = 0.3
#: Before the first iteration sets goals, a solve leaves this fraction of its right side.
_ROUGH = 1e-4
#: On the columns, an equality has this fraction of its pivot for E. Less slows CG, and more slows the refinement.
_LEAST_PIVOT = 1e-7
#: Once that needs refinement the rows take over, unless an iteration spends less than this fraction of what it earns.
_NEGLIGIBLE = 0.05


def worth_iterating(matrix: SparseMatrix, plan: Plan) -> bool:
    if plan.cost <= _LEAST_COST:
        return False
    slacks = int(np.count_nonzero(matrix.counts() == 1))
    unknowns = matrix.width - slacks if _on_columns(matrix, plan) else matrix.height
    return plan.cost > _LEAST_STEPS * step_work(unknowns, matrix.nonzeros - slacks)


def _on_columns(matrix: SparseMatrix, plan: Plan) -> bool:
    return bool(2 * np.count_nonzero(plan.kept_out) > np.count_nonzero(matrix.counts() > 1))


class ThinnedCG(LinearSolver):
    """Solves [δ A; A' −D⁻¹], every column an unknown, by CG on the rows or, if the plan prefers them, on the columns.

    A column with one entry, such as a slack, is summed into its row's diagonal E. On the rows the matrix is A·D·A' + E,
    and on the columns A'·E⁻¹·A + D⁻¹. Either way the residual goes where it can into the equations of the columns,
    which can bear far more than those of the rows.
    """

    #: Stored results and scripts know it by this name, although its incomplete factor is not that of ic.py.
    name = Backend.IC
    most_refinements = 4

    def __init__(
        self, system: NormalEquations, plan: Plan, threads: int, successor: Callable[[Plan], LinearSolver]
    ) -> None:
        super().__init__(system)
        self._normal, self._plan, self._successor = system, plan, successor
        matrix, single = system.matrix, system.matrix.counts() == 1
        self.kept_out = np.arange(matrix.width, dtype=np.int32)
        self._single, self._coupling = np.flatnonzero(single), np.flatnonzero(~single)
        self._slacks, self._matrix = matrix.take_columns(self._single), matrix.take_columns(self._coupling)
        self._threads, self.iteration_flops = threads, _CG_BUDGET * plan.cost
        self._take_side(_on_columns(matrix, plan))
        self._improved = self._failed = False
        #: The iterations' earnings that were saved before this one, its own included, and the work up to then.
        self._saved, self._earlier_work = 1.0, 0.0

    def _take_side(self, on_columns: bool) -> None:
        inner = self._matrix.transposed() if on_columns else self._matrix
        self._inner = NormalEquations(inner, np.empty(inner.width), np.empty(inner.height))
        self._on_columns, self._gradients = on_columns, ThinnedGradients(self._inner, self._threads)
        #: What stands in for E in the equalities, and whether it has put one of them beyond its goal.
        self._softening, self._too_soft = np.zeros(self._matrix.height), False

    def factor(self) -> None:
        if self._too_soft and self._spent() > _NEGLIGIBLE:
            earlier = self._gradients
            self._take_side(on_columns=False)
            self._gradients.follow(earlier)
        self._saved = min(self._saved - self._spent() + 1, _MOST_SAVED)
        self._earlier_work = self._gradients.work
        system, inner, slacks = self._normal, self._inner, self._slacks
        weights = system.weights[self._coupling]
        own = np.bincount(slacks.rows, slacks.values**2 * system.weights[self._single], system.size)
        if self._on_columns:
            diagonal = system.diagonal + own
            if not own.all():
                terms = self._matrix.values**2 * weights[self._matrix.columns()]
                self._softening = _LEAST_PIVOT * pivots(self._matrix, terms, diagonal) * (own == 0)
                diagonal += self._softening
            inner.weights[:], inner.diagonal[:] = 1 / np.where(diagonal > 0, diagonal, 1), 1 / weights
        else:
            inner.weights[:], inner.diagonal[:] = weights, system.diagonal + own
        self._gradients.load()

    def _spent(self) -> float:
        """This iteration's work, as a fraction of what it earns."""
        return (self._gradients.work - self._earlier_work) / (_CG_BUDGET * self._plan.cost)

    def _may_go_on(self, since: float) -> bool:
        """An iteration takes several solves, so the one that began at the work `since` may not take all it earns."""
        if not self._improved and self._spent() * _CG_BUDGET * _DISSECTION_GAIN > 1:
            self._plan, self._improved = improve(self._plan), True
        affordable = self._spent() < self._saved and self._gradients.work - since < _CG_BUDGET * self._plan.cost
        return affordable and not self._failed

    def successor(self, missed: bool) -> LinearSolver | None:
        if not (missed or self._failed):
            return None
        log.info("auto: thinned CG has stopped paying, after %d CG steps", self.steps)
        solver = self._successor(self._plan if self._improved else improve(self._plan))
        solver.steps = self.steps
        return solver

    def precondition(self, residual: Floats) -> Floats:
        return self.solve(residual, 0.0)

    def solve(self, rhs: Floats, goal: float) -> Floats:
        system, size = self._normal, self._normal.size
        g = rhs[size:] if len(rhs) > size else np.zeros(system.matrix.width)
        f = rhs[:size] + self._slacks.dot(system.weights[self._single] * g[self._single])
        if self.strictness is None:
            room = np.full(size + len(g), max(goal, _ROUGH * largest(rhs)))
        else:
            room = _ERROR_FRACTION / self.strictness
        y, x = (self._by_columns if self._on_columns else self._by_rows)(f, g, room)
        x[self._single] += system.weights[self._single] * (self._slacks.transposed_dot(y) - g[self._single])
        return np.concatenate([y, x])

    def _by_rows(self, f: Floats, g: Floats, room: Floats) -> tuple[Floats, Floats]:
        """Δy and Δx, which for a slack is only the part that takes up its row's residual."""
        size, slacks, weights = len(f), self._slacks, self._inner.weights
        reach = (room[size:] * self._normal.weights)[self._single] * np.abs(slacks.values)
        reach *= self.strictness is not None
        total = np.bincount(slacks.rows, reach, size) + room[:size]
        y, residual = self._iterate(f + self._matrix.dot(weights * g[self._coupling]), total)
        x = np.empty(len(g))
        x[self._coupling] = weights * (self._matrix.transposed_dot(y) - g[self._coupling])
        x[self._single] = (residual / total)[slacks.rows] * reach / slacks.values
        return y, x

    def _by_columns(self, f: Floats, g: Floats, room: Floats) -> tuple[Floats, Floats]:
        weights, x = self._inner.weights, np.zeros(len(g))
        rhs = self._matrix.transposed_dot(weights * f) - g[self._coupling]
        x[self._coupling] = coupling = self._iterate(rhs, room[len(f) :][self._coupling])[0]
        y = weights * (f - self._matrix.dot(coupling))
        self._too_soft |= (
            self.strictness is not None and largest(self._softening * y / room[: len(f)]) * _ERROR_FRACTION > 1
        )
        return y, x

    def _iterate(self, rhs: Floats, room: Floats) -> tuple[Floats, Floats]:
        may_go_on = partial(self._may_go_on, self._gradients.work)
        solution, residual, converged = self._gradients.solve(rhs, 1 / room, may_go_on)
        self.steps, self._failed = self._gradients.steps, self._failed or not converged
        return solution, residual
