"""The KKT system of an iteration: it is told the accuracy that is needed, and says how near it came.

    [ δ   A ] [Δy]   [f]
    [ A' −K ] [Δx] = [g]        K = P + θ, and the cones' terms are further columns of A.

The back end factors a regularised matrix, and refinement removes what that and rounding have left. If it cannot, the
regularisation is shared out anew between rows and columns, and after that the factor goes on in twice the precision.
"""

import math
from typing import NamedTuple

import numpy as np

from fdipa_cli.backends.interface import Analyse
from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.backends.threads import mustered
from fdipa_cli.cones.interface import Scaling
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.cone_block import ConeBlock
from fdipa_cli.kkt.form import Demand, Iterate, StandardForm
from fdipa_cli.kkt.matrix_blocks import BlockSum
from fdipa_cli.kkt.newton import Newton
from fdipa_cli.kkt.refinement import Attempt, refined
from fdipa_cli.kkt.regularisation import Errors, Regularisation

#: If one solve for the predictor leaves this fraction of its goal, the others with that factor are not checked.
_TRUSTED_ERROR = 0.3
#: A solve that misses its goal by this factor has run out of digits.
_MISSED_BY = 10
#: An error in a cone's scaled point does no harm below this fraction of √μ.
_HARMLESS = 0.01


class Goals(NamedTuple):
    """The errors that a solve may leave in the rows' and in the columns' equations, at a point with this μ."""

    rows: float
    columns: float
    mu: float


