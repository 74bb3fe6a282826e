"""The dual of a problem in standard form, which is what the method iterates on."""

import numpy as np

from fdipa_cli.backends.interface import Analyse, LinearSolver
from fdipa_cli.cones.position import Position
from fdipa_cli.kernels import accurate
from fdipa_cli.kernels.arrays import Floats
from fdipa_cli.kernels.vectors import largest
from fdipa_cli.kkt.form import Iterate, StandardForm
from fdipa_cli.kkt.system import KKTSystem
from fdipa_cli.lp.start import centred_pair
from fdipa_cli.method.problem import Direction, Point, Problem, Steps

#: Phase 1 ends once S(λ) keeps this fraction of every shifted slack, and exceeds this many times its rounding error.
_KEPT_FRACTION, _CLEAR = 0.1, 100
#: The residual and the shift fall at most this many times faster than μ. Where one side has no interior, the other's
#: iterates grow by as much, and would otherwise grow until they have no digits left.
_GREATEST_LEAD = 1e4
#: A start with less residual or shift than this counts as having this much.
_LEAST_EXCESS = 1e-3
#: A solve may leave this part of what the step removes, or this fraction of μ up to a limit, or what that lead allows.
_GOAL_FRACTION, _MU_FRACTION, _LOOSEST_GOAL = 0.01, 0.03, 1e-9
#: Stands for μ where there are no bounds at all.
_NO_MU = 1e-8