class KKTSystem:
    def __init__(self, form: StandardForm, analyse: Analyse, threads: int) -> None:
        self._form, self._threads = form, min(threads, 2)
        self._rows, self._linear = rows, linear = form.matrix.height, form.linear
        self._cones = cones = ConeBlock(form.matrix, form.cones, form.quadratic) if form.cones else None
        self._quadratic = quadratic = form.linear_quadratic()
        matrix, inequalities = (cones.matrix, cones.inequalities) if cones else (form.matrix, [])
        self._on_columns = BlockSum(linear, quadratic, inequalities, True) if quadratic or inequalities else None
        self._on_rows = BlockSum(rows, None, cones.variables, False) if cones and cones.variables else None
        self._curvature = self._on_columns.diagonal if self._on_columns else None
        self._system = NormalEquations(
            *(matrix, np.ones(matrix.width), np.zeros(rows), matrix.width - linear),
            cones.subtracted if cones else np.zeros(0, np.int64),
            *(part.lower if part and part.lower.nonzeros else None for part in (self._on_columns, self._on_rows)),
        )
        self.solver = analyse(self._system)
        self.newton = Newton(form, self._system, self._curvature)
        #: Whether the compiled passes apply the whole matrix, so that a solve can be taken unchecked.
        self._fused = not (self._on_columns or self._on_rows)
        self._regularisation = Regularisation()
        self._point: Iterate
        self._goal, self._trusted = 0.0, False
        #: The most that a solve with the last factor missed its goal by, the predictor's apart.
        self._missed = 0.0

    def factor_weights(self, weights: Floats, scaling: Scaling | None, goal: float) -> None:
        """Factor with θ = 1/weights in the linear columns, for `least_squares`."""
        system, linear = self._system, self._linear
        self.newton.theta[:linear], self.newton.strictness[:], system.diagonal[:] = 1 / weights, 1, 0
        self._load_cones(scaling, 1.0)
        system.weights[:linear] = weights if self._curvature is None else 1 / (1 / weights + self._curvature)
        self._goal = goal
        self.solver.factor()

    def least_squares(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        """y and x from one solve of A·x = f and A'y − K·x = g, with the cones at the unit scaling."""
        rows, linear, residual, shift = self._rows, self._linear, -f, -g
        base = self._cones.fold(np.zeros(len(g) - linear), residual, shift, True) if self._cones else None
        step = self._precondition(-np.concatenate([residual, shift[:linear], np.zeros(self._system.varying)]))[0]
        if self._handed_over(False):
            self.solver.factor()
            return self.least_squares(f, g)
        y, x = step[:rows].copy(), np.append(step[rows : rows + linear], g[linear:])
        if self._cones and base is not None:
            self._cones.unfold(step, base, -f, -g, (y, x[linear:], np.empty(len(base))))
        return y, x

    def predictor(self, point: Iterate, goals: Goals) -> tuple[Floats, float]:
        """Factor at the point, and solve for the Newton step to the optimality conditions. Returns as `solve` does."""
        newton, self._point, self._goal = self.newton, point, goals.rows
        newton.threads = mustered(self._threads) if newton.split else 1
        if self._missed > _MISSED_BY:
            self.solver = self.solver.in_extended_precision(self._missed) or self.solver
        self._missed, self._trusted = 0.0, False
        self._regularisation.follow(goals.mu, self.solver.furthest)
        self._load_cones(point.scaling, goals.mu)
        demand, base = self._demand(point.position.descent_target(), 1.0, 1.0)
        may_rebalance = True
        while True:
            stability = 0.0 if self.solver.extended else self._regularisation.columns
            newton.linearise(point, goals.rows, goals.columns, stability)
            self.solver.strictness, self.solver.floor_fraction = newton.strictness, self._regularisation.rows
            self.solver.factor()
            side, steps = newton.right_side(demand), self.solver.steps
            first = self._precondition(side)
            moved = first[2] > _TRUSTED_ERROR and not self.solver.extended and self._rebalance(first, side)
            step, image, error = self._refined(first, side)
            if error <= _MISSED_BY:
                break
            if moved and may_rebalance:
                may_rebalance = False
            elif precise := self.solver.in_extended_precision(error):
                self.solver = precise
            else:
                break
        self._trusted = error <= _TRUSTED_ERROR and self.solver.steps == steps + 1 and self._fused
        if error > 1:
            newton.strictness[:] /= 2 * error  # The other solves would fare no better.
        return self._unfolded(self.newton.expand(step, image, demand), step, demand, base, 1.0), error

    def solve(self, target: Floats, of_residual: float = 0.0, of_shift: float = 0.0) -> tuple[Floats, float]:
        """The direction for this target that removes these fractions of the residual and the shift, as one array.

        Also returns its worst error, where 1 meets the goals. The factor is that of the last `predictor`.
        """
        demand, base = self._demand(target, of_residual, of_shift)
        if self._trusted:
            joined = self.newton.unchecked(demand, self.solver, self._goal)
            if not self._handed_over(False):
                return self._unfolded(joined, self.newton.unchecked_step, demand, base, of_residual), _TRUSTED_ERROR
            self.solver.factor()
        side = self.newton.right_side(demand)
        step, image, error = self._refined(self._precondition(side), side)
        self._missed = max(self._missed, error)
        return self._unfolded(self.newton.expand(step, image, demand), step, demand, base, of_residual), error

    def _rebalance(self, first: Attempt, side: Floats) -> bool:
        """Split an unrefined solve's errors into what the regularisation accounts for, and the rest."""
        rows, linear, strictness, (step, image, _) = self._rows, self._linear, self.newton.strictness, first
        added, own = np.zeros(len(side)), slice(rows, rows + linear)
        if self.solver.floor is not None:
            added[:rows] = self.solver.floor
        theta = self.newton.theta[:linear] + (0 if self._curvature is None else self._curvature)
        added[own] = theta - 1 / self._system.weights[:linear]
        added *= step[: len(side)] * strictness
        rest = (side - image) * strictness - added
        return self._regularisation.balance(
            *(Errors(largest(added[part]), largest(rest[part])) for part in (slice(rows), slice(rows, None)))
        )

    def _load_cones(self, scaling: Scaling | None, mu: float) -> None:
        if self._cones and scaling:
            weights, strictness = (
                self._system.weights[self._linear :],
                self.newton.strictness[self._rows + self._linear :],
            )
            self._cones.load(scaling, weights, strictness)
            strictness /= _HARMLESS * math.sqrt(mu)
            np.reciprocal(weights, out=self.newton.theta[self._linear :])
            for part in filter(None, (self._on_columns, self._on_rows)):
                part.load()

    def _demand(self, target: Floats, of_residual: float, of_shift: float) -> tuple[Demand, Floats | None]:
        """With the cones' equations folded in, and what it takes to unfold them."""
        point, linear = self._point, self._linear
        if not self._cones:
            return (target, point.residual, of_residual, point.shift, of_shift), None
        residual, shift, boxed = of_residual * point.residual, of_shift * point.shift, len(self._form.upper)
        base = self._cones.fold(target[boxed + linear :], residual, shift[boxed:], bool(of_shift))
        return (target, residual, 1.0, shift, 1.0), base

    def _unfolded(
        self, joined: Floats, step: Floats, demand: Demand, base: Floats | None, of_residual: float
    ) -> Floats:
        """The direction with the cones' entries filled in."""
        if self._cones and base is not None:
            point, count = self._point, len(base)
            residual = of_residual * point.residual if self._cones.inequalities else point.residual
            middle = len(joined) - len(point.slack)
            out = joined, joined[-count:], joined[middle - count : middle]
            self._cones.unfold(step, base, residual, demand[3][len(self._form.upper) :], out)
        return joined

    def _precondition(self, side: Floats) -> Attempt:
        newton, solver, quadratic = self.newton, self.solver, self._quadratic
        solution = solver.solve(newton.reduce(side, solver.kept_out), self._goal)
        attempt = step, image, _ = newton.recover(solution, side, solver.kept_out)
        if self._fused:
            return attempt
        if quadratic:
            columns = slice(self._rows, self._rows + self._linear)
            image[columns] -= quadratic.transposed_dot(step[columns])
        if self._cones and self._cones.blocks:
            step = self._cones.complete(step, image)
        return step, image, max(newton.errors(side, image))

    def _refined(self, first: Attempt, side: Floats) -> Attempt:
        attempt = refined(first, self._precondition, side, self.newton.strictness, self.solver.most_refinements)
        if self._handed_over(not attempt[2] <= _MISSED_BY):
            self.solver.factor()
            return self._refined(self._precondition(side), side)
        return attempt

    def _handed_over(self, missed: bool) -> bool:
        successor = self.solver.successor(missed)
        self.solver = successor or self.solver
        return successor is not None