class DualProblem(Problem):
    """Minimise ½·x'Px − rhs'y + upper'w − lower's with w > 0 and s = P·x + cost − A'y + w inside the cones.

    w is on the boxed columns only. The variables are (y, w), the slack is (w, s), and the multiplier is
    (upper − x, x − lower). A free column's s must be 0: it is stored as 0, what it lacks counts as shift, and so
    phase 1 never ends. With a P, x is a variable too, and both sides take the same step.
    """

    on_dual = True

    def __init__(self, form: StandardForm, analyse: Analyse, threads: int = 1) -> None:
        self.form, self.analyse = form, analyse
        self.rows, self.boxed = form.matrix.height, len(form.upper)
        self._signed = self.boxed + len(form.lower)
        self.degree = self._signed + (form.cones.degree if form.cones else 0)
        self.objective = np.concatenate([-form.rhs, form.upper])
        self._objective_size = largest(form.rhs) or largest(form.upper)
        self.constant = np.concatenate([np.zeros(self.boxed), form.cost])
        self.may_have_interior = not form.free
        self._count, self._lengths = len(form.cost) - form.linear, (len(self.objective), len(self.constant))
        self._kkt = KKTSystem(form, analyse, threads)
        self._newton = self._kkt.newton
        #: The residual and the shift that may be left for each unit of μ.
        self._excess_per_mu: tuple[float, ...] = ()

    @property
    def solver(self) -> LinearSolver:
        return self._kkt.solver

    def slack(self, variables: Floats) -> Floats:
        """S(λ) of an LP."""
        boxed, w = self.boxed, variables[self.rows :]
        s = self.form.cost - self.form.matrix.transposed_dot(variables[: self.rows])
        s[:boxed] += w
        return np.concatenate([w, s])

    def inner(self, multiplier: Floats, slack: Floats) -> float:
        return float(multiplier @ slack)

    def point(
        self, variables: Floats, slack: Floats, multiplier: Floats, feasible: bool, x: Floats | None = None
    ) -> Point | None:
        """x is needed only if a lower bound is not 0."""
        cones, count, scaling = self.form.cones, self._count, None
        if cones and not (scaling := cones.at(multiplier[-count:], slack[-count:])):
            return None
        measured = self._newton.measure(multiplier[self.boxed :] if x is None else x, variables, slack, multiplier)
        if measured is None:
            return None
        position = Position(slack, multiplier, len(variables), self._signed, scaling, count, bool(self.form.quadratic))
        point = Iterate(variables, slack, multiplier, feasible, *measured, scaling, position)
        if scaling and not point.complementarity > 0:
            return None  # Its terms have cancelled: the pair is on the cones' boundary, as far as doubles can tell.
        if self._kkt.solver.extended:
            self._measure_precisely(point)
        return point

    def _measure_precisely(self, point: Iterate) -> None:
        """Overwrite the residual and the shift with sums in twice the precision."""
        form, boxed, matrix, gradient = self.form, self.boxed, self.form.matrix, self.form.cost.copy()
        if point.curved is not None:
            gradient[: len(point.curved)] += point.curved
        high, low, _ = accurate.multiply(matrix.starts, matrix.rows, matrix.values, point.x, self.rows)
        point.residual[: self.rows] = high - form.rhs + low
        y = point.variables[: self.rows]
        reduced, _ = accurate.subtract_transposed(gradient, matrix.starts, matrix.rows, matrix.values, y)
        point.shift[boxed:] = point.slack[boxed:] - reduced
        point.shift[boxed : 2 * boxed] -= point.slack[:boxed]

    def moved(self, point: Point, direction: Direction, steps: Steps) -> Point | None:
        step, multiplier_step = steps
        step = multiplier_step if self.form.quadratic else step
        variables, slack, multiplier, x = self._newton.moved(point, direction.joined, step, multiplier_step)
        return self.point(variables, slack, multiplier, point.feasible, x)

    def value(self, point: Point) -> float:
        assert isinstance(point, Iterate)
        return point.values[0]

    def slope(self, point: Point, direction: Direction) -> float:
        assert isinstance(point, Iterate)
        return self._newton.slope(point.curved, direction.joined)

    def other_value(self, point: Point) -> float:
        assert isinstance(point, Iterate)
        return point.values[1]

    def pair(self, point: Point) -> tuple[Floats, Floats]:
        assert isinstance(point, Iterate)
        return point.x, point.variables[: self.rows]

    def errors(self, point: Point) -> tuple[float, float]:
        assert isinstance(point, Iterate)
        gradient = self.constant_size if point.curved is None else max(self.constant_size, largest(point.curved))
        return point.excess[1] / (1 + gradient), point.excess[0] / (1 + self._objective_size)

    def centred_start(self) -> Point:
        x, variables, slack, multiplier = centred_pair(self.form, self._kkt)
        point = self.point(variables, slack, multiplier, False, x)
        if point is None:
            raise FloatingPointError("the starting point overflowed")
        return point

    def warm_start(self, variables: Floats, slack: Floats, multiplier: Floats, x: Floats) -> Point | None:
        """Such a point's own μ and residuals say nothing of the problem, so sizes of 1 stand in for them."""
        if (point := self.point(variables, slack, multiplier, False, x)) is None:
            return None
        self._excess_per_mu = (1 / _GREATEST_LEAD,) * 2
        return self.unshifted(point) or point

    def unshifted(self, point: Point) -> Point | None:
        assert isinstance(point, Iterate)
        if not (self.may_have_interior and self._newton.clears(point, _KEPT_FRACTION, _CLEAR)):
            return None
        reach = 1 / (1 - _KEPT_FRACTION)
        if point.scaling and point.scaling.longest(-point.shift[-self._count :], True, 2 * reach) < reach:
            return None
        return self.point(point.variables, point.slack - point.shift, point.multiplier, True, point.x)

    def descent(self, point: Point) -> Direction:
        assert isinstance(point, Iterate)
        mu = point.complementarity / self.degree if self.degree else _NO_MU
        self._excess_per_mu = self._excess_per_mu or tuple(
            max(excess, _LEAST_EXCESS) / (_GREATEST_LEAD * mu) for excess in point.excess
        )
        (residual, shift), loosest = point.excess, min(_MU_FRACTION * mu, _LOOSEST_GOAL)
        mean = point.complementarity / max(self.degree, 1)
        row_goal = max(_GOAL_FRACTION * residual, loosest, self._excess_per_mu[0] * mean)
        column_goal = 0.0 if point.feasible else max(_GOAL_FRACTION * shift, loosest, self._excess_per_mu[1] * mean)
        return self._direction(self._kkt.predictor(point, row_goal, column_goal, mu)[0])

    def deflection(self, point: Point, target: Floats) -> Direction:
        return self._direction(self._kkt.solve(target)[0])

    def corrector(self, point: Point, descent: Direction, mu: float, weight: float) -> Direction:
        """It also puts back as much of the residual and the shift as keeps their lead over μ within bounds."""
        assert isinstance(point, Iterate)
        (residual, shift), allowed = point.excess, (self._excess_per_mu[0] * mu, self._excess_per_mu[1] * mu)
        of_residual = allowed[0] / residual if allowed[0] < residual else 0.0
        of_shift = allowed[1] / shift if allowed[1] < shift and not point.feasible else 0.0
        target = point.position.corrector_target(descent.joined, mu, weight)
        return self._direction(self._kkt.solve(target, -of_residual, -of_shift)[0])

    def _direction(self, joined: Floats) -> Direction:
        return Direction(joined, *self._lengths)

    def longest_steps(self, point: Point, direction: Direction) -> Steps:
        assert isinstance(point, Iterate)
        return Steps(*point.position.longest(direction.joined))

    def complementarity_after(self, point: Point, direction: Direction, steps: Steps) -> float:
        assert isinstance(point, Iterate)
        return point.position.complementarity(direction.joined, *steps)
